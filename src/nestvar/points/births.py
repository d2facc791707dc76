"""When each point was born, and the threads that births string the points into.

A point's *step* is the number of deaths before its birth: 0 for the first live points.
"""

from dataclasses import dataclass

import numpy as np

from nestvar.points.rows import Rows
from nestvar.validation import Floats, Ints, Mask


def steps_of_contours(logl: Floats, birth_logl: Floats) -> Ints:
    """The step of each sorted point. A point born on a plateau joins when all of it has died."""
    steps = np.searchsorted(logl, birth_logl, "right")
    landed = birth_logl == logl
    if landed.any():
        # Draws that could land on the plateau sampled the volume from before it.
        early = np.isin(birth_logl, logl[landed])
        steps[early] = np.searchsorted(logl, birth_logl[early], "left")
    return steps


def counts_of_steps(steps: Ints) -> Ints:
    """How many of these points are alive at each row's death."""
    return np.cumsum(np.bincount(steps, minlength=len(steps))) - np.arange(len(steps))


def birth_steps(rows: Rows) -> Ints | None:
    """The step of each row, or None where the births are unknown."""
    if rows.birth_logl is None:
        return None
    steps = steps_of_contours(rows.logl, rows.birth_logl)
    n_zero = int(np.searchsorted(rows.logl, -np.inf, "right"))
    if n_zero:
        # First points and replacements of zero-likelihood points all have birth -inf. Those
        # with finite ln L are interchangeable, so any even choice of replacements will do.
        finite = n_zero + np.flatnonzero(steps[n_zero:] == 0)
        n_late = int(np.clip(n_zero + len(finite) - rows.counts[0], 0, len(finite)))
        steps[finite[np.arange(n_late) * len(finite) // max(n_late, 1)]] = n_zero
    return steps


def random_steps(counts: Ints, rng: np.random.Generator) -> Ints:
    """Steps that fit the counts. With fair draws, every live point is as likely to die next."""
    alive = [0] * int(counts[0])
    steps = []
    following = [*counts[1:].tolist(), 0]
    luck = rng.random(len(counts)).tolist()
    for deaths, (count, chance) in enumerate(zip(following, luck, strict=True), start=1):
        dying = int(chance * len(alive))
        alive[dying], alive[-1] = alive[-1], alive[dying]
        steps.append(alive.pop())
        alive += [deaths] * (count - len(alive))
        del alive[count:]
    return np.array(steps, dtype=np.int64)


@dataclass(frozen=True, eq=False)
class Lineage:
    """The rows in order of birth; simultaneous births are in random order."""

    steps: Ints  # of each row
    by_birth: Ints

    @classmethod
    def of(cls, steps: Ints, rng: np.random.Generator) -> "Lineage":
        """Order the rows by their steps."""
        return cls(steps, np.argsort(steps + 0.5 * rng.random(len(steps))))

    def thread_roots(self, logl: Floats) -> Ints:
        """For each row, the first row of its thread: a run with one live point."""
        steps = self.steps[self.by_birth]
        n_born = np.bincount(steps)
        earlier_siblings = np.arange(len(steps)) - (np.cumsum(n_born) - n_born)[steps]
        # Each death on the birth contour takes one newborn; any others start new threads.
        parent = steps - 1 - earlier_siblings
        replaces = (parent >= 0) & (logl[np.maximum(parent, 0)] == logl[steps - 1])
        roots = np.empty_like(steps)
        roots[self.by_birth] = np.where(replaces, parent, self.by_birth)
        while not np.array_equal(older := roots[roots], roots):
            roots = older
        return roots


def fully_observed(rows: Rows, steps: Ints) -> Mask:
    """For each row: was it drawn inside a contour, among live points that are all on record?"""
    assert rows.birth_logl is not None
    whole_set = counts_of_steps(steps) >= rows.counts
    inside = (steps > 0) & (rows.birth_logl > -np.inf) & (rows.birth_logl < rows.logl[steps])
    return inside & whole_set[steps]
