"""An UltraNest run's folder."""

import math
from collections.abc import Collection
from pathlib import Path

from nestvar import Run
from nestvar_adapters import anesthetic, toolkit
from nestvar_adapters.toolkit import ReadOptions

FORMAT = "anesthetic"
PRIORITY = 30

_FOLDERS = ("results", "info", "chains", "extra", "plots")


def read(source: object, options: ReadOptions) -> Run | None:
    """Read a run named by its folder, its points.hdf5 or its results.json."""
    folder = _folder_of(source) if isinstance(source, Path) else None
    if folder is None:
        return None
    with toolkit.open_hdf5(folder / "results" / "points.hdf5") as root:
        root.require_sizes()
    samples, notes = anesthetic.parse("ultranest", str(folder))
    with toolkit.open_container(folder / "info" / "results.json") as info:
        log_z, error, calls = (
            toolkit.number(info.get(key)) for key in ("logz", "logzerr", "ncall")
        )
    reported = None if log_z is None else (log_z, math.nan if error is None else error)
    n_calls = int(calls) if calls else None
    return anesthetic.read_samples(
        samples, notes, sampler="ultranest", reported=reported, n_calls=n_calls
    )


def runs_in(folder: Path, names: Collection[str]) -> dict[str, set[str]]:
    """The folder itself with its entries, if it is a run."""
    return {str(folder): set(_FOLDERS)} if "results" in names and _folder_of(folder) else {}


def _folder_of(path: Path) -> Path | None:
    """The folder of the run that `path` is, or is a file of."""
    is_member = path.name in ("points.hdf5", "results.json") and path.is_file()
    folder = path.absolute().parent.parent if is_member else path
    return folder if (folder / "results" / "points.hdf5").is_file() else None
