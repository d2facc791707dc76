"""The live counts behind UltraNest's weights.

A point that is replaced takes the fraction 1 - exp(-1 / n) of the volume, and one that is not takes
1 / n. So the last takes all that is left, and the volume at any row is the sum of the widths on.
"""

import math
from bisect import bisect_left

import numpy as np

from nestvar import Note
from nestvar_adapters import toolkit
from nestvar_adapters.toolkit import Floats, Ints, Schedule


def from_widths(log_widths: Floats) -> Schedule | None:
    """The counts from each row's ln prior mass, or None unless these are a whole run's."""
    counts = _counts(log_widths)
    if counts is None or abs(toolkit.logsumexp(log_widths)) > 0.5 / counts[0]:
        return None
    return Schedule(counts)


def from_weights(
    logl: Floats, weights: Floats, reported: tuple[float, float] | None
) -> Schedule | None:
    """The counts from the posterior weights, of which the first have often underflowed."""
    if not np.isfinite(weights).all() or abs(weights.sum() - 1) > 1e-3:
        return None
    n_lost = int(np.max(np.flatnonzero(weights < 1e-300) + 1, initial=0))
    log_widths = np.log(weights[n_lost:]) - (logl[n_lost:] - logl[-1])
    known = _counts(log_widths)
    if known is None:
        return None
    same = logl[1 : n_lost + 1] == logl[:n_lost]
    is_tied = (same | np.append(False, same[:-1]))[:n_lost]

    def with_surplus(surplus: int) -> tuple[Ints, float]:
        """The counts and ln Z. A plateau dies unreplaced, and so does any surplus after it."""
        falls = is_tied | (np.cumsum(~is_tied) <= surplus)
        lost = known[0] + np.cumsum(falls[::-1])[::-1]
        log_x = np.log1p(-1 / lost[falls]).sum() - (1 / lost[~falls]).sum()
        return np.append(lost, known), float(logl[-1] + log_x - toolkit.logsumexp(log_widths))

    counts, log_z = with_surplus(0)
    if reported is not None and is_tied.any():
        target, near = reported[0], 1e-6 + 1e-12 * abs(log_z)
        surplus = bisect_left(range(n_lost), target - near, key=lambda n: with_surplus(n)[1])
        if abs(with_surplus(surplus)[1] - target) < near:
            counts, log_z = with_surplus(surplus)
    if reported is not None and abs(log_z - reported[0]) > 0.01 + 1e-12 * abs(log_z):
        message = (
            f"These weights give ln Z = {log_z:.2f}, but UltraNest reported {reported[0]:.2f}: "
            "the first rows are missing, or their live count changed where the weights are too "
            "small to show it. Give results/points.hdf5 or chains/run.txt."
        )
        return Schedule(counts, notes=(Note("source", "warn", message),))
    if reported is None:
        message = (
            "Weights alone cannot show that the first rows are there"
            + (f", nor the live count of the {n_lost} that have weight 0" if n_lost else "")
            + "; results/points.hdf5 or info/results.json would."
        )
        is_steady = not is_tied.any() and (known[:10] == known[0]).all()
        note = Note("source", "pass" if is_steady or n_lost == 0 else "warn", message)
        return Schedule(counts, notes=(note,))
    return Schedule(counts)


def from_simple_sampler(logl: Floats, log_weights: Floats) -> Schedule | None:
    """NestedSampler's constant count: its last n rows share the volume that is left equally."""
    log_widths = log_weights - logl
    n_live = int(np.count_nonzero(np.abs(log_widths - log_widths[-1]) < 1e-6))
    n_dead = len(logl) - n_live
    if n_live == 0 or abs(log_widths[-1] + math.log(n_live) + n_dead / n_live) > 1e-3:
        return None
    return Schedule(toolkit.static_counts(n_dead, n_live))


def _counts(log_widths: Floats) -> Ints | None:
    if len(log_widths) == 0 or not np.isfinite(log_widths).all():
        return None
    log_ratio = np.logaddexp.accumulate(log_widths[::-1])[::-1] - log_widths
    if log_ratio.max() > 20:
        return None
    unreplaced = np.exp(log_ratio)
    with np.errstate(divide="ignore"):
        replaced = -1 / np.log1p(-1 / unreplaced)
    misses = np.abs([unreplaced - np.rint(unreplaced), replaced - np.rint(replaced)])
    misses[1, replaced < 0.5] = np.inf
    if misses.min(axis=0).max() > 0.05:
        return None
    is_replaced = misses[1] < misses[0]
    counts = np.rint(np.where(is_replaced, replaced, unreplaced)).astype(np.int64)
    # Other samplers' weights can be whole fractions too, but not with a count that falls by these.
    return counts if (np.diff(counts)[~is_replaced[:-1]] == -1).all() else None
