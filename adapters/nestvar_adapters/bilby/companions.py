"""Complete a sampler's own files from the result file that bilby wrote for the same run."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import TypeVar

import numpy as np

from nestvar import Note, Run
from nestvar_adapters import toolkit
from nestvar_adapters.bilby import result as results
from nestvar_adapters.bilby.priors import with_priors
from nestvar_adapters.polychord import bilby as polychord
from nestvar_adapters.toolkit import Fields, ReportedEvidence

_Found = TypeVar("_Found", Run, ReportedEvidence)
RESULT_ENDINGS = ("_result.json", "_result.json.gz", "_result.hdf5", "_result.h5", "_result.pkl")


def result_files(folder: Path, label: str) -> Iterator[Path]:
    """The result files that a run of this label has in `folder`."""
    return filter(Path.is_file, (folder / (label + ending) for ending in RESULT_ENDINGS))


def note_possible_ratio(found: _Found, remedy: str = "bilby's result file has ln Z.") -> _Found:
    """The same, with a note that its evidence may be ln B."""
    message = (
        "If bilby sampled the likelihood ratio, as it does by default where there is a noise "
        f"model, this value is ln B against noise, not ln Z. {remedy}"
    )
    return replace(found, notes=(*found.notes, Note("noise_evidence", "skipped", message)))


def complete_from_result(run: Run, result: Fields) -> Run | None:
    """The run on the scale of ln Z, with names and priors; None if the result is another run's."""
    offset = _offset(run, result)
    if offset is None:
        return None
    names = toolkit.strings(result["search_parameter_keys"]) or ()
    if run.sampler == "polychord":
        run = polychord.without_repeats(run, len(names))
    do_fit = run.positions is not None and len({*names}) == len(names) == run.positions.shape[1]
    run = replace(
        run,
        logl=run.logl + offset,
        live_logl=run.live_logl + offset,
        birth_logl=None if run.birth_logl is None else run.birth_logl + offset,
        reported=run.reported and (run.reported[0] + offset, run.reported[1]),
        names=run.names or (names if do_fit else None),
        frontend="bilby",
        sampler_options=results.sampler_options(result) or run.sampler_options,
        notes=(*run.notes, *results.scale_notes(result, offset)),
    )
    if results.is_reweighted(result):
        return run
    run = _with_results_priors(run, result)
    return polychord.with_discards_settled(run) if run.sampler == "polychord" else run


def _with_results_priors(run: Run, result: Fields) -> Run:
    """The result's priors are exact, so they replace any that were fitted to the live points."""
    if run.prior is not None and run.prior.origin == "identified":
        exact = with_priors(replace(run, unit_positions=None, log_prior=None, prior=None), result)
        if exact.unit_positions is not None:
            return exact
    return with_priors(run, result)


def _offset(run: Run, result: Fields) -> float | None:
    """What bilby added to this run's evidence, or None unless the result is of this run."""
    offsets, reported = results.noise_offsets(result), results.reported_by(result)
    table = results.nested_samples(result)
    if "log_likelihood" in table:
        if not _has_points(run, toolkit.array(table["log_likelihood"], "log_likelihood")):
            return None
        if len(offsets) == 1:
            return offsets[0]
        whole = results.read_result(result, None)  # whose weights and evidence tell which
        if isinstance(whole, Run):
            top = np.max(toolkit.array(table["log_likelihood"], "log_likelihood"))
            added = np.append(whole.logl, whole.live_logl)[-1] - top
            return min(offsets, key=lambda offset: abs(offset - added))
    if reported is None or run.reported is None:
        return None
    gap = reported[0] - run.reported[0]
    return next((x for x in offsets if abs(gap - x) < 1e-4 + 1e-15 * abs(reported[0])), None)


def _has_points(run: Run, logl: toolkit.Floats) -> bool:
    """Whether every point of the run is among these. A checkpoint may have only the first ones."""
    ours, theirs = np.append(run.logl, run.live_logl), np.sort(logl)
    ours = ours[ours > -np.inf]
    slack = 1e-6 * np.abs(ours) if run.sampler == "cpnest" else 1e-12 * np.abs(ours)
    above = np.searchsorted(theirs, ours + slack, "right")
    return bool((above > np.searchsorted(theirs, ours - slack)).all())
