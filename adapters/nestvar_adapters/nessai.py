"""nessai's result file, its sampler and its checkpoint."""

from collections.abc import Collection
from pathlib import Path
from typing import Any

import numpy as np

from nestvar import InputError, Note, Run
from nestvar_adapters import toolkit
from nestvar_adapters._common import objects
from nestvar_adapters.toolkit import Columns, Fields, Floats, ReadOptions, ReportedEvidence

PRIORITY = 43

NO_VOLUMES = (
    "nessai's importance sampler weighs its points by their proposal densities, so it has no "
    "shrinking volumes and no Keeton error; quote its own evidence, or run the standard sampler"
)
_BOOKKEEPING = ("logP", "logL", "it", "logW", "logQ", "logU")
_RESULTS = ("result.hdf5", "result.h5", "result.json")
_CHECKPOINT = "nested_sampler_resume.pkl"
_OTHERS = (_CHECKPOINT, f"{_CHECKPOINT}.old", "config.json", "proposal", "diagnostics", "levels")


def read(source: object, options: ReadOptions) -> Run | ReportedEvidence | None:
    """Read a result or a sampler."""
    with objects.open_source(source) as root:
        nodes = toolkit.search(root, lambda fields: _is_result(fields) or _is_sampler(fields))
        if not nodes:
            return None
        found = toolkit.fields(objects.choose_run(nodes, options.key))
        return _read_result(found) if _is_result(found) else _read_sampler(found)


def runs_in(folder: Path, names: Collection[str]) -> dict[str, set[str]]:
    """The result file in nessai's output folder, with the other entries there."""
    result = next((name for name in _RESULTS if name in names), None)
    if result is None or "config.json" not in names or not {"proposal", "levels"} & set(names):
        return {}
    return {str(folder / result): {*_RESULTS, *_OTHERS}}


def _is_result(fields: Fields) -> bool:
    marks = ("insertion_indices", "log_posterior_weights")
    return "log_evidence_error" in fields and any(mark in fields for mark in marks)


def _is_sampler(fields: Fields) -> bool:
    kinds = ("insertion_indices", "draw_iid_live")
    return "finalised" in fields and "nlive" in fields and any(kind in fields for kind in kinds)


def _read_result(result: Fields) -> Run | ReportedEvidence:
    reported = objects.as_evidence(result.get("log_evidence"), result["log_evidence_error"])
    if "insertion_indices" not in result:
        return _importance_evidence(reported)
    table = _table(
        result.get("nested_samples"), tuple(objects.members(result.get("posterior_samples")))
    )
    n_rows = len(toolkit.array(table["logL"], "logL"))
    return _run(
        table,
        # One index is kept for each point that was replaced.
        n_rows - len(toolkit.array(result["insertion_indices"], "insertion_indices")),
        toolkit.optional_array(result, "log_posterior_weights", n_rows),
        reported=reported,
        sampler_version=objects.as_text(result.get("version")),
        n_calls=objects.as_count(result.get("total_likelihood_evaluations")),
    )


def _read_sampler(sampler: Fields) -> Run | ReportedEvidence:
    if "insertion_indices" not in sampler:
        raise InputError(f"{NO_VOLUMES}. Its result.hdf5 holds that evidence")
    state, n_live = toolkit.fields(sampler.get("state")), objects.as_count(sampler["nlive"])
    rows = [toolkit.unwrap(row) for row in toolkit.unwrap(sampler["nested_samples"])]
    live = toolkit.unwrap(sampler.get("live_points"))
    rows += [] if live is None else list(live)
    if not rows or not all(getattr(getattr(row, "dtype", None), "names", None) for row in rows):
        raise InputError(
            "this nessai sampler holds no points that can be read; let it finish, and load its "
            "result.hdf5"
        )
    error = objects.skilling_error(toolkit.last_number(state.get("info")), n_live)
    reported = objects.as_evidence(state.get("logZ"), error) if sampler["finalised"] else None
    # A checkpoint keeps the count itself, and a sampler in this session leaves it to its model.
    model = toolkit.fields(sampler.get("model"))
    calls = model.get("likelihood_evaluations", sampler.get("_previous_likelihood_evaluations"))
    table = objects.members(np.array(rows))
    return _run(table, n_live, None, reported=reported, n_calls=objects.as_count(calls))


def _importance_evidence(reported: tuple[float, float] | None) -> ReportedEvidence:
    if reported is None:
        raise InputError(f"{NO_VOLUMES}. This file holds no evidence either")
    return ReportedEvidence(
        log_z=reported[0], log_z_err=reported[1], sampler="nessai", reason=NO_VOLUMES
    )


def _table(samples: Any, names: tuple[str, ...]) -> Fields:
    """The columns. JSON has bare rows, in the order of the posterior's columns."""
    table = objects.members(samples)
    if isinstance(samples, list):
        rows = toolkit.array(samples, "nested_samples", 2)
        table = dict(zip(names, rows.T, strict=True)) if len(names) == rows.shape[1] else {}
    if "logL" not in table:
        raise InputError(
            "this nessai result has no nested_samples with a column logL; load the result file "
            "as nessai wrote it"
        )
    return table


def _run(table: Fields, n_live: int | None, log_weights: Floats | None, **metadata: Any) -> Run:
    logl = toolkit.ordered_logl(toolkit.array(table["logL"], "logL"))
    if n_live is None or n_live < 1:
        raise InputError(
            "the nested samples lack the final live points; let nessai finish, or load its "
            f"checkpoint, {_CHECKPOINT}"
        )
    names = tuple(name for name in table if name not in _BOOKKEEPING)
    positions = objects.stack_columns(table, names, len(logl))
    notes: list[Note] = []
    log_prior = None
    if positions is not None:
        stored = toolkit.optional_array(table, "logP", len(logl))
        log_prior, notes = objects.users_log_prior(stored, "logP")
    columns = Columns(
        logl=logl,
        counts=objects.static_counts(len(logl), n_live, "load result.hdf5"),
        birth_logl=births(logl, toolkit.optional_array(table, "it", len(logl))),
        log_weights=log_weights,
        positions=positions,
        log_prior=log_prior,
    )
    return toolkit.assemble(columns, names=names, sampler="nessai", notes=notes, **metadata)


def births(logl: Floats, iterations: Floats | None) -> Floats | None:
    """The birth contours, from the number of deaths before each point was drawn."""
    if iterations is None or not ((iterations >= 0) & (iterations <= np.arange(len(logl)))).all():
        return None
    return np.append(-np.inf, logl)[iterations.astype(np.int64)]
