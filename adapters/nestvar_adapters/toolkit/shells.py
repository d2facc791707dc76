"""Recover the live counts from the shells' widths, which weights on any scale give."""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from nestvar.points.rows import countdown, static_counts
from nestvar.support.logspace import logsumexp
from nestvar.support.validation import Floats, Ints
from nestvar_adapters.toolkit.quadrature import (
    NO_FIT,
    Trace,
    best_fit,
    implied_shells,
    implied_volumes,
    is_exact,
)

_MOST_LIVE = 1e9
_FEWEST_ROWS = 8  # any few numbers fit some count


def counts_from_shells(traces: Iterable[Trace], stated: int | None) -> Ints | None:
    """The counts whose shells fit one of the traces best, or None if no counts do."""
    best, found = NO_FIT, None
    for trace in traces:
        for counts in _candidates(trace, stated):
            # 1 - 1 / (n + 1) is n / (n + 1), so that rare rule only confirms a stated count.
            fit = best_fit(trace, counts, implied_shells(counts, counts[0] == stated))
            if fit.excess == 0 and fit.drift < best.drift:
                best, found = fit, counts
            if is_exact(best):
                return found
    return found


def constant_from_volumes(trace: Trace, stated: int | None) -> Ints | None:
    """The constant count that fits volumes with few digits, or None."""
    fits = [
        (best_fit(trace, counts, implied_volumes(counts)), counts)
        for counts in _constant(trace, stated)
    ]
    fit, counts = min(fits, key=lambda pair: pair[0][:2], default=(NO_FIT, None))
    return counts if fit.excess == 0 else None


def _candidates(trace: Trace, stated: int | None) -> Iterator[Ints]:
    yield from _constant(trace, stated)
    yield from _varying(trace)


def _constant(trace: Trace, stated: int | None) -> Iterator[Ints]:
    """Constant counts near the one that the slope gives, with final live points and without."""
    size, rows = len(trace.values), np.flatnonzero(trace.error < 0.5)
    if len(rows) < _FEWEST_ROWS:
        return
    guesses: list[int] = []
    used = rows[: max(len(rows) // 4, 4)]
    for _ in range(2):  # a first guess says where the dead points end
        error = trace.error[used] + 1e-9
        slope = np.polyfit(used, trace.values[used], 1, w=1 / error)[0]
        if not slope < -1 / _MOST_LIVE:
            break
        count = -1 / slope
        guesses = [round(count - 0.25), round(count + 0.5), round(count - 1)]
        used = rows[rows < size - 1.2 * count - 1]
        if len(used) < 4:
            break
    if stated is not None and guesses and abs(stated - guesses[0]) < 2 + 0.02 * stated:
        guesses.insert(0, stated)
    n_equal = _n_equal(trace)
    for count in dict.fromkeys(guess for guess in guesses if guess >= 1):
        # Only some of the final live points may be left.
        for n_final in dict.fromkeys((count, 0, min(n_equal, count))):
            if n_final < size:
                yield static_counts(size - n_final, count)[:size]


def _n_equal(trace: Trace) -> int:
    """The number of last rows whose shells are equal."""
    values, error = trace.values[::-1], trace.error[::-1]
    return int(np.argmax(np.abs(values - values[0]) > error + error[0] + 1e-9))


def _varying(trace: Trace) -> Iterator[Ints]:
    """Add up the shells from the end: a shell's share of what is left gives its count."""
    n_lost = len(trace.values) - int(np.logical_and.accumulate(trace.error[::-1] < 1e-3).sum())
    shells = trace.values[n_lost:]
    if len(shells) < _FEWEST_ROWS:
        return
    n_equal = _n_equal(trace)
    endings = [(0, float(shells[-1]))]  # the last of a countdown leaves as much as it takes
    endings += [(n, logsumexp(shells[-n:])) for n in (n_equal - 1, n_equal) if 1 < n < len(shells)]
    for n_final, log_left in endings:
        dead = shells[: len(shells) - n_final]
        after = np.logaddexp.accumulate(np.append(log_left, dead[:0:-1]))[::-1]
        ratio = np.exp(np.clip(after - dead, -1, math.log(_MOST_LIVE)))
        for estimate in (ratio, 1 / np.log1p(1 / ratio)):
            if _is_whole(estimate):
                counts = np.rint(estimate).astype(np.int64)
                yield np.concatenate([np.full(n_lost, counts[0]), counts, countdown(n_final)])


def _is_whole(estimate: Floats) -> bool:
    """Whether these are counts: whole numbers that fall by at most one a row."""
    counts = np.rint(estimate)
    is_possible = counts.min() >= 1 and counts.max() < _MOST_LIVE and (np.diff(counts) >= -1).all()
    return bool(is_possible and np.abs(estimate - counts).max() < 0.05)
