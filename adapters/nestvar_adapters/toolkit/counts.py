"""Recover the live counts from whatever a source stored: volumes, weights or births."""

import math
from typing import NamedTuple

import numpy as np

from nestvar.points.births import counts_of_steps, steps_of_contours
from nestvar.points.rows import countdown, n_final_live
from nestvar.run import Note
from nestvar.support.validation import Floats, InputError, Ints
from nestvar_adapters.toolkit.quadrature import implied_evidences, log_trapezoids

MOST_LIVE = 1e9  # no run has more live points; a larger count is a division by nearly 0
WHOLE_NUMBER_TOLERANCE = 0.05  # a count worked out from stored digits is this close to an integer
SMALLEST_WEIGHT = 1e-290  # below it, a float loses digits
LOWEST_LOG_X0 = -math.log(2000)  # dynesty gives up after 1000 rounds of draws from the prior
# The residuals in ln X that are allowed: counts read row by row need more digits than a constant.
_ROW_BY_ROW, _CONSTANT = 2e-5, 2e-3
_NEGLIGIBLE_SIGMAS = 0.2  # a shift of so many times 1 / sqrt(n) in ln Z is not worth a warning
_MATCHING_BIRTHS = 0.95  # births and counts may differ at a few rows, where batches meet
# The fall of ln X as a function of 1 / n, and back: dynesty shrinks X by n / (n + 1), and other
# samplers by exp(-1 / n).
_CONVENTIONS: tuple[tuple[np.ufunc, np.ufunc], ...] = (
    (np.log1p, np.expm1),
    (np.positive, np.positive),
)


class Schedule(NamedTuple):
    """The live count at every row, final live points included, and the starting volume.

    Attributes
    ----------
    counts : ndarray of int, shape (n_rows,)
        The number of live points at each death, as in dynesty's ``samples_n``. The M final live
        points have the counts M, M - 1, ..., 1.
    log_x0 : float
        ln of the fraction of the prior in which the first live points were drawn.
    notes : tuple of Note
        What was assumed in finding the counts.
    """

    counts: Ints
    log_x0: float = 0.0
    notes: tuple[Note, ...] = ()


def counts_from_volumes(logvol: Floats, first_count: float | None = None) -> Schedule | None:
    """Recover the live counts from the expected prior volumes that a sampler stored.

    Parameters
    ----------
    logvol : ndarray, shape (n_rows,)
        ln X after each death. X may shrink by n / (n + 1) or by exp(-1 / n).
    first_count : float, optional
        The live count at the first death, if it is known.

    Returns
    -------
    Schedule or None
        The counts and the starting volume, or None if no counts give these volumes.
    """
    if not np.isfinite(logvol).all() or (np.diff(logvol) > 0).any():
        return None
    fall = np.maximum(-np.diff(logvol), 1 / MOST_LIVE)
    fits = []
    for shrinkage, inverse in _CONVENTIONS:
        with np.errstate(over="ignore"):
            readings = [np.maximum(np.rint(1 / inverse(fall)), 1)]
            # Volumes stored with few digits can only confirm a constant count.
            usual = np.rint(1 / inverse(fall[: len(fall) // 2 + 1].mean())) if len(fall) else 0
        if first_count is None and 1 <= usual <= len(logvol):
            readings += [np.full(len(fall), usual), np.minimum(countdown(len(fall)), usual)]
        for counts, tolerance in zip(readings, (_ROW_BY_ROW, _CONSTANT, _CONSTANT), strict=False):
            residual = np.abs(logvol[1:] - logvol[0] + np.cumsum(shrinkage(1 / counts))).max(
                initial=0
            )
            fits += (
                [(residual, counts, shrinkage)]
                if residual < tolerance and (counts < MOST_LIVE / 2).all()
                else []
            )
    if not fits:
        return None
    residual, counts, shrinkage = min(fits, key=lambda fit: fit[0])

    if first_count is None:
        second = counts[0] if len(counts) else 1.0
        candidates = np.array([second, second + 1])  # the count falls at once on a plateau
        first_residual = np.abs(logvol[0] + shrinkage(1 / candidates))
        falling = len(counts) > 1 and counts[1] == second - 1
        first_count = candidates[
            first_residual.argmin() if first_residual.min() < 1e-9 else int(falling)
        ]
    log_x0 = float(logvol[0] + shrinkage(1 / first_count))
    if log_x0 > 2 / first_count:
        return None
    whole_prior = log_x0 > -1e-6 - 2 * residual
    return Schedule(np.append(first_count, counts).astype(np.int64), 0.0 if whole_prior else log_x0)


def counts_from_weights(logl: Floats, weights: Floats, log_z: float) -> Schedule | None:
    """Recover the live counts from dynesty's weights, by undoing its trapezoid rule.

    Parameters
    ----------
    logl : ndarray, shape (n_rows,)
        ln L, increasing, with the final live points as the last rows.
    weights : ndarray, shape (n_rows,)
        The posterior weights, on any scale. The first of them may have underflowed to 0.
    log_z : float
        The sampler's own ln Z, which fixes the starting volume.

    Returns
    -------
    Schedule or None
        The counts and the starting volume, or None if these are not the weights of a finished
        dynesty run.
    """
    known = (weights > SMALLEST_WEIGHT) & (logl > -np.inf)
    n_lost = len(known) - int(np.logical_and.accumulate(known[::-1]).sum())  # weights underflowed
    if n_lost > len(logl) - 2 or not np.isfinite(weights).all():
        return None
    log_shell = np.log(weights[n_lost:]) - log_trapezoids(logl - logl[-1])[n_lost:]
    # The last live point halves the volume, so as much is left as its shell holds.
    logvol = np.logaddexp.accumulate(np.append(log_shell[-1], log_shell[:0:-1]))[::-1]
    estimate = np.exp(np.minimum(logvol - log_shell, math.log(MOST_LIVE)))
    counts = np.maximum(np.rint(estimate), 1).astype(np.int64)
    if np.abs(estimate - counts).max() > WHOLE_NUMBER_TOLERANCE:
        return None

    # The lost rows had the first known count, which dynesty 2.1+ lowers through -inf rows.
    constant = np.append(np.full(n_lost, counts[0]), counts)
    n_zero = int(np.searchsorted(logl, -np.inf, "right"))
    lowered = constant.copy()
    lowered[:n_zero] = np.maximum(counts[0] - np.arange(n_zero), 1)
    for candidate in (constant, lowered):
        log_x0 = log_z - next(implied_evidences(logl, candidate))
        if abs(log_x0) < 1e-4 + 1e-15 * abs(log_z):
            return Schedule(candidate)
    return Schedule(lowered, log_x0) if n_zero and LOWEST_LOG_X0 < log_x0 < 0 else None


def counts_from_births(logl: Floats, birth_logl: Floats) -> Schedule:
    """Count the points alive at each death."""
    if (birth_logl > logl).any():
        raise InputError(
            f"a point with ln L = {logl[birth_logl > logl][0]} was born above its own ln L; "
            "check the column of birth contours"
        )
    counts, notes = counts_of_steps(steps_of_contours(logl, birth_logl)[1]), []
    n_zero = int(np.searchsorted(logl, -np.inf, "right"))
    n_live = int(counts[0]) - n_zero
    if 0 < n_zero < n_live:
        # Such points and their replacements all have birth -inf; the first live set is n_live.
        counts[:n_zero] -= n_zero
        shift = -math.log1p(-((n_zero / (n_live + 1)) ** 2))
        if shift > _NEGLIGIBLE_SIGMAS / math.sqrt(n_live):
            message = (
                f"{n_zero} points have ln L = -inf, and births cannot show whether they were "
                f"among {n_live} first live points (assumed) or extra draws from the prior, which "
                f"would raise ln Z by {shift:.2f}. Give the live counts to decide it."
            )
            notes.append(Note("plateaus", "warn", message))
    # The first live set may be far wider than the one that the sampler went on to keep full.
    kept_full = counts[1:][np.diff(counts) >= 0]
    n_live = min(n_live, int(np.median(kept_full))) if len(kept_full) else n_live
    n_final, n_most = n_final_live(counts), int(counts.max())
    if n_final < min(n_live / 2, 5 * math.sqrt(n_most)):
        message = (
            f"The births leave only {n_final} of {n_live} live points at the end. If the final "
            "live points are missing from the source, ln Z is too low: add them."
        )
        notes.append(Note("converged", "warn", message))
    return Schedule(counts, notes=tuple(notes))


def births_fit(logl: Floats, birth_logl: Floats, counts: Ints) -> bool:
    """Test whether birth contours are consistent with the live counts.

    Parameters
    ----------
    logl : ndarray, shape (n_rows,)
        ln L, increasing.
    birth_logl : ndarray, shape (n_rows,)
        The contour inside which each point was drawn, -inf for the whole prior.
    counts : ndarray of int, shape (n_rows,)
        The number of live points at each death.

    Returns
    -------
    bool
        Whether the births give these counts at the rows where a new contour begins.
    """
    if not (birth_logl <= logl).all():
        return False
    starts = np.flatnonzero(logl > np.append(-np.inf, logl[:-1]))
    alive = np.searchsorted(np.sort(birth_logl), logl[starts]) - starts
    if counts[-1] > 1:  # the survivors are missing, so the births fall short towards the end
        return bool(alive[0] == counts[starts[0]] and (alive <= counts[starts]).all())
    return bool(np.mean(alive == counts[starts]) >= _MATCHING_BIRTHS)
