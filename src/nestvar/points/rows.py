"""A run as one table in which the final live points die too, among M, M - 1, ..., 1."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from nestvar.run import Run
from nestvar.support.logspace import logsumexp
from nestvar.support.validation import Floats, Ints


@dataclass(frozen=True, eq=False)
class Rows:
    """Every point in order of ln L, with the live count at its death."""

    logl: Floats
    counts: Ints
    birth_logl: Floats | None = None
    positions: Floats | None = None
    unit_positions: Floats | None = None
    log_x0: float = 0.0
    log_prior: Floats | None = None

    @property
    def places(self) -> Floats | None:
        """The coordinates that tell points apart best: a prior transform may be many-to-one."""
        return self.positions if self.unit_positions is None else self.unit_positions


def countdown(n_live: int) -> Ints:
    """The counts of `n_live` points that die without being replaced."""
    return np.arange(n_live, 0, -1)


def static_counts(n_dead: int, n_live: int) -> Ints:
    """The counts of a run with a constant live count, its final live points included.

    Parameters
    ----------
    n_dead, n_live : int
        The numbers of dead points and of live points.

    Returns
    -------
    ndarray of int, shape (n_dead + n_live,)
        `n_live` for each dead point, then a count that falls to 1.
    """
    return np.concatenate([np.full(n_dead, n_live), countdown(n_live)])


def n_final_live(counts: Ints) -> int:
    """The number of trailing rows whose counts run M, M - 1, ..., 1."""
    breaks = counts != countdown(len(counts))
    return int(breaks[::-1].argmax()) if breaks.any() else len(counts)


def all_logl(run: Run) -> Floats:
    """ln L of the dead points, then of the live ones."""
    return np.concatenate([run.logl, run.live_logl])


def rows_of(run: Run) -> Rows:
    """The run as one table."""
    counts = np.concatenate([run.n_live, countdown(len(run.live_logl))])
    return Rows(
        all_logl(run),
        counts,
        run.birth_logl,
        run.positions,
        run.unit_positions,
        run.log_x0,
        run.log_prior,
    )


def run_of(rows: Rows, **metadata: Any) -> Run:
    """Split the final live points off the table, and validate the result."""
    n_dead = len(rows.logl) - n_final_live(rows.counts)
    return Run(
        logl=rows.logl[:n_dead],
        n_live=rows.counts[:n_dead],
        live_logl=rows.logl[n_dead:],
        birth_logl=rows.birth_logl,
        positions=rows.positions,
        unit_positions=rows.unit_positions,
        log_x0=rows.log_x0,
        log_prior=rows.log_prior,
        **metadata,
    )


def interleave(parts: Sequence[Rows], starts: Sequence[float] | None = None) -> Rows:
    """Sort independent tables into one, and add their live counts at every contour.

    `starts` gives the contour inside which each began; by default, the whole prior.
    """
    starts = [-np.inf] * len(parts) if starts is None else starts
    stacked = np.concatenate([part.logl for part in parts])
    order = np.argsort(stacked, kind="stable")
    logl = stacked[order]
    places = np.split(np.argsort(order), np.cumsum([len(part.logl) for part in parts])[:-1])

    change = np.zeros(len(logl) + 1, dtype=np.int64)
    change[1:] = -1
    for part, start, place in zip(parts, starts, places, strict=True):
        change[0 if start == -np.inf else np.searchsorted(logl, start, "right")] += part.counts[0]
        # A replacement lies above the contour, so it counts only once the whole tie has died.
        tie_goes_on = np.append(part.logl[1:] == part.logl[:-1], False)
        joins = np.where(tie_goes_on, place + 1, np.searchsorted(logl, part.logl, "right"))
        np.add.at(change, joins, np.diff(part.counts, append=0) + 1)

    def gathered(name: str) -> Floats | None:
        columns = [getattr(part, name) for part in parts]
        if any(column is None for column in columns):
            return None
        return np.concatenate(columns)[order]

    from_prior = [part for part, start in zip(parts, starts, strict=True) if start == -np.inf]
    return Rows(
        logl,
        np.cumsum(change[:-1]),
        gathered("birth_logl"),
        gathered("positions"),
        gathered("unit_positions"),
        _pooled_log_x0(from_prior),
        gathered("log_prior"),
    )


def _pooled_log_x0(parts: Sequence[Rows]) -> float:
    """Points kept over points drawn: n live points in a fraction X_0 stand for n / X_0 draws."""
    log_x0 = np.array([part.log_x0 for part in parts])
    if np.ptp(log_x0) == 0:
        return float(log_x0[0])
    kept = np.array([part.counts[0] for part in parts])
    return min(0.0, float(np.log(kept.sum()) - logsumexp(np.log(kept) - log_x0)))
