"""The tables in UltraNest's folder chains/, which have the same rows in the same order."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from nestvar import InputError, Run
from nestvar_adapters import toolkit
from nestvar_adapters._common import fortran
from nestvar_adapters.toolkit import Columns, Fields, Floats, Schedule
from nestvar_adapters.ultranest import counts, points, results

NAMES = _RUN, _POSTERIOR, _UNIT = (
    "run.txt",
    "weighted_post.txt",
    "weighted_post_untransformed.txt",
)
_RUN_HEADER = ["logz", "logzerr", "logvol", "nlive", "logl", "logwt"]


def header_of(path: Path) -> list[str]:
    """The headings, if they are those of one of these tables."""
    words = fortran.decode(toolkit.head(path)).lstrip().partition("\n")[0].split()
    return words if words[:6] == _RUN_HEADER or words[:2] == ["weight", "logl"] else []


def read(path: Path, info: Fields, store: Path | None = None) -> Run | None:
    """The run in this table, with what its companions add. None leaves it to the table reader."""
    header = header_of(path)
    own = _rows(path)
    if own is None:
        return None
    role = _RUN if header[0] == "logz" else _UNIT if "untransformed" in path.name else _POSTERIOR
    logl = _logl(role, own)
    tables = {role: own}
    for name in NAMES if path.name in NAMES else ():
        rows = None if name == role else _rows(path.with_name(name))
        if rows is not None and np.array_equal(_logl(name, rows), logl):
            tables[name] = rows
    if store is not None and store.is_file():
        stored = points.read_columns(store, info)
        if np.array_equal(stored.logl, logl):
            return results.assemble_run(stored, info)

    if _RUN in tables:
        schedule = _schedule(tables[_RUN])
    else:
        schedule = counts.from_weights(logl, own[:, 0], results.reported(info))
    if schedule is None:
        if path.name not in NAMES:
            return None
        raise InputError(
            "the weights and volumes are not those of a whole UltraNest run, so rows are missing "
            "or digits were lost; give the file as it was written, or results/points.hdf5"
        )
    columns, names = Columns(logl=logl, schedule=schedule), None
    if _POSTERIOR in tables:
        columns = replace(columns, positions=tables[_POSTERIOR][:, 2:])
        names = tuple(header_of(path if role == _POSTERIOR else path.with_name(_POSTERIOR))[2:])
    if _UNIT in tables:
        columns = replace(columns, unit_positions=tables[_UNIT][:, 2:])
    return results.assemble_run(columns, info, None if "paramnames" in info else names)


def _rows(path: Path) -> Floats | None:
    """The numbers alone: names may hold spaces, and the unit cube has no derived parameters."""
    header = header_of(path)
    if not header:
        return None
    try:
        rows = fortran.read_rows(path, 6 if header[0] == "logz" else 3)
    except InputError:
        if path.name in NAMES:
            raise
        return None  # someone's own table may have columns of text
    return rows if len(rows) else None


def _logl(role: str, rows: Floats) -> Floats:
    return rows[:, 4 if role == _RUN and rows.shape[1] > 4 else 1]


def _schedule(rows: Floats) -> Schedule | None:
    """run.txt's counts, if its volumes, which are those before each death, follow from them."""
    log_volumes, stated = rows[:, 2], toolkit.live_counts(rows[:, 3], len(rows))
    n = stated[:-1]
    falls = np.append(0.0, np.where(stated[1:] < n, -np.log1p(-1 / np.maximum(n, 2)), 1 / n))
    residual = np.abs(log_volumes + np.cumsum(falls))[:-1]  # the last row may repeat a volume
    return Schedule(stated) if residual.max(initial=0) < 0.01 else None
