"""dynesty's results, samplers and checkpoints, of any version, wherever they are stored."""

import sys
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from nestvar import InputError, Run
from nestvar_adapters import table, toolkit
from nestvar_adapters.dynesty.boundaries import fold_unit_positions
from nestvar_adapters.dynesty.checkpoint import is_sampler, read_sampler
from nestvar_adapters.dynesty.results import is_plain_table, is_results, read_results, reported_by
from nestvar_adapters.toolkit import ReadOptions

PRIORITY = 40


def read(source: object, options: ReadOptions) -> Run | None:
    """Read the one run in `source`, or the one that `options.key` names."""
    if not isinstance(source, Path):
        return None if _is_table(source) else _read_chosen(source, options)
    if toolkit.container_kind(toolkit.head(source)) is None:
        return None
    with toolkit.open_container(source) as root:
        return _read_chosen(root, options)


def _is_table(source: object) -> bool:
    """A table's columns may have the names of dynesty's arrays, but hold no array of positions."""
    if isinstance(source, np.ndarray):
        return bool(source.dtype.names) and "samples" not in toolkit.fields(source)
    return any(kind.__name__ in ("DataFrame", "Table") for kind in type(source).__mro__)


def _read_chosen(root: Any, options: ReadOptions) -> Run | None:
    found = toolkit.search(root, lambda fields: is_results(fields) or is_sampler(fields))
    if not found:
        return None
    if options.key is not None and found.keys() != {""}:
        wanted = options.key.strip("/")
        inside = {k: v for k, v in found.items() if k == wanted or k.startswith(wanted + "/")}
        if not inside:
            raise InputError(f"no run at the key {options.key!r}; choose from {_list_keys(found)}")
        found = inside
    # A sampler is often stored beside its own results, which hold more.
    nodes = sorted(found.values(), key=lambda node: is_sampler(toolkit.fields(node)))
    version = _version(root)
    try:
        run = _read(nodes[0], options, version)
        if all(_same_points(run, _read(node, options, version)) for node in nodes[1:]):
            return fold_unit_positions(run)
    except InputError:
        if len(nodes) == 1:
            raise
    raise InputError(
        f"holds {len(found)} runs: {_list_keys(found)}; choose one with --key (in Python, "
        "nestvar.load(source, key=...))"
    )


def _version(root: Any) -> str | None:
    """A checkpoint records it. A sampler in this session is the imported dynesty's."""
    if any(kind.__module__.startswith("dynesty.") for kind in type(root).__mro__):
        return getattr(sys.modules.get("dynesty"), "__version__", None)
    stored = toolkit.fields(root)
    version = stored.get("version") if "format_version" in stored and "sampler" in stored else None
    return version if isinstance(version, str) else None


def _read(node: Any, options: ReadOptions, version: str | None) -> Run:
    fields = toolkit.fields(node)
    if not is_sampler(fields):
        # The table reader finds the parameters and the births among plain columns.
        as_table = is_plain_table(fields) and table.read(fields, options)
        return as_table or read_results(fields, options.n_live)
    run = read_sampler(fields, version)
    if hasattr(type(node), "results") and len(run.logl):
        # A running sampler works out its error bar only when asked.
        return replace(run, reported=reported_by(toolkit.fields(node.results)))
    return run


def _same_points(first: Run, second: Run) -> bool:
    return np.array_equal(first.logl, second.logl) and np.array_equal(first.n_live, second.n_live)


def _list_keys(found: dict[str, Any]) -> str:
    keys = [repr(key) for key in found]
    return ", ".join(keys[:30]) + (f" and {len(keys) - 30} more" if len(keys) > 30 else "")
