"""The live counts of a PolyChord run without births.

The count falls from `nprior` to `nlive`, stays there, and falls to 1 at the end. With one cluster,
PolyChord's ln Z and error are the log-normal match of Keeton's moments, and so confirm both.
"""

import math
from bisect import bisect_left
from collections.abc import Callable

import numpy as np

from nestvar import InputError, Note, Run, estimate
from nestvar_adapters.polychord.stats import Stats
from nestvar_adapters.toolkit import Floats, Ints, Schedule

_FEWEST_WHOLE = 20  # rows that give the same whole count, which chance would not produce
_TOLERANCE = 1e-5  # in ln Z and its error; one live point more or less changes them by more


def count_from_weights(logl: Floats, posterior: Floats) -> int | None:
    """The usual count by the rows of .txt: a death's weight is L X / (n + 1)."""
    weights, levels = posterior[:, 0], posterior[:, 1] / -2
    # boost_posterior adds rows that are not deaths. Both files round ln L to 15 digits.
    nearest = logl[np.minimum(logl.searchsorted(levels - 1e-13 * np.abs(levels)), len(logl) - 1)]
    kept = (weights > 1e-290) & np.isclose(nearest, levels, rtol=1e-13, atol=0)
    falls = -np.diff(np.log(weights[kept]) - levels[kept])
    counts = 1 / np.expm1(falls[(falls > 1e-7) & (falls < 1)])
    # Clusters have volumes of their own, so only the rows with one give whole numbers.
    values, times = np.unique(np.rint(counts[np.abs(counts % 1 - 0.5) > 0.499]), return_counts=True)
    return int(values[times.argmax()]) if times.max(initial=0) >= _FEWEST_WHOLE else None


def recover_counts(logl: Floats, n_live: int | None, stats: Stats) -> Schedule | None:
    """The counts, with what had to be assumed, or None if nothing gives `n_live`."""
    n_rows = len(logl)
    if n_live is not None and max(n_live, stats.n_first or 0) > n_rows:
        raise InputError(
            f"the run has {n_rows} points, fewer than its live points; check --n-live, and that "
            "the files are whole"
        )
    if n_live is None:
        exact = _counts_that_reproduce(
            logl, stats, 2, lambda n: _counts(n_rows, stats.n_first or n, n)
        )
    elif stats.n_first is None:
        exact = _counts_that_reproduce(logl, stats, n_live, lambda n: _counts(n_rows, n, n_live))
    else:
        exact = _counts_that_reproduce(
            logl, stats, n_rows, lambda _: _counts(n_rows, stats.n_first, n_live)
        )
    if exact is not None:
        message = "There are no births; the live counts reproduce PolyChord's ln Z and its error."
        return Schedule(exact, notes=(Note("source", "pass", message),))
    if n_live is None:
        return None
    message = (
        f"There are no births, and .stats does not confirm the counts, which are taken as {n_live} "
        f"after {stats.n_first or n_live} first points. A larger nprior, or nlives, would make "
        "ln Z wrong; add the run's _dead-birth.txt."
    )
    # Clusters have volumes of their own, so their ln Z differs a little from any one sequence's.
    is_explained = (stats.n_clusters or 1) > 1 and stats.n_first is not None
    note = Note("source", "pass" if is_explained else "warn", message)
    return Schedule(_counts(n_rows, stats.n_first, n_live), notes=(note,))


def _counts(n_rows: int, n_first: int | None, n_live: int) -> Ints:
    rows = np.arange(n_rows)
    return np.minimum(np.maximum((n_first or n_live) - rows, n_live), n_rows - rows)


def _counts_that_reproduce(
    logl: Floats, stats: Stats, lowest: int, counts_for: Callable[[int], Ints]
) -> Ints | None:
    """The counts of this family that give the reported pair. ln Z rises along the family."""
    if stats.reported is None or stats.n_live:  # an unfinished run's leaves the live points out
        return None
    log_z, error = stats.reported

    def evidence_with(number: int) -> tuple[float, float]:
        found = estimate(Run.from_arrays(logl, counts_for(number)))
        return found.log_z, found.log_z_err

    numbers = range(lowest, len(logl) + 1)
    place = bisect_left(numbers, log_z, key=lambda number: evidence_with(number)[0])
    for number in numbers[max(place - 1, 0) : place + 1]:
        if math.dist(evidence_with(number), (log_z, error)) < _TOLERANCE + 1e-13 * abs(log_z):
            return counts_for(number)
    return None
