"""Points of equal ln L: plateaus (Fowlie, Handley and Su 2021), or copies of one point."""

from collections.abc import Iterator

import numpy as np

from nestvar.points.rows import Rows
from nestvar.support.validation import Floats, Ints, Mask


def is_tied(values: Floats | Ints) -> Mask:
    """Which of the sorted values equal another."""
    same = values[1:] == values[:-1]
    return np.asarray(np.append(same, False) | np.append(False, same))


def n_repeated(logl: Floats, places: Floats) -> int:
    """The number of sorted rows that are copies of an earlier one."""
    tied = is_tied(logl)
    if not tied.any():
        return 0
    return int(tied.sum()) - len(np.unique(np.column_stack([logl[tied], places[tied]]), axis=0))


def plateaus(rows: Rows) -> Iterator[slice]:
    """Yield each stretch of tied rows, except those known to be one point repeated."""
    same = np.concatenate([[False], rows.logl[1:] == rows.logl[:-1], [False]])
    edges = np.flatnonzero(same[1:] != same[:-1])
    places = rows.places
    for start, last in zip(edges[::2].tolist(), edges[1::2].tolist(), strict=True):
        tie = slice(start, last + 1)
        if places is None or (places[tie] != places[start]).any():
            yield tie


def took_replacements(rows: Rows, tie: slice) -> bool:
    """Whether new points were allowed to land on this plateau (accepted at L >= L*)."""
    if tie.stop - tie.start > rows.counts[tie.start]:
        return True
    level, births = rows.logl[tie.start], rows.birth_logl
    return bool(births is not None and level > -np.inf and (births[tie] == level).any())


def counted_down(rows: Rows) -> Ints:
    """The live counts, falling by one for each point of every plateau."""
    counts = rows.counts.copy()
    for tie in plateaus(rows):
        if (np.diff(rows.counts[tie]) == -1).all():
            continue
        size, first = tie.stop - tie.start, rows.counts[tie.start]
        if took_replacements(rows, tie):
            # Every draw made meanwhile sampled the same volume, plateau included. Together
            # they are one larger live set, of which the points above the plateau survive.
            first = size + (rows.counts[tie.stop] if tie.stop < len(counts) else 0)
        counts[tie] = first - np.arange(size)
    return counts
