"""The live counts of a bilby result, which stores only each sampler's weights."""

import numpy as np

from nestvar_adapters import cpnest, nestle, toolkit
from nestvar_adapters.toolkit import Columns, Floats, Schedule

# These keep one count, and always end with their live points.
_STATIC = ("cpnest", "nessai", "nestle", "pymultinest")
_SMALLEST_WEIGHT = 1e-290  # a smaller one has lost digits to underflow


def recover_counts(
    sampler: str,
    logl: Floats,
    weights: Floats | None,
    n_live: int | None,
    log_z: float,
    offsets: list[float],
) -> tuple[float, Columns] | None:
    """The one of `offsets` to add to ln L, and the counts, that give the weights and `log_z`."""
    fits = [
        (x, _ultranest_counts(logl, weights, log_z - x))
        if sampler == "ultranest"
        else (x, _schedule(logl, weights, log_z - x, n_live, sampler in _STATIC))
        for x in offsets
    ]
    usable = [(offset, schedule) for offset, schedule in fits if schedule is not None]
    if not usable:
        return None
    offset, schedule = min(
        usable, key=lambda fit: toolkit.misfit(logl, fit[1].counts, log_z - fit[0])
    )
    if sampler == "nestle" and n_live:
        return offset, nestle.columns_of(logl, weights, n_live)
    if sampler == "cpnest":
        counts, notes = cpnest.correct_counts(logl, schedule.counts, log_z - offset)
        schedule = schedule._replace(counts=counts, notes=tuple(notes))
    return offset, Columns(logl=logl, schedule=schedule)


def _ultranest_counts(logl: Floats, weights: Floats | None, log_z: float) -> Schedule | None:
    """UltraNest's varying count, from each shell's fraction of the volume that is left.

    That is 1 / n for a point that was not replaced, and otherwise 1 - exp(-1 / n).
    """
    if weights is None or not np.isfinite(weights).all() or not weights[-1] > 0:
        return None
    n_zero = int(np.searchsorted(logl, -np.inf, "right"))
    known = np.logical_and.accumulate(weights[::-1] > _SMALLEST_WEIGHT)[::-1] & (logl > -np.inf)
    log_shells = np.log(weights[known]) + log_z - logl[known]
    log_volumes = np.logaddexp.accumulate(log_shells[::-1])[::-1]
    halves = 2 * np.exp(np.minimum(log_volumes - log_shells, 20))  # 2n, or about 2n + 1
    if not known.any() or np.abs(halves - np.rint(halves)).max() > 0.2:
        return None
    counts = np.rint(halves).astype(np.int64) // 2
    # No weight is left of the first draws of zero likelihood, nor of the rows where it underflows.
    first, n_lost = int(counts[0]), len(logl) - len(counts) - n_zero
    if abs(log_volumes[0] + np.log1p(n_zero / first) + n_lost / first) > 0.1 / np.sqrt(first):
        return None
    return Schedule(
        np.concatenate([first + np.arange(n_zero, 0, -1), [first] * n_lost, counts]).astype(
            np.int64
        )
    )


def _schedule(
    logl: Floats, weights: Floats | None, log_z: float, n_live: int | None, is_static: bool
) -> Schedule | None:
    """dynesty's exact counts; or a constant count, if it fits another sampler's quadrature."""
    trapezoids = None if is_static else weights
    exact = None if trapezoids is None else toolkit.counts_from_weights(logl, trapezoids, log_z)
    if exact is not None or n_live is None or n_live > len(logl):
        return exact
    with_live = toolkit.static_counts(len(logl) - n_live, n_live)
    for counts in (with_live,) if trapezoids is None else (np.full(len(logl), n_live), with_live):
        # Quadratures differ by about depth / 2n in ln Z.
        if toolkit.misfit(logl, counts, log_z, weights) < (2 + len(logl) / n_live) / n_live:
            return Schedule(counts)
    return None
