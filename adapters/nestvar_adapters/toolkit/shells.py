"""Recover the live counts from the shells' widths, which weights on any scale give."""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from nestvar.points.rows import countdown, static_counts
from nestvar.support.logspace import logsumexp
from nestvar.support.validation import Floats, Ints
from nestvar_adapters.toolkit.counts import MOST_LIVE, WHOLE_NUMBER_TOLERANCE
from nestvar_adapters.toolkit.quadrature import (
    NO_FIT,
    LogColumn,
    best_fit,
    implied_shells,
    implied_volumes,
    is_exact,
)

_FEWEST_ROWS = 8  # any few numbers fit some count


def counts_from_shells(candidates: Iterable[LogColumn], stated: int | None) -> Ints | None:
    """The counts whose shells fit one of these columns best, or None if no counts do."""
    best, found = NO_FIT, None
    for column in candidates:
        for counts in _possible_counts(column, stated):
            # 1 - 1 / (n + 1) is n / (n + 1), so that rare rule only confirms a stated count.
            fit = best_fit(column, counts, implied_shells(counts, counts[0] == stated))
            if fit.excess == 0 and fit.residual < best.residual:
                best, found = fit, counts
            if is_exact(best):
                return found
    return found


def constant_from_volumes(column: LogColumn, stated: int | None) -> Ints | None:
    """The constant count that fits volumes with few digits, or None."""
    fits = [
        (best_fit(column, counts, implied_volumes(counts)), counts)
        for counts in _constant_counts(column, stated)
    ]
    fit, counts = min(fits, key=lambda pair: pair[0][:2], default=(NO_FIT, None))
    return counts if fit.excess == 0 else None


def _possible_counts(column: LogColumn, stated: int | None) -> Iterator[Ints]:
    yield from _constant_counts(column, stated)
    yield from _varying_counts(column)


def _constant_counts(column: LogColumn, stated: int | None) -> Iterator[Ints]:
    """Constant counts near the one that the slope gives, with final live points and without."""
    size, rows = len(column.values), np.flatnonzero(column.error < 0.5)
    if len(rows) < _FEWEST_ROWS:
        return
    guesses: list[int] = []
    used = rows[: max(len(rows) // 4, 4)]
    for _ in range(2):  # a first guess says where the dead points end
        error = column.error[used] + 1e-9
        slope = np.polyfit(used, column.values[used], 1, w=1 / error)[0]
        if not slope < -1 / MOST_LIVE:
            break
        count = -1 / slope
        guesses = [round(count - 0.25), round(count + 0.5), round(count - 1)]
        used = rows[rows < size - 1.2 * count - 1]
        if len(used) < 4:
            break
    if stated is not None and guesses and abs(stated - guesses[0]) < 2 + 0.02 * stated:
        guesses.insert(0, stated)
    n_equal = _n_equal(column)
    for count in dict.fromkeys(guess for guess in guesses if guess >= 1):
        # Only some of the final live points may be left.
        for n_final in dict.fromkeys((count, 0, min(n_equal, count))):
            if n_final < size:
                yield static_counts(size - n_final, count)[:size]


def _n_equal(column: LogColumn) -> int:
    """The number of last rows whose shells are equal."""
    values, error = column.values[::-1], column.error[::-1]
    return int(np.argmax(np.abs(values - values[0]) > error + error[0] + 1e-9))


def _varying_counts(column: LogColumn) -> Iterator[Ints]:
    """Add up the shells from the end: a shell's fraction of what is left gives its count."""
    n_lost = len(column.values) - int(np.logical_and.accumulate(column.error[::-1] < 1e-3).sum())
    shells = column.values[n_lost:]
    if len(shells) < _FEWEST_ROWS:
        return
    n_equal = _n_equal(column)
    endings = [(0, float(shells[-1]))]  # the last of a countdown leaves as much as it takes
    endings += [(n, logsumexp(shells[-n:])) for n in (n_equal - 1, n_equal) if 1 < n < len(shells)]
    for n_final, log_left in endings:
        dead = shells[: len(shells) - n_final]
        after = np.logaddexp.accumulate(np.append(log_left, dead[:0:-1]))[::-1]
        ratio = np.exp(np.clip(after - dead, -1, math.log(MOST_LIVE)))
        for estimate in (ratio, 1 / np.log1p(1 / ratio)):
            if _are_counts(estimate):
                counts = np.rint(estimate).astype(np.int64)
                yield np.concatenate([np.full(n_lost, counts[0]), counts, countdown(n_final)])


def _are_counts(estimate: Floats) -> bool:
    """Whether these are counts: whole numbers that fall by at most one a row."""
    counts = np.rint(estimate)
    is_possible = counts.min() >= 1 and counts.max() < MOST_LIVE and (np.diff(counts) >= -1).all()
    return bool(is_possible and np.abs(estimate - counts).max() < WHOLE_NUMBER_TOLERANCE)
