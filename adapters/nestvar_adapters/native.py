"""What nestvar itself made: a Run, an ArviZ object with our groups, or its netCDF file."""

from pathlib import Path

from nestvar.loading import ReadOptions
from nestvar.run import Run
from nestvar.validation import InputError
from nestvar_adapters.toolkit.files import hdf5, streams

DESCRIPTION = "a Run, or an ArviZ object or netCDF file with nestvar's groups"
PRIORITY = 10

_GROUPS = ("dead_points", "live_points")


def read(source: object, options: ReadOptions) -> Run | None:
    """Get back the Run that the groups were made from."""
    if isinstance(source, Run):
        return source
    if isinstance(source, Path):
        return _read_file(source) if streams.head(source).startswith(hdf5.MAGIC) else None
    if not any(kind.__name__ in ("InferenceData", "DataTree") for kind in type(source).__mro__):
        return None
    from nestvar.groups.container import groups_of
    from nestvar.groups.points import run_from_groups

    groups = groups_of(source)
    if not all(name in groups for name in _GROUPS):
        raise _no_points()
    return run_from_groups(*(groups[name] for name in _GROUPS))


def _read_file(path: Path) -> Run | None:
    with hdf5.open_hdf5(path) as root:
        groups = root.subgroups()
        if not all(name in groups for name in _GROUPS):
            if "nestvar_format_version" in root:
                raise _no_points()
            return None
        if "nestvar_format_version" not in groups["dead_points"]:
            return None
        for name in _GROUPS:
            groups[name].require_sizes()
    import xarray as xr

    from nestvar.groups.points import run_from_groups

    datasets = (xr.load_dataset(hdf5.readable(path), group=g, engine="h5netcdf") for g in _GROUPS)
    return run_from_groups(*datasets)


def _no_points() -> InputError:
    return InputError(
        "the groups dead_points and live_points are missing, and a posterior alone gives no "
        "evidence; load the sampler's own output, or add it with nestvar.attach"
    )
