"""dynesty's results, samplers and checkpoints, of any version, wherever they are stored."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from nestvar import InputError, Run
from nestvar_adapters import toolkit
from nestvar_adapters.dynesty.checkpoint import is_sampler, read_sampler
from nestvar_adapters.dynesty.results import is_results, read_results, reported_by
from nestvar_adapters.toolkit import ReadOptions

DESCRIPTION = "results, a sampler or a checkpoint, as an object, pickle, .npy, .npz or HDF5"
PRIORITY = 40


def read(source: object, options: ReadOptions) -> Run | None:
    """Read the one run in `source`, or the one that `options.key` names."""
    if not isinstance(source, Path):
        return _chosen(source, options)
    kind = toolkit.container_kind(toolkit.head(source))
    if kind is None:
        return None
    with toolkit.open_container(source) as root:
        run = _chosen(root, options)
    if run is None:
        raise InputError(
            f"this {kind} holds no nested-sampling run (nothing in it was executed); save "
            "dynesty's sampler.results, or at least its arrays logl and logvol"
        )
    return run


def _chosen(root: Any, options: ReadOptions) -> Run | None:
    found = toolkit.search(root, lambda fields: is_results(fields) or is_sampler(fields))
    if not found:
        return None
    if options.key is not None and found.keys() != {""}:
        wanted = options.key.strip("/")
        inside = {k: v for k, v in found.items() if k == wanted or k.startswith(wanted + "/")}
        if not inside:
            raise InputError(f"no run at the key {options.key!r}; choose from {_listed(found)}")
        found = inside
    # A sampler is often stored beside its own results, which hold more.
    nodes = sorted(found.values(), key=lambda node: is_sampler(toolkit.fields(node)))
    try:
        run = _read(nodes[0], options)
        if all(_same_points(run, _read(node, options)) for node in nodes[1:]):
            return run
    except InputError:
        if len(nodes) == 1:
            raise
    raise InputError(
        f"holds {len(found)} runs: {_listed(found)}; choose one with --key (in Python, "
        "nestvar.load(source, key=...))"
    )


def _read(node: Any, options: ReadOptions) -> Run:
    fields = toolkit.fields(node)
    if not is_sampler(fields):
        return read_results(fields, options.n_live)
    run = read_sampler(fields)
    if hasattr(type(node), "results") and len(run.logl):
        # A running sampler works out its error bar only when asked.
        return replace(run, reported=reported_by(toolkit.fields(node.results)))
    return run


def _same_points(first: Run, second: Run) -> bool:
    return np.array_equal(first.logl, second.logl) and np.array_equal(first.n_live, second.n_live)


def _listed(found: dict[str, Any]) -> str:
    keys = [repr(key) for key in found]
    return ", ".join(keys[:30]) + (f" and {len(keys) - 30} more" if len(keys) > 30 else "")
