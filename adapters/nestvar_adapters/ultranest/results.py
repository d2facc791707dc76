"""UltraNest's result dict, on its own or in the sampler. results.json is it without points."""

import math
import sys
from dataclasses import replace
from typing import Any

import numpy as np

from nestvar import InputError, Run
from nestvar_adapters import toolkit
from nestvar_adapters.toolkit import Columns, Fields, Floats, ReportedEvidence, Schedule
from nestvar_adapters.ultranest import counts, warm_start


def read(source: object, key: str | None) -> Run | None:
    """The run of a result dict or a sampler, or of the one that `key` names among several."""
    is_sampler = any(kind.__module__ == "ultranest.integrator" for kind in type(source).__mro__)
    if is_sampler:
        return _read_sampler(toolkit.fields(source))
    # The search stops at dynesty's results and samplers too, which are large.
    nodes = toolkit.search(source, lambda f: _is_result(f) or "samples_u" in f or "saved_run" in f)
    found = {path: node for path, node in nodes.items() if _is_result(toolkit.fields(node))}
    if not found or (key is not None and key not in found and "" not in found):  # another's key
        return None
    if len(found) > 1 and key not in found:
        raise InputError(
            f"it holds several runs; choose one with --key (in Python, key=...): {', '.join(found)}"
        )
    result = toolkit.fields(found[key] if key in found else next(iter(found.values())))
    return assemble_run(_columns(result), result)


def assemble_run(columns: Columns, info: Fields, names: tuple[str, ...] | None = None) -> Run:
    """Make the Run, with what the result dict or results.json says of it."""
    n_calls = toolkit.number(info.get("ncall"))
    names = names or toolkit.strings(info.get("paramnames"))
    return toolkit.assemble(
        columns,
        names=names,
        notes=warm_start.notes(names, columns),
        reported=reported(info),
        sampler="ultranest",
        n_calls=int(n_calls) if n_calls and math.isfinite(n_calls) else None,
    )


def reported(info: Fields) -> tuple[float, float] | None:
    """UltraNest's own ln Z and error."""
    log_z, error = (toolkit.number(info.get(name)) for name in ("logz", "logzerr"))
    return None if log_z is None else (log_z, math.nan if error is None else error)


def reported_only(info: Fields) -> ReportedEvidence | None:
    """The reported evidence of a results.json whose points are missing."""
    pair = reported(info)
    if pair is None or "logzerr_bs" not in info:
        return None
    reason = "results.json holds an evidence but no points; give UltraNest's results/points.hdf5"
    notes = warm_start.notes(toolkit.strings(info.get("paramnames")))
    return ReportedEvidence(
        log_z=pair[0], log_z_err=pair[1], sampler="ultranest", reason=reason, notes=notes
    )


def _is_result(fields: Fields) -> bool:
    return "weighted_samples" in fields and "logz" in fields


def _columns(result: Fields) -> Columns:
    samples = toolkit.fields(result["weighted_samples"])
    if "logl" not in samples or "weights" not in samples:
        raise InputError("weighted_samples lacks logl or weights; keep UltraNest's result whole")
    logl = toolkit.array(samples["logl"], "logl")
    order = np.argsort(logl, kind="stable")  # the simple NestedSampler's last rows are unsorted

    def column(name: str, ndim: int = 1) -> Floats | None:
        found = toolkit.optional_array(samples, name, len(logl), ndim)
        return None if found is None else found[order]

    widths, weights, log_weights = column("logw"), column("weights"), column("logweights")
    schedule = None
    if widths is not None:
        schedule = counts.from_widths(widths)
    elif log_weights is not None:
        schedule = counts.from_simple_sampler(logl[order], log_weights)
    elif weights is not None:
        schedule = counts.from_weights(logl[order], weights, reported(result))
    if schedule is None:
        raise InputError(
            "the weights are not those of a whole UltraNest run; give the result as the sampler "
            "returned it, or its results/points.hdf5"
        )
    return Columns(
        logl=logl[order],
        schedule=schedule,
        positions=column("points", 2),
        unit_positions=column("upoints", 2),
    )


def _read_sampler(sampler: Fields) -> Run:
    result = toolkit.fields(sampler.get("results"))
    if not _is_result(result):
        raise InputError("the UltraNest sampler has no results yet; call its run() first")
    columns = _columns(result)
    assert isinstance(columns.schedule, Schedule)
    births = _births(sampler.get("root"), columns.logl)
    if births is not None and toolkit.births_fit(columns.logl, births, columns.schedule.counts):
        columns = replace(columns, birth_logl=births)
    run = assemble_run(columns, result)
    return replace(run, sampler_version=getattr(sys.modules["ultranest"], "__version__", None))


def _births(root: Any, logl: Floats) -> Floats | None:
    """The contours from the sampler's tree, where each point is a child of the one it replaced."""
    pairs, parents = [], [(-math.inf, root)]
    while parents:
        contour, parent = parents.pop()
        for child in getattr(parent, "children", ()):
            pairs.append((child.value, contour))
            parents.append((child.value, child))
    table = np.array(sorted(pairs)).reshape(-1, 2)
    return table[:, 1] if np.array_equal(table[:, 0], logl) else None
