"""Turn what a caller gave into clean arrays, or say what is wrong with it."""

import sys
from collections.abc import Iterable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Mask: TypeAlias = NDArray[np.bool_]
Seed: TypeAlias = int | np.random.SeedSequence | np.random.Generator | None

_LARGEST_COUNT = 2**53  # the largest integer that a float holds exactly


class InputError(ValueError):
    """Input that cannot be used. The message gives the cause and the way out.

    It is a `ValueError`. A file that does not exist raises `FileNotFoundError` instead.

    Examples
    --------
    >>> import nestvar
    >>> try:
    ...     nestvar.Run.from_arrays([-3.0, float("nan")], n_live=10)
    ... except nestvar.InputError as error:
    ...     print(error)
    logl is NaN at row 1; fix the likelihood, and use -inf where it is zero
    """


def real_array(values: Any, name: str, ndim: int = 1) -> Floats:
    """Return a private float copy of `values`."""
    if "numpy.ma" in sys.modules and np.ma.is_masked(values):  # importing it takes a while
        raise InputError(f"{name} has masked entries; fill or remove them")
    try:
        given = np.asarray(values)
        if given.dtype.kind not in "fiuO":
            raise TypeError(f"found {given.dtype}")
        array = np.array(given, dtype=np.float64, order="C")
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{name} must hold real numbers ({error})") from None
    if array.ndim != ndim:
        raise InputError(f"{name} must have {ndim} dimension(s), but has shape {array.shape}")
    return array


def require_likelihoods(logl: Floats, name: str) -> None:
    """Refuse NaN and +inf. A zero likelihood, -inf, is valid."""
    if logl.size and not logl.max() < np.inf:
        row = int(np.argmin(logl < np.inf))
        found = "NaN" if np.isnan(logl[row]) else "+inf"
        raise InputError(
            f"{name} is {found} at row {row}; fix the likelihood, and use -inf where it is zero"
        )


def require_order(logl: Floats) -> None:
    """Refuse rows that are not in the order in which nested sampling removes them."""
    falls = logl[1:] < logl[:-1]
    if falls.any():
        row = int(falls.argmax()) + 1
        raise InputError(
            f"the rows are not in order: ln L falls from {logl[row - 1]} to {logl[row]} at row "
            f"{row}; give the dead points sorted by increasing ln L, not posterior draws"
        )


def live_counts(values: Any, n_rows: int) -> Ints:
    """Return one live-point count for each row.

    Parameters
    ----------
    values : int or array_like, shape (n_rows,)
        The number of live points: one for the whole run, or one for each row.
    n_rows : int
        The number of rows.

    Returns
    -------
    numpy.ndarray of int, shape (n_rows,)
        The counts, as a read-only array.

    Raises
    ------
    InputError
        If the length is wrong, or a count is not a whole number of at least 1.
    """
    given = np.asarray(values)
    if given.ndim > 1 or (given.ndim == 1 and len(given) != n_rows):
        raise InputError(
            f"the lengths differ: n_live has shape {given.shape} for {n_rows} dead points; "
            "give one integer, or one count per dead point"
        )
    counts = np.atleast_1d(given)
    if counts.dtype.kind not in "iu":
        counts = real_array(counts, "n_live")
        fractional = counts != np.floor(counts)
        if fractional.any():
            raise InputError(f"n_live must hold whole numbers, but has {counts[fractional][0]}")
    least, most = (counts.min(), counts.max()) if counts.size else (1, 1)
    if least < 1 or most > _LARGEST_COUNT:
        row = int(np.argmax((counts < 1) | (counts > _LARGEST_COUNT)))
        raise InputError(
            f"n_live must be a finite count of at least 1, but is {counts[row]} at row {row}; "
            "count the dying point too"
        )
    # A constant count is stored once.
    return np.broadcast_to(counts[: 1 if least == most else None].astype(np.int64), (n_rows,))


def tree_of_nodes(nodes: Any, parents: Any, n_points: int) -> tuple[Ints, tuple[int, ...]]:
    """Return each point's node and each node's parent, if they make a tree with root 0."""
    numbers, above = np.asarray(nodes), np.asarray(parents)
    is_whole = numbers.dtype.kind in "iu" and above.dtype.kind in "iu"
    if not is_whole or numbers.shape != (n_points,) or above.ndim != 1 or len(above) == 0:
        raise InputError("nodes needs an integer for each point, and node_parents for each node")
    earlier = (above >= 0) & (above < np.arange(len(above)))
    if above[0] != -1 or not earlier[1:].all() or numbers.min() < 0 or numbers.max() >= len(above):
        raise InputError(
            "the nodes do not make a tree; number them from the root, 0, whose parent is -1, and "
            "each after its parent"
        )
    return numbers.astype(np.int64), tuple(above.tolist())


def distinct_names(names: Iterable[object], argument: str) -> tuple[str, ...]:
    """Return the names as plain strings, none empty and none twice."""
    if isinstance(names, str):
        raise InputError(f"{argument} must be a list of names, not the one string {names!r}")
    seen: dict[str, None] = {}
    for name in names:
        if not isinstance(name, str) or not name:
            raise InputError(f"{argument} must be non-empty strings, but has {name!r}")
        if name in seen:
            raise InputError(f"{argument} has the duplicate name {name!r}; make each unique")
        seen[str(name)] = None
    return tuple(seen)


def whole_number(value: object, name: str, least: int) -> int:
    """Return `value` if it is an integer of at least `least`."""
    if isinstance(value, bool) or not isinstance(value, int | np.integer) or value < least:
        raise InputError(f"{name} must be an integer of at least {least}, but is {value!r}")
    return int(value)
