"""What nestvar itself made: a Run, an ArviZ object with our groups, or a file of either."""

import dataclasses
from collections.abc import Collection
from pathlib import Path
from typing import Any

from nestvar.draws import Draws
from nestvar.loading import ReadOptions
from nestvar.run import PriorRecord, Run, prior_of_earlier_release
from nestvar.support.validation import InputError
from nestvar_adapters.toolkit.files import containers, hdf5, streams, tree, zarr

DESCRIPTION = "a Run or its pickle; an ArviZ object, netCDF file or zarr store with our groups"
PRIORITY = 10

_GROUPS = ("dead_points", "live_points")
_ALL_GROUPS = (*_GROUPS, "refined_draws")


def read(source: object, options: ReadOptions) -> Run | None:
    """Get back the Run that the groups were made from."""
    if isinstance(source, Run):
        return source
    if isinstance(source, Path):
        start = streams.head(source)
        if start.startswith(hdf5.MAGIC):
            return _read_file(source)
        if containers.container_kind(start) == "pickle":
            return _read_pickle(source, options.key) if b"nestvar.run" in start else None
        return _read_store(source) if not start and zarr.is_group(source) else None
    if not any(kind.__name__ in ("InferenceData", "DataTree") for kind in type(source).__mro__):
        return None
    from nestvar.groups.container import groups_of
    from nestvar.groups.points import run_from_groups

    groups = groups_of(source)
    if not all(name in groups for name in _GROUPS):
        raise _no_points()
    return run_from_groups(*(groups[name] for name in _ALL_GROUPS if name in groups))


def runs_in(folder: Path, names: Collection[str]) -> dict[str, set[str]]:
    """The folder itself with its entries, if it is a zarr store."""
    return {str(folder): set(names)} if "zarr.json" in names or ".zgroup" in names else {}


def _read_pickle(path: Path, key: str | None) -> Run | None:
    with containers.open_container(path) as root:
        found = tree.search(root, lambda stored: "live_logl" in stored and "log_x0" in stored)
    if not found:
        return None
    if key not in found and (len(found) > 1 or (key is not None and "" not in found)):
        raise InputError(
            f"holds {len(found)} run(s): {', '.join(map(repr, found))}; choose one with --key (in "
            "Python, nestvar.load(source, key=...))"
        )
    given = _fields_of(found[key] if key in found else next(iter(found.values())), Run)
    given["notes"] = [tree.record(note)[1] for note in given.get("notes", ())]
    if given.get("refinement") is not None:
        given["refinement"] = Draws(**_fields_of(given["refinement"], Draws))
    if given.get("prior") is not None:
        given["prior"] = PriorRecord(**_fields_of(given["prior"], PriorRecord))
    run = Run(**given)
    if "prior" in given:
        return run
    return dataclasses.replace(run, prior=prior_of_earlier_release(run))


def _fields_of(node: Any, kind: type[Run | Draws | PriorRecord]) -> dict[str, Any]:
    """The stored fields. An earlier release's pickle lacks some, which then take their defaults."""
    stored = tree.fields(node)
    if unknown := stored.keys() - {field.name for field in dataclasses.fields(kind)}:
        raise InputError(f"this Run has the field {min(map(str, unknown))!r}; upgrade nestvar")
    return {name: tree.unwrap(value) for name, value in stored.items()}


def _read_store(path: Path) -> Run:
    if not all(zarr.is_group(path / name) for name in _GROUPS):
        raise _no_points()
    folders = [(path / name).absolute() for name in _ALL_GROUPS if zarr.is_group(path / name)]
    for folder in folders:
        zarr.require_safe(folder)
    streams.library("zarr", "zarr", "a zarr store")
    import xarray as xr

    from nestvar.groups.points import run_from_groups

    # Consolidated metadata could differ from the metadata that was checked.
    return run_from_groups(
        *(xr.load_dataset(f, engine="zarr", consolidated=False) for f in folders)
    )


def _read_file(path: Path) -> Run | None:
    with hdf5.open_hdf5(path) as root:
        groups = root.subgroups()
        if not all(name in groups for name in _GROUPS):
            if "nestvar_format_version" in root:
                raise _no_points()
            return None
        if "nestvar_format_version" not in groups["dead_points"]:
            return None
        names = [name for name in _ALL_GROUPS if name in groups]
        for name in names:
            groups[name].require_sizes()
    import xarray as xr

    from nestvar.groups.points import run_from_groups

    datasets = (xr.load_dataset(hdf5.readable(path), group=g, engine="h5netcdf") for g in names)
    return run_from_groups(*datasets)


def _no_points() -> InputError:
    return InputError(
        "the groups dead_points and live_points are missing, and a posterior alone gives no "
        "evidence; load the sampler's own output, or add it with nestvar.attach"
    )
