"""nestle's Result, or a plain mapping of its arrays."""

from dataclasses import replace

import numpy as np

from nestvar import InputError, Note, Run
from nestvar_adapters import toolkit
from nestvar_adapters._common import objects
from nestvar_adapters.toolkit import Columns, Fields, Floats, ReadOptions, Schedule

PRIORITY = 39  # before dynesty, whose arrays have the same names


def read(source: object, options: ReadOptions) -> Run | None:
    """Read the result in `source`."""
    with objects.open_source(source) as root:
        # The search stops at dynesty's results and samplers too, which are large.
        nodes = toolkit.search(root, lambda fields: "logl" in fields or "live_logl" in fields)
        found = {path: node for path, node in nodes.items() if _is_result(toolkit.fields(node))}
        result = objects.choose_run(objects.runs_at_key(found, options.key), None)
        return None if result is None else _run(toolkit.fields(result))


def _is_result(fields: Fields) -> bool:
    if "logwt" in fields or not all(key in fields for key in ("logl", "logvol", "weights")):
        return False
    logvol = toolkit.array(fields["logvol"], "logvol")
    return len(logvol) > 2 and bool(logvol[-1] == logvol[-2])  # dynesty's falls by ln 2 there


def _run(result: Fields) -> Run:
    logl = toolkit.array(result["logl"], "logl")
    n_live = _live_count(toolkit.array(result["logvol"], "logvol"), len(logl))
    order = objects.order_live_points(logl, n_live)
    logl = toolkit.ordered_logl(logl[order])
    positions = toolkit.optional_array(result, "samples", len(logl), 2)
    positions = None if positions is None else positions[order]
    weights = toolkit.optional_array(result, "weights", len(logl))
    log_z, error = toolkit.unwrap(result.get("logz")), result.get("logzerr")
    if isinstance(log_z, list | tuple | np.ndarray) and len(log_z) >= 2 and error is None:
        log_z, error = log_z[:2]  # ForMoSA keeps the two together
    columns = columns_of(logl, None if weights is None else weights[order], n_live)
    return toolkit.assemble(
        replace(columns, positions=positions),
        reported=objects.as_evidence(log_z, error),
        sampler="nestle",
        n_calls=objects.as_count(result.get("ncall")),
    )


def _live_count(log_widths: Floats, n_rows: int) -> int:
    """`logvol` is each shell's width. The final live points share what is left in equal parts."""
    if len(log_widths) == n_rows > 1:
        n_live = int(np.logical_and.accumulate(log_widths[::-1] == log_widths[-1]).sum())
        expected = np.log(-np.expm1(-1 / n_live)) - np.arange(n_rows) / n_live
        expected[-n_live:] = 1 - n_rows / n_live - np.log(n_live)
        if np.allclose(log_widths, expected, rtol=1e-6, atol=1e-4):
            return n_live
    raise InputError(
        "logvol is not the shell widths of a whole nestle run (rows cut or thinned?); save the "
        "Result as nestle returned it"
    )


def columns_of(logl: Floats, weights: Floats | None, n_live: int) -> Columns:
    """The sorted rows with their counts.

    nestle accepts a new point at L >= L*, so the draws that die on a plateau and the live points
    that then lie above it are one larger live set.
    """
    counts = objects.static_counts(len(logl), n_live, "load nestle's Result")
    _, starts, sizes = np.unique(logl, return_index=True, return_counts=True)
    is_plateau = (sizes > 1) & (starts + sizes <= len(logl) - n_live)
    if not is_plateau.any():
        return Columns(logl=logl, counts=counts, weights=weights)
    for start, size in zip(starts[is_plateau], sizes[is_plateau], strict=True):
        counts[start : start + size] += np.arange(size, 0, -1)
    n_tied = int(sizes[is_plateau].sum())
    message = (
        f"Corrected: nestle lets new points land on a plateau, and shrinks the volume too fast "
        f"there. Its {n_tied} tied points are counted as draws from one volume, which holds only "
        "as far as its ellipsoids kept covering the plateau. To be sure, rerun with another "
        "sampler."
    )
    note = Note("plateaus", "warn" if n_tied**2 > n_live else "pass", message)
    return Columns(logl=logl, schedule=Schedule(counts, notes=(note,)))
