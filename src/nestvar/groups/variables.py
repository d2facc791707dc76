"""How the columns of a run's positions become named variables."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from math import prod
from typing import Any, TypeAlias

import numpy as np

from nestvar.support.validation import InputError, Ints, distinct_names

Columns: TypeAlias = int | slice | Sequence[int]
VarNames: TypeAlias = Sequence[str] | Mapping[str, Columns]

_RESERVED = ("chain", "draw")


@dataclass(frozen=True, eq=False)
class Variable:
    """A posterior variable. `columns` has its shape, and `coords` its dimensions, in order."""

    name: str
    columns: Ints
    coords: dict[str, Any]


def arrange(
    n_columns: int,
    var_names: VarNames,
    slices: Sequence[Columns] | None,
    coords: Mapping[str, Any],
    dims: Mapping[str, Sequence[str]],
) -> list[Variable]:
    """Give every column to exactly one variable."""
    names = distinct_names(var_names, "var_names")
    if unknown := set(dims) - set(names):
        raise InputError(f"dims names {sorted(unknown)}, which var_names does not; check the names")
    dims = {name: [given] if isinstance(given, str) else given for name, given in dims.items()}
    if isinstance(var_names, Mapping):
        if slices is not None:
            raise InputError("var_names already maps names to columns; leave out slices")
        slices = list(var_names.values())
    if slices is None:
        slices = _consecutive(n_columns, names, coords, dims)
    if len(slices) != len(names):
        raise InputError(f"got {len(names)} var_names for {len(slices)} slices; give one each")

    variables = [
        _variable(name, _selected(n_columns, name, chosen), coords, dims.get(name))
        for name, chosen in zip(names, slices, strict=True)
    ]
    used = sorted(column for variable in variables for column in variable.columns.flat)
    if used != list(range(n_columns)):
        raise InputError(
            f"var_names covers the columns {[int(column) for column in used]}, but the run has "
            f"{n_columns} parameters; name each column once"
        )
    _require_storable(variables)
    return variables


def column_labels(variables: Sequence[Variable]) -> tuple[str, ...]:
    """Return one label for each column, in ArviZ's style: mu, theta[a], theta[b]."""
    labels = {}
    for variable in variables:
        indices = product(*variable.coords.values())
        for column, index in zip(variable.columns.flat, indices, strict=True):
            labels[column] = variable.name + (f"[{', '.join(map(str, index))}]" if index else "")
    return tuple(labels[column] for column in sorted(labels))


def _consecutive(
    n_columns: int,
    names: Sequence[str],
    coords: Mapping[str, Any],
    dims: Mapping[str, Sequence[str]],
) -> list[Columns]:
    """One column for each name, or as many as its dims and coords call for."""
    slices: list[Columns] = []
    start = 0
    for name in names:
        if missing := [dim for dim in dims.get(name, ()) if dim not in coords]:
            raise InputError(
                f"the size of {name!r} is unknown; give coords for {missing}, or slices"
            )
        size = prod(len(coords[dim]) for dim in dims.get(name, ()))
        slices.append(slice(start, start + size) if dims.get(name) else start)
        start += size
    if start != n_columns:
        raise InputError(
            f"too {'few' if start < n_columns else 'many'} names: var_names covers {start} "
            f"columns, but the run has {n_columns} parameters; name each column once"
        )
    return slices


def _selected(n_columns: int, name: str, chosen: Columns) -> Ints:
    try:
        if isinstance(chosen, slice) and (chosen.stop or 0) > n_columns:
            raise IndexError(f"{chosen} runs past the end")
        index = chosen if isinstance(chosen, slice) else np.asarray(chosen)
        columns = np.asarray(np.arange(n_columns)[index])
    except (IndexError, TypeError) as error:
        raise InputError(
            f"the columns of {name!r} are not among the run's {n_columns} parameters ({error})"
        ) from None
    if columns.size == 0:
        raise InputError(f"{name!r} has no columns; give it at least one")
    return columns


def _variable(
    name: str, columns: Ints, coords: Mapping[str, Any], dims: Sequence[str] | None
) -> Variable:
    dims = [f"{name}_dim_{axis}" for axis in range(columns.ndim)] if dims is None else dims
    sizes = columns.shape if columns.ndim == len(dims) else (columns.size,) * len(dims)
    own = {
        dim: np.asarray(coords[dim]) if dim in coords else np.arange(size)
        for dim, size in zip(distinct_names(dims, "dims"), sizes, strict=True)
    }
    shape = tuple(len(labels) for labels in own.values())
    if prod(shape) != columns.size:
        raise InputError(
            f"{name!r} has {columns.size} columns, but its dims and coords give the shape {shape}; "
            "make them agree"
        )
    return Variable(name, columns.reshape(shape), own)


def _require_storable(variables: Sequence[Variable]) -> None:
    sizes: dict[str, int] = {}
    for variable in variables:
        for dim, labels in variable.coords.items():
            if sizes.setdefault(dim, len(labels)) != len(labels):
                raise InputError(f"the dimension {dim!r} has two lengths; use two names")
    for name in (*(variable.name for variable in variables), *sizes):
        if name in _RESERVED or name in (".", "..") or "/" in name or not name.isprintable():
            raise InputError(
                f"xarray cannot hold a variable or dimension named {name!r}: 'chain', 'draw', '/' "
                "and control characters are reserved. Rename it with var_names (--var-names)"
            )
    if clashes := sizes.keys() & {variable.name for variable in variables}:
        raise InputError(f"{sorted(clashes)} names both a variable and a dimension; rename one")
