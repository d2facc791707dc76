"""When each point was born, and the threads that births string the points into.

A point's *step* is the number of deaths before its birth: 0 for the first live points.
"""

from dataclasses import dataclass

import numpy as np

from nestvar.points.rows import Rows
from nestvar.points.ties import is_tied
from nestvar.support.validation import Floats, Ints, Mask


def steps_of_contours(logl: Floats, birth_logl: Floats) -> tuple[Ints, Ints]:
    """The sorted rows in order of birth, and the step of each of those births.

    A point born on a plateau joins when all of the plateau has died.
    """
    by_birth, contours = _sorted(birth_logl, logl[-1])
    steps = np.searchsorted(logl, contours, "right")
    # Draws that could land on their own plateau sampled the volume from before it.
    for level in set(logl[birth_logl == logl].tolist()):
        early = slice(contours.searchsorted(level), contours.searchsorted(level, "right"))
        steps[early] = logl.searchsorted(level)
    return by_birth, steps


def _sorted(values: Floats, top: float) -> tuple[Ints, Floats]:
    """An argsort and the sorted values, faster than NumPy's on millions of rows.

    With its row number in the last bits of each value, a plain sort nearly does the job without
    jumping about in memory. A merge sort, quick on nearly sorted data, finishes it.
    """
    row_bits = (1 << len(values).bit_length()) - 1
    keys = (top - values).view(np.int64)  # floats that are not negative sort as their bits do
    keys &= ~row_bits
    keys |= np.arange(len(values))
    keys.sort()
    order = keys[::-1] & row_bits
    nearly = values.take(order)
    rest = np.argsort(nearly, kind="stable")
    return order.take(rest), nearly.take(rest)


def counts_of_steps(steps: Ints) -> Ints:
    """How many of the points born at these steps are alive at each row's death."""
    return np.cumsum(np.bincount(steps, minlength=len(steps))) - np.arange(len(steps))


def random_steps(counts: Ints, rng: np.random.Generator) -> Ints:
    """A step for each row. With unbiased sampling, every live point is as likely to die next."""
    alive = [0] * int(counts[0])
    steps = []
    following = [*counts[1:].tolist(), 0]
    uniforms = rng.random(len(counts)).tolist()
    for deaths, (count, chance) in enumerate(zip(following, uniforms, strict=True), start=1):
        dying = int(chance * len(alive))
        alive[dying], alive[-1] = alive[-1], alive[dying]
        steps.append(alive.pop())
        alive += [deaths] * (count - len(alive))
        del alive[count:]
    return np.array(steps, dtype=np.int64)


@dataclass(frozen=True, eq=False)
class Lineage:
    """Every birth in turn: its row and its step. Simultaneous births are in random order."""

    rows: Ints
    steps: Ints

    def children(self, logl: Floats) -> tuple[Ints, Mask]:
        """The birth that replaces each row (-1 for none), and which births start a thread.

        A thread is a run with one live point.
        """
        births = np.arange(len(self.steps))
        is_eldest = np.diff(self.steps, prepend=-1) > 0
        # Each death on the birth contour takes one newborn; any others start new threads.
        parent = self.steps - 1 - (births - np.maximum.accumulate(births * is_eldest))
        replaces = (parent >= 0) & (logl[np.maximum(parent, 0)] == logl[self.steps - 1])
        child = np.full(len(births), -1)
        child[parent[replaces]] = births[replaces]
        # Where the count rises inside a tie, two births can claim one death.
        replaces[replaces] = child[parent[replaces]] == births[replaces]
        return child, ~replaces

    def threads(self, child: Ints, first_births: Ints) -> tuple[Ints, Ints]:
        """The births of the threads that start with `first_births`, and the thread of each."""
        births, threads = [first_births], [np.arange(len(first_births))]
        while len(births[-1]):
            following = child[self.rows[births[-1]]]
            births.append(following[following >= 0])
            threads.append(threads[-1][following >= 0])
        return np.concatenate(births), np.concatenate(threads)

    def fully_observed(self, rows: Rows) -> Mask:
        """Which births were inside a contour, among live points that are all on record."""
        whole_set = (counts_of_steps(self.steps) >= rows.counts)[self.steps]
        on_contour = rows.logl[self.steps - 1]
        inside = (self.steps > 0) & (on_contour > -np.inf) & (on_contour < rows.logl[self.steps])
        return np.asarray(whole_set & inside)


def lineage_of(rows: Rows) -> Lineage:
    """The lineage that the birth contours give."""
    logl = rows.logl
    assert rows.birth_logl is not None
    by_birth, steps = steps_of_contours(logl, rows.birth_logl)
    by_birth = _shuffled(by_birth, steps, np.random.default_rng(0))
    n_zero = int(np.searchsorted(logl, -np.inf, "right"))
    if n_zero:
        # First points and replacements of zero-likelihood points all have birth -inf. Those
        # with finite ln L are interchangeable, so any of them will do as the replacements.
        n_early = int(np.searchsorted(steps, 0, "right"))
        early = by_birth[:n_early]
        by_birth[:n_early] = early[np.argsort(early >= n_zero, kind="stable")]
        steps[max(rows.counts[0], n_zero) : n_early] = n_zero
    return Lineage(by_birth, steps)


def random_lineage(counts: Ints, rng: np.random.Generator) -> Lineage:
    """A lineage that unbiased sampling could have given with these counts."""
    steps = random_steps(counts, rng)
    by_birth = np.argsort(steps, kind="stable")
    return Lineage(_shuffled(by_birth, steps[by_birth], rng), steps[by_birth])


def _shuffled(by_birth: Ints, steps: Ints, rng: np.random.Generator) -> Ints:
    shared = np.flatnonzero(is_tied(steps))
    by_birth[shared] = by_birth[shared][np.argsort(steps[shared] + 0.5 * rng.random(len(shared)))]
    return by_birth
