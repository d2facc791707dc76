"""UltraNest: a run's folder or any of its files, its result dict, or the sampler."""

from collections.abc import Collection
from pathlib import Path

from nestvar import Run
from nestvar_adapters import toolkit
from nestvar_adapters.toolkit import Fields, ReadOptions, ReportedEvidence
from nestvar_adapters.ultranest import points, results, tables

FORMAT = "anesthetic"
PRIORITY = 30  # after bilby, which adds its noise evidence to a run in its outdir

_FOLDERS = ("results", "info", "chains", "extra", "plots")
_POINTS, _INFO, _EQUAL = "results/points.hdf5", "info/results.json", "equal_weighted_post.txt"
_TABLES = tuple(f"chains/{name}" for name in tables.NAMES)


def read(source: object, options: ReadOptions) -> Run | ReportedEvidence | None:
    """Read a run. A file inside a run's folder draws on the others there."""
    if not isinstance(source, Path):
        return results.read(source, options.key)
    if source.is_dir():
        return _read_folder(source)
    if not source.is_file():
        return None
    folder = source.absolute().parent.parent
    place = f"{source.absolute().parent.name}/{source.name}"
    if place in (_POINTS, _INFO, f"chains/{_EQUAL}") and (found := _read_folder(folder)):
        return found
    if source.name == _EQUAL:
        raise toolkit.NotARunError(
            "equal-weight posterior samples hold no prior volumes, and so no evidence; give "
            "UltraNest's results/points.hdf5 or chains/weighted_post.txt"
        )
    if place in _TABLES:
        return tables.read(source, _info(folder / _INFO), folder / _POINTS)
    return _read_file(source, options)


def runs_in(folder: Path, names: Collection[str]) -> dict[str, set[str]]:
    """The folder itself with its entries, if it is a run."""
    if not any(name in names for name in _FOLDERS):
        return {}
    is_run = (folder / _POINTS).is_file() or _table_in(folder) or _is_info(folder / _INFO)
    return {str(folder): {*_FOLDERS, "debug.log"}} if is_run else {}


def _read_folder(folder: Path) -> Run | ReportedEvidence | None:
    info = _info(folder / _INFO)
    if (folder / _POINTS).is_file():
        return points.read(folder / _POINTS, info)
    table = _table_in(folder)
    return results.reported_only(info) if table is None else tables.read(table, info)


def _read_file(path: Path, options: ReadOptions) -> Run | ReportedEvidence | None:
    """A file that was taken out of its folder, or renamed."""
    kind = toolkit.container_kind(toolkit.head(path))
    if kind is None:
        return tables.read(path, {})
    if kind == "HDF5 file" and points.is_store(path):
        return points.read(path, {})
    with toolkit.open_container(path) as root:
        stored = toolkit.fields(root)
        return results.read(root, options.key) or results.reported_only(stored)


def _table_in(folder: Path) -> Path | None:
    return next((folder / name for name in _TABLES if tables.header_of(folder / name)), None)


def _is_info(path: Path) -> bool:
    return b"logz" in toolkit.head(path)


def _info(path: Path) -> Fields:
    if not _is_info(path):
        return {}
    with toolkit.open_container(path) as root:
        return toolkit.fields(root)
