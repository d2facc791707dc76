"""The only module that knows ArviZ's two generations: InferenceData (0.23) and DataTree (1.x)."""

import warnings
from collections.abc import Collection, Mapping
from importlib.metadata import version
from typing import Any

import xarray as xr

from nestvar.support.validation import InputError


def wrap(groups: Mapping[str, xr.Dataset], attrs: Mapping[str, Any]) -> Any:
    """Put the groups in the container of the installed ArviZ."""
    if version("arviz").startswith("0."):
        return _inference_data()(attrs=dict(attrs), **groups)
    return xr.DataTree.from_dict({"/": xr.Dataset(attrs=attrs), **groups})


def groups_of(container: Any) -> dict[str, xr.Dataset]:
    """Return the top-level groups of either container."""
    if isinstance(container, xr.DataTree):
        return {name: node.to_dataset(inherit=False) for name, node in container.children.items()}
    if not any(kind.__name__ == "InferenceData" for kind in type(container).__mro__):
        raise InputError(
            f"expected an InferenceData or a DataTree, got {type(container).__name__}; to make "
            "one from a run, use to_inference_data"
        )
    return {name: container[name] for name in container}


def extended(
    container: Any,
    groups: Mapping[str, xr.Dataset],
    attrs: Mapping[str, Any],
    stale: Collection[str],
) -> Any:
    """Copy the container, with these groups and attributes added and the stale groups dropped."""
    attrs = {**container.attrs, **attrs}
    if not isinstance(container, xr.DataTree):
        kept = {
            name: group.copy() for name, group in groups_of(container).items() if name not in stale
        }
        return type(container)(attrs=attrs, **kept | dict(groups))
    tree = container.copy()
    tree.attrs = attrs
    for name in stale:
        del tree[name]
    try:
        for name, group in groups.items():
            tree[name] = xr.DataTree(group)
    except ValueError as error:
        raise InputError(
            "the coordinates at the root of this DataTree clash with the evidence groups; move "
            "them into the groups that use them"
        ) from error
    return tree


def _inference_data() -> Any:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", r"\s*ArviZ is undergoing", FutureWarning)
        import arviz
    return arviz.InferenceData
