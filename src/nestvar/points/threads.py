"""A run taken apart into threads: runs with one live point each."""

from dataclasses import dataclass

import numpy as np

from nestvar.points.births import Lineage
from nestvar.points.rows import Rows
from nestvar.support.validation import Ints, Mask


@dataclass(frozen=True, eq=False)
class Threads:
    """The thread and the birth step of each row, and which threads start from the prior."""

    numbers: Ints
    steps: Ints
    from_prior: Mask


def threads_of(rows: Rows, lineage: Lineage) -> Threads:
    """Follow every thread from its first birth."""
    child, starts = lineage.children(rows.logl)
    firsts = np.flatnonzero(starts)
    births, found = lineage.threads(child, firsts)
    numbers, steps = np.empty_like(births), np.empty_like(births)
    numbers[lineage.rows[births]], steps[lineage.rows] = found, lineage.steps
    return Threads(numbers, steps, lineage.steps[firsts] == 0)
