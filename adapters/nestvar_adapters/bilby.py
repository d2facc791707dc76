"""bilby's result files, and the parameter names for its dynesty pickles."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np

from nestvar import InputError, Note, Run
from nestvar_adapters import dynesty, toolkit
from nestvar_adapters.toolkit import Columns, Fields, Floats, ReadOptions, Schedule

DESCRIPTION = "a _result.json or .hdf5 with nested samples, a _dynesty.pickle or _resume.pickle"
PRIORITY = 20

_PICKLES = ("_dynesty.pickle", "_resume.pickle")
_RESULTS = ("_result.json", "_result.json.gz", "_result.hdf5", "_result.h5")
_LIVE_COUNT_KEYS = ("nlive", "npoints", "n_live_points", "num_live_points", "min_num_live_points")


def read(source: object, options: ReadOptions) -> Run | None:
    """Read a result file. A pickle is dynesty's, with names from the result file beside it."""
    if not isinstance(source, Path):
        return None
    kind = toolkit.container_kind(toolkit.head(source))
    if kind == "pickle" and source.name.endswith(_PICKLES):
        run = dynesty.read(source, options)
        return run and _with_names(run, source)
    if kind not in ("JSON file", "HDF5 file"):
        return None
    with toolkit.open_container(source) as root:
        result = toolkit.fields(root)
        if "log_evidence" not in result or "search_parameter_keys" not in result:
            return None
        return _read_result(result, options.n_live)


def _with_names(run: Run, path: Path) -> Run:
    label = path.name.rpartition("_")[0]
    names = None
    for beside in (path.with_name(label + ending) for ending in _RESULTS):
        try:
            if names is None and toolkit.container_kind(toolkit.head(beside)):
                with toolkit.open_container(beside) as root:
                    names = toolkit.strings(toolkit.fields(root).get("search_parameter_keys"))
        except (InputError, OSError):
            continue  # the run is whole without its names
    message = "If bilby sampled the likelihood ratio, this ln Z is the Bayes factor against noise."
    notes = (*run.notes, Note("source", "pass", message))
    try:
        return replace(run, names=names or None, notes=notes)
    except InputError:  # names that do not fit the positions
        return replace(run, names=None, notes=notes)


def _read_result(result: Fields, n_live: int | None) -> Run:
    table = toolkit.fields(result.get("nested_samples"))
    table = toolkit.fields(table["content"]) if "__dataframe__" in table else table
    if "log_likelihood" not in table:
        raise InputError(
            "this bilby result holds a posterior and an evidence, but no nested samples; load "
            "the run's _dynesty.pickle or _resume.pickle"
        )
    logl = toolkit.array(table["log_likelihood"], "log_likelihood")
    n_live = _stated_live_count(result) or n_live
    order = np.arange(len(logl))
    if n_live:  # some samplers leave the final live points unsorted
        order[-n_live:] = order[-n_live:][np.argsort(logl[-n_live:], kind="stable")]
    logl = toolkit.ordered_logl(logl[order])
    weights = toolkit.optional_array(table, "weights", len(logl))
    log_z = toolkit.number(result["log_evidence"])
    if log_z is None:
        raise InputError("log_evidence is not a number; load the run's _dynesty.pickle")

    # With the likelihood ratio the rows leave out the noise evidence, and log_evidence has it.
    noise = toolkit.number(result.get("log_noise_evidence"))
    offsets = [0.0, noise] if noise and math.isfinite(noise) else [0.0]
    weights = None if weights is None else weights[order]
    fits = [(offset, _schedule(logl, weights, log_z - offset, n_live)) for offset in offsets]
    usable = [(offset, schedule) for offset, schedule in fits if schedule is not None]
    if not usable:
        raise InputError(
            "no live counts reproduce the stored weights and log_evidence of these nested "
            "samples (reweighted, merged or edited?); load the sampler's own file, such as "
            "_dynesty.pickle"
        )
    offset, schedule = min(usable, key=lambda fit: _misfit(logl, fit[1], log_z - fit[0]))
    notes = [Note("source", "pass", "The live counts are rebuilt, and match what is stored.")]
    if offset:
        message = f"ln L is the stored likelihood ratio plus log_noise_evidence, {offset:.2f}."
        notes.append(Note("source", "pass", message))

    names = toolkit.strings(result["search_parameter_keys"]) or ()
    columns = [toolkit.optional_array(table, name, len(logl)) for name in names]
    present = [column for column in columns if column is not None]
    positions = np.column_stack(present)[order] if names and len(present) == len(names) else None
    error, calls = (
        toolkit.number(result.get(key))
        for key in ("log_evidence_err", "num_likelihood_evaluations")
    )
    return toolkit.assemble(
        Columns(logl=logl + offset, schedule=schedule, positions=positions),
        notes=notes,
        names=names,
        reported=(log_z, math.nan if error is None else error),
        sampler=(toolkit.strings([result.get("sampler")]) or ("bilby",))[0],
        n_calls=int(calls) if calls and math.isfinite(calls) else None,
    )


def _stated_live_count(result: Fields) -> int | None:
    settings = toolkit.fields(result.get("sampler_kwargs"))
    stated = (toolkit.number(settings.get(key)) for key in _LIVE_COUNT_KEYS)
    return next((int(count) for count in stated if count and 1 <= count < 1e9), None)


def _schedule(
    logl: Floats, weights: Floats | None, log_z: float, n_live: int | None
) -> Schedule | None:
    """dynesty's exact counts; or a constant count, if it fits another sampler's quadrature."""
    exact = None if weights is None else toolkit.counts_from_weights(logl, weights, log_z)
    if exact is not None or n_live is None or n_live > len(logl):
        return exact
    with_live = toolkit.static_counts(len(logl) - n_live, n_live)
    for counts in (np.full(len(logl), n_live), with_live) if weights is not None else (with_live,):
        schedule = Schedule(counts)
        # Quadratures differ by about 1 / n in the weights, and by depth / 2n in ln Z.
        fits = weights is None or toolkit.weight_mismatch(logl, counts, weights) < 2 / n_live
        if fits and _misfit(logl, schedule, log_z) < (2 + len(logl) / n_live) / n_live:
            return schedule
    return None


def _misfit(logl: Floats, schedule: Schedule, log_z: float) -> float:
    return abs(toolkit.rebuilt_weights(logl, schedule.counts, True)[1] - log_z)
