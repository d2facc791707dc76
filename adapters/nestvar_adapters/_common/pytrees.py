"""JAX's nested containers of arrays as named columns, without importing JAX."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from nestvar_adapters import toolkit
from nestvar_adapters._common import objects
from nestvar_adapters.toolkit import Floats

_DEEPEST = 8  # levels searched; real results nest about half as deep


def leaf(node: Any) -> Any:
    """A JAX array as NumPy's; anything else unwrapped."""
    is_jax = type(node).__module__.startswith("jax") and hasattr(node, "__array__")
    return np.asarray(node) if is_jax else toolkit.unwrap(node)


def branches(node: Any) -> dict[Any, Any]:
    """The parts of a node, by name or else by position."""
    if isinstance(node, Mapping) and not isinstance(node, dict):
        return {}  # an HDF5 group, say, whose arrays would all be read
    if named := objects.members(node):
        return dict(named)
    return dict(enumerate(node if isinstance(node, list) else toolkit.record(node)[1]))


def walk(root: Any) -> Iterator[tuple[tuple[str, ...], Any]]:
    """Each container and array once, parents first, with its path."""
    seen: dict[int, Any] = {}  # keeps each node alive, so that no id is reused
    stack: list[tuple[tuple[str, ...], Any]] = [((), root)]
    while stack:
        path, node = stack.pop()
        if id(node) in seen or isinstance(node, float | int | str | bytes | None):
            continue
        seen[id(node)] = node
        node = leaf(node)
        yield path, node
        if len(path) < _DEEPEST and not isinstance(node, np.ndarray):
            parts = reversed(branches(node).items())
            stack += [((*path, _label(key)), part) for key, part in parts]


def _label(key: Any) -> str:
    return str(key)[:100] if isinstance(key, str | int) else "?"


def columns(tree: Any, rows: tuple[int, ...]) -> tuple[tuple[str, ...] | None, Floats | None]:
    """The names and values of a tree's arrays, each of whose shapes begins with `rows`."""
    names: list[str] = []
    blocks, is_named = [], True
    for path, node in walk(tree):
        if not isinstance(node, np.ndarray) or node.size == 0:
            continue
        if node.shape[: len(rows)] != rows or node.dtype.kind not in "biuf":
            return None, None
        name = ".".join(part for part in path if not part.startswith("_"))
        is_named = is_named and bool(name)
        indices = np.ndindex(node.shape[len(rows) :])
        names += [f"{name}[{','.join(map(str, at))}]" if at else name for at in indices]
        blocks.append(node.reshape(math.prod(rows), -1))
    if not blocks:
        return None, None
    return tuple(names) if is_named else None, np.hstack(blocks, dtype=float)
