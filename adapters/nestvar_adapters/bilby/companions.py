"""Complete a sampler's own files from the result file that bilby wrote for the same run."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import TypeVar

import numpy as np

from nestvar import InputError, Note, Run
from nestvar_adapters import toolkit
from nestvar_adapters.bilby import result as results
from nestvar_adapters.bilby.priors import with_priors
from nestvar_adapters.toolkit import Fields, ReportedEvidence

_Found = TypeVar("_Found", Run, ReportedEvidence)
_RESULTS = ("_result.json", "_result.json.gz", "_result.hdf5", "_result.h5", "_result.pkl")


def result_files(folder: Path, label: str) -> Iterator[Path]:
    """The result files that a run of this label has in `folder`."""
    return filter(Path.is_file, (folder / (label + ending) for ending in _RESULTS))


def complete_from_result(run: Run, folder: Path, label: str) -> Run:
    """The run on the scale of ln Z, with names and priors; or with a note that it may be ln B."""
    why = f"Put {label}_result.json or .hdf5 beside it to settle that."
    for path in result_files(folder, label):
        why = f"{path.name} could not be read, or is of another run, so it does not settle that."
        try:
            if toolkit.container_kind(toolkit.head(path)):
                with toolkit.open_container(path) as root:
                    result = results.fields_of(root)
                    if results.is_result(result) and (found := _from_result(run, result)):
                        return found
        except (InputError, OSError):
            continue  # the run is whole without it
    return note_possible_ratio(run, why)


def note_possible_ratio(found: _Found, remedy: str = "bilby's result file has ln Z.") -> _Found:
    """The same, with a note that its evidence may be ln B."""
    message = (
        "If bilby sampled the likelihood ratio, as it does by default where there is a noise "
        f"model, this value is ln B against noise, not ln Z. {remedy}"
    )
    return replace(found, notes=(*found.notes, Note("noise_evidence", "skipped", message)))


def _from_result(run: Run, result: Fields) -> Run | None:
    offset = _offset(run, result)
    if offset is None:
        return None
    run = replace(
        run,
        logl=run.logl + offset,
        live_logl=run.live_logl + offset,
        birth_logl=None if run.birth_logl is None else run.birth_logl + offset,
        reported=run.reported and (run.reported[0] + offset, run.reported[1]),
        notes=(*run.notes, *results.scale_notes(result, offset)),
    )
    names = toolkit.strings(result["search_parameter_keys"])
    if (
        names
        and run.positions is not None
        and len({*names}) == len(names) == run.positions.shape[1]
    ):
        run = replace(run, names=run.names or names)
    return run if results.is_reweighted(result) else with_priors(run, result)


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
