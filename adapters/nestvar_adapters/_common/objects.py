"""Find a sampler's result in an object or file, and read its fields whatever their storage."""

import codecs
import dataclasses
import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from nestvar import InputError, Note
from nestvar_adapters import toolkit
from nestvar_adapters.toolkit import Fields, Floats, Ints

_T = TypeVar("_T")


@contextmanager
def open_source(source: object) -> Iterator[Any]:
    """An object itself, or a container's content; None for any other path."""
    if not isinstance(source, Path):
        yield source
    elif toolkit.container_kind(toolkit.head(source)) is None:
        yield None
    else:
        with toolkit.open_container(source) as root:
            yield root


def members(node: Any) -> Fields:
    """`toolkit.fields`, and those of a named tuple, a dataclass or a table."""
    if type(node).__name__ == "DataFrame":
        return {name: column.to_numpy() for name, column in node.items()}
    if isinstance(node, tuple) and hasattr(node, "_fields"):
        return dict(zip(node._fields, node, strict=True))
    if dataclasses.is_dataclass(node) and not isinstance(node, type):
        return {field.name: getattr(node, field.name, None) for field in dataclasses.fields(node)}
    return toolkit.fields(node)


def runs_at_key(found: Mapping[str, _T], key: str | None) -> dict[str, _T]:
    """Those of the runs found, by their paths, that lie at or under `key`."""
    if key is None or found.keys() == {""}:
        return dict(found)
    return {path: run for path, run in found.items() if f"{path}/".startswith(f"{key.strip('/')}/")}


def choose_run(found: Mapping[str, _T], key: str | None) -> _T | None:
    """The only one of the runs found, or the one at `key`."""
    keys = list(runs_at_key(found, key))
    if not found or len(keys) == 1:
        return found[keys[0]] if keys else None
    problem = f"holds {len(keys)} runs" if keys else f"has no run at the key {key!r}"
    raise InputError(
        f"{problem}; choose one of {', '.join(map(repr, list(found)[:30]))} with --key (in "
        "Python, nestvar.load(source, key=...))"
    )


def read_words(path: Path) -> list[list[str]]:
    """The words of each line that has any; nothing if there is no such file."""
    data = toolkit.content(path) if path.is_file() else b""
    is_wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    lines = data.decode("utf-16" if is_wide else "utf-8-sig", "replace").rstrip("\x1a").splitlines()
    return [line.replace('"', "").split() for line in lines if line.strip()]


def as_text(node: Any) -> str | None:
    """A single string, however it is stored."""
    return (toolkit.strings([toolkit.unwrap(node)]) or (None,))[0]


def as_count(node: Any) -> int | None:
    """A positive whole number, or None."""
    value = toolkit.number(node)
    return int(value) if value is not None and 1 <= value < 1e18 else None


def as_evidence(log_z: Any, error: Any) -> tuple[float, float] | None:
    """A stored ln Z, if it is finite, with its error or NaN."""
    value, spread = toolkit.number(log_z), toolkit.number(error)
    if value is None or not math.isfinite(value):
        return None
    return value, spread if spread is not None and 0 <= spread < math.inf else math.nan


def skilling_error(information: Any, n_live: int | None) -> float:
    """sqrt(H / n): the error of a sampler that stores only the information."""
    nats = toolkit.number(information)
    return math.sqrt(nats / n_live) if n_live and nats is not None and nats >= 0 else math.nan


def static_counts(n_rows: int, n_live: int | None, remedy: str) -> Ints:
    """The counts of rows that end with the final live points. `remedy` says where to find n."""
    if n_live is None:
        raise InputError(
            f"the number of live points is not recorded here; {remedy}, or give --n-live (in "
            "Python, n_live=...)"
        )
    if n_live > n_rows:
        raise InputError(
            f"there are {n_rows} rows, fewer than the {n_live} final live points; check that the "
            "run finished and the file is whole"
        )
    return toolkit.static_counts(n_rows - n_live, n_live)


def order_live_points(logl: Floats, n_live: int | None) -> Ints:
    """The order of rows whose last `n_live` were stored unsorted."""
    order = np.arange(len(logl))
    if n_live:
        order[-n_live:] = order[-n_live:][np.argsort(logl[-n_live:], kind="stable")]
    return order


def stack_columns(table: Fields, names: tuple[str, ...], n_rows: int) -> Floats | None:
    """These columns side by side, or None unless every one is there."""
    columns = [toolkit.optional_array(table, name, n_rows) for name in names]
    present = [column for column in columns if column is not None]
    return np.column_stack(present) if names and len(present) == len(names) else None


def users_log_prior(values: Floats | None, name: str) -> tuple[Floats | None, list[Note]]:
    """A log prior that the user's own function gave, unless it is plainly no density.

    The sampler does not need it to be normalised, so the analysis divides it by its integral.
    """
    if values is None or not np.isfinite(values).all():
        return None, []
    if not values.any():
        message = (
            f"{name} is 0 throughout, which marks the bounds and is no normalised density; it is "
            "left out."
        )
        return None, [Note("source", "pass", message)]
    return values, []
