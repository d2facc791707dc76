"""UltraNest's points.hdf5: birth, ln L, the number of steps, the unit cube, the parameters."""

import math
from pathlib import Path

import numpy as np

from nestvar import InputError, Run
from nestvar_adapters import toolkit
from nestvar_adapters.toolkit import Columns, Fields, Floats
from nestvar_adapters.ultranest import results


def is_store(path: Path) -> bool:
    """Whether this HDF5 file is one of UltraNest's."""
    with toolkit.open_hdf5(path) as root:
        return "points" in root and set(root) <= {"points", "ncalls"}


def read(path: Path, info: Fields) -> Run:
    """The run, with the names and the evidence in `info`."""
    return results.assemble_run(read_columns(path, info), info)


def read_columns(path: Path, info: Fields) -> Columns:
    """Every draw that landed inside its contour. Those on a floor of ln L count like the rest."""
    with toolkit.open_hdf5(path) as root:
        rows = toolkit.array(root["points"], "points", ndim=2) if "points" in root else np.empty(0)
    if len(rows) == 0 or rows.shape[1] < 5 or not (rows[:, 0] == -np.inf).any():
        raise InputError(
            "the array `points` has no draws from the prior; give the points.hdf5 of a run that "
            "has begun, as UltraNest wrote it"
        )
    if np.isnan(rows[:, :2]).any():
        raise InputError("ln L is NaN in some rows; fix the likelihood, and rerun")
    rows = rows[(rows[:, 1] > rows[:, 0]) | (rows[:, 0] == -np.inf)]
    rows = rows[np.argsort(rows[:, 1], kind="stable")]
    places, names = rows[:, 3:], toolkit.strings(info.get("paramnames")) or ()
    if places.shape[1] / 2 <= len(names) < places.shape[1]:
        n_unit = places.shape[1] - len(names)
    else:
        n_unit = _n_unit_columns(places, places[rows[:, 0] == -np.inf])
    return Columns(
        logl=rows[:, 1],
        birth_logl=rows[:, 0],
        positions=places[:, n_unit:],
        unit_positions=places[:, :n_unit] if n_unit else None,
    )


def _n_unit_columns(places: Floats, first: Floats) -> int:
    """Where the unit cube ends, without the names: derived parameters make the halves unequal.

    Among the draws from the prior its columns are uniform and independent, while the first
    parameter, even one between 0 and 1, follows from them.
    """
    half = int(places.shape[1]) // 2
    ranks = first[:, :half].argsort(axis=0).argsort(axis=0) - (len(first) - 1) / 2
    chance = min(0.99, 6 / math.sqrt(len(first)))
    for column in range(half):
        own = ranks[:, column]
        is_inside = ((places[:, column] >= 0) & (places[:, column] <= 1)).all()
        if not is_inside or (np.abs(own @ ranks[:, :column]) > chance * (own @ own)).any():
            return column
        if np.abs(first[:, column] - 0.5 - own / len(first)).max() > chance / 2:
            return column
    return half
