"""One view of nested data, whether unpickled, stored in HDF5, or alive in the user's session."""

from collections import deque
from collections.abc import Callable, Iterator, Mapping
from types import FunctionType, ModuleType
from typing import Any

import numpy as np

from nestvar.support.validation import Floats, InputError, real_array
from nestvar_adapters.toolkit.files import hdf5
from nestvar_adapters.toolkit.files.frames import pickled_columns
from nestvar_adapters.toolkit.files.limits import MAX_LINKS, MAX_NESTING, require_size, too_deep
from nestvar_adapters.toolkit.files.pickles import Inert

Fields = Mapping[Any, Any]
_LEAVES = frozenset({type(None), bool, int, float, str, bytes, np.float64, np.int64})


def unwrap(node: Any) -> Any:
    """Take the array or item out of an unpickled array or a 0-d array.

    Parameters
    ----------
    node : object
        Part of a container's content, or a live object.

    Returns
    -------
    object
        What the wrapper holds, or `node` itself if it is no wrapper.

    Raises
    ------
    InputError
        If the wrappers are nested past the limit.
    """
    for _ in range(MAX_NESTING):
        if isinstance(node, Inert) and node.value is not None:
            node = node.value
        elif isinstance(node, np.ndarray) and node.ndim == 0 and not node.dtype.names:
            node = node.item()
        else:
            return node
    raise too_deep()


def fields(node: Any) -> Fields:
    """Return the named parts of a mapping or an object, without running any of its code.

    Parameters
    ----------
    node : object
        Part of a container's content, or a live object.

    Returns
    -------
    Mapping
        A mapping's items, an object's attributes, or the columns of a record array or of a pickled
        DataFrame. It is empty for anything else.
    """
    node = unwrap(node)
    if isinstance(node, Mapping):
        is_closed = type(node).__module__.startswith("h5py") and not node
        return {} if is_closed else node
    if isinstance(node, np.ndarray) and node.dtype.names:
        return {name: node[name] for name in node.dtype.names}
    if isinstance(node, Inert):
        if node.name == "DataFrame" and (columns := pickled_columns(node)):
            return columns
        states = node.state if isinstance(node.state, tuple) else (node.state,)  # with __slots__
        named = [part for part in (*states, node.items) if isinstance(part, dict) and part]
        return named[0] if len(named) == 1 else {k: v for part in named for k, v in part.items()}
    if isinstance(node, ModuleType | FunctionType | type):
        return {}
    return dict(getattr(node, "__dict__", {}))


def record(node: Any) -> tuple[str, tuple[Any, ...]]:
    """Return the name of an object's class, and its items if it is a named tuple.

    Parameters
    ----------
    node : object
        Part of a container's content, or a live object.

    Returns
    -------
    name : str
        The class's name, without its module.
    items : tuple
        A tuple's items, or the arguments with which a pickled object would have been made.
    """
    if isinstance(node, Inert):
        return node.name, node.args
    return type(node).__name__, tuple(node) if isinstance(node, tuple) else ()


def _children(node: Any) -> Iterator[tuple[Any, Any]]:
    if isinstance(node, hdf5.Group):
        yield from node.subgroups().items()
    elif isinstance(node, list | tuple):
        yield from enumerate(node)
    elif isinstance(node, np.ndarray):
        yield from enumerate(node.flat if node.dtype == object else ())
    else:
        yield from fields(node).items()
        if isinstance(node, Inert):
            extra = () if isinstance(node.state, dict) else (node.state,)
            yield from enumerate((*node.elements, *node.args, *extra))


def search(root: Any, wanted: Callable[[Fields], bool]) -> dict[str, Any]:
    """Find the parts of nested data that have certain fields.

    Parameters
    ----------
    root : object
        A container's content, or a live object.
    wanted : callable
        Takes the `fields` of a node, and returns whether that node is wanted.

    Returns
    -------
    dict
        Each wanted node that is not inside another, by its path from the root, such as "fits/0".

    Raises
    ------
    InputError
        If the data is nested too deeply or has too many items.
    """
    found: dict[str, Any] = {}
    seen: dict[int, Any] = {}  # keeps each node alive, so that no id is reused
    queue: deque[tuple[tuple[Any, ...], Any]] = deque([((), root)])
    n_links = 0
    while queue:
        path, node = queue.popleft()
        node = unwrap(node)
        identity = node.identity if isinstance(node, hdf5.Group) else id(node)
        if identity in seen or type(node) in _LEAVES:
            continue
        seen[identity] = node
        if len(path) > MAX_NESTING:
            raise too_deep()
        if wanted(fields(node)):
            name = "/".join(map(_path_part, path))
            found[f"{name}#{len(found)}" if name in found else name] = node
            continue
        for key, child in _children(node):
            n_links += 1
            if type(child) not in _LEAVES and id(child) not in seen:
                queue.append(((*path, key), child))
        if n_links > MAX_LINKS:
            raise InputError(
                f"the content has more than the limit of {MAX_LINKS:,} items outside any run; "
                "save the run on its own"
            )
    return found


def _path_part(key: Any) -> str:
    return "?" if isinstance(key, Inert) else str(key)[:100]


def array(node: Any, name: str, ndim: int = 1) -> Floats:
    """Convert an array, a list of numbers or a list of rows to a float array.

    Parameters
    ----------
    node : object
        Part of a container's content, or a live object.
    name : str
        What to call it in an error message.
    ndim : {1, 2}, default 1
        The number of dimensions that it must have.

    Returns
    -------
    ndarray, shape (n_rows,) or (n_rows, n_columns)
        The values.

    Raises
    ------
    InputError
        If it holds anything but numbers, or has another shape.
    """
    node = unwrap(node)
    if isinstance(node, np.ndarray) and node.dtype == object:
        node = list(node)
    if not isinstance(node, list | tuple):
        return real_array(node, name, ndim)
    if ndim == 1:
        return np.array([_element(value, name) for value in node], dtype=float)
    rows = [unwrap(row) for row in node]
    width = len(array(rows[0], name)) if rows else 0
    require_size(8 * width * len(rows))  # a pickle can repeat one long row at no cost
    if len({id(row) for row in rows}) * 100 < len(rows):
        raise InputError(f"{name} repeats one row throughout; save the run again")
    table = np.empty((len(rows), width))
    for index, row in enumerate(rows):
        values = row if isinstance(row, np.ndarray) and row.dtype == float else array(row, name)
        if values.shape != (width,):
            raise InputError(f"the rows of {name} differ in length; save the run again")
        table[index] = values
    return table


def _element(node: Any, name: str) -> float:
    value = node if isinstance(node, float) else number(node)
    if value is None:
        raise InputError(f"{name} must hold numbers, but has a {type(node).__name__}")
    return value


def optional_array(source: Fields, name: str, n_rows: int, ndim: int = 1) -> Floats | None:
    """Read a field that the run can do without.

    Parameters
    ----------
    source : Mapping
        The `fields` of a node.
    name : str
        The field's name.
    n_rows : int
        The length that it must have.
    ndim : {1, 2}, default 1
        The number of dimensions that it must have.

    Returns
    -------
    ndarray or None
        The values as floats, or None if the field is absent, malformed or of another length.
    """
    try:
        found = array(source[name], name, ndim) if name in source else None
    except InputError:
        return None
    return found if found is not None and len(found) == n_rows and found.size else None


def number(node: Any) -> float | None:
    """Read a single number, however it is wrapped.

    Parameters
    ----------
    node : object
        Part of a container's content, or a live object.

    Returns
    -------
    float or None
        The number, or None if `node` is anything else.
    """
    node = unwrap(node)
    if isinstance(node, np.ndarray) and node.size == 1:
        node = node.item()
    if not isinstance(node, int | float | np.number):
        node = unwrap(fields(node).get("val"))  # dynesty's LoglOutput
    return float(node) if isinstance(node, int | float | np.integer | np.floating) else None


def last_number(node: Any) -> float | None:
    """Read the last of a sequence of numbers, such as a running ln Z, or a single number.

    Parameters
    ----------
    node : object
        Part of a container's content, or a live object.

    Returns
    -------
    float or None
        The number, or None if there is none.
    """
    node = unwrap(node)
    return number(node[-1] if isinstance(node, list | tuple | np.ndarray) and len(node) else node)


def strings(node: Any) -> tuple[str, ...] | None:
    """Read a sequence of text, such as parameter names.

    Parameters
    ----------
    node : object
        Part of a container's content, or a live object.

    Returns
    -------
    tuple of str or None
        The strings, with bytes decoded, or None if `node` is anything else.
    """
    node = unwrap(node)
    if not isinstance(node, list | tuple | np.ndarray):
        return None
    found = [item.decode(errors="replace") if isinstance(item, bytes) else item for item in node]
    return tuple(map(str, found)) if all(isinstance(item, str) for item in found) else None
