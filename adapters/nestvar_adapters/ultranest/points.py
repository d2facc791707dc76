"""UltraNest's points.hdf5: birth, ln L, the number of steps, the unit cube, the parameters."""

import math
from pathlib import Path

import numpy as np

from nestvar import InputError, Run
from nestvar_adapters import toolkit
from nestvar_adapters.toolkit import Columns, Fields, Floats, Ints
from nestvar_adapters.ultranest import results

_MOST_READS = 5  # two are nearly always enough, since UltraNest flushes seldom


def is_store(path: Path) -> bool:
    """Whether this HDF5 file is one of UltraNest's."""
    with toolkit.open_hdf5(path) as root:
        return "points" in root and set(root) <= {"points", "ncalls"}


def read(path: Path, info: Fields) -> Run:
    """Read the run, with the names and the evidence in `info`."""
    rows, n_calls = _stored_rows(path)
    # results.json is written only at the end of a run, but the store counts the calls meanwhile.
    so_far = {"ncall": n_calls} if n_calls is not None and n_calls >= len(rows) else {}
    return results.assemble_run(_columns(rows, info), {**so_far, **info})


def read_columns(path: Path, info: Fields) -> Columns:
    """Read the columns alone, to complete one of the run's tables."""
    return _columns(_stored_rows(path)[0], info)


def _stored_rows(path: Path) -> tuple[Floats, float | None]:
    """The rows and the number of likelihood calls, even while UltraNest is adding to them.

    UltraNest only appends, so rows are known to be whole if two reads in turn agree on them.
    """
    earlier = None
    for _ in range(_MOST_READS):
        modified = path.stat().st_mtime_ns
        with toolkit.open_hdf5(path) as root:
            rows = toolkit.array(root.get("points", []), "points", ndim=2)
            n_calls = toolkit.number(root.get("ncalls"))
        if path.stat().st_mtime_ns == modified:
            return rows, n_calls
        if earlier is not None and np.array_equal(earlier, rows[: len(earlier)], equal_nan=True):
            return earlier, n_calls
        earlier = rows
    raise InputError("the file changed each time that it was read; try again, or read a copy of it")


def _columns(rows: Floats, info: Fields) -> Columns:
    """Every draw that landed inside its contour. Those on a floor of ln L count like the rest."""
    if len(rows) == 0 or rows.shape[1] < 5 or not (rows[:, 0] == -np.inf).any():
        raise InputError(
            "the array `points` has no draws from the prior; give the points.hdf5 of a run that "
            "has begun, as UltraNest wrote it"
        )
    if np.isnan(rows[:, :2]).any():
        raise InputError("ln L is NaN in some rows; fix the likelihood, and rerun")
    # This also drops a row that has been allotted but not yet written, and so is all zeros.
    rows = rows[(rows[:, 1] > rows[:, 0]) | (rows[:, 0] == -np.inf)]
    rows = rows[np.argsort(rows[:, 1], kind="stable")]
    births, logl, places = rows[:, 0], rows[:, 1], rows[:, 3:]
    names = toolkit.strings(info.get("paramnames")) or ()
    if places.shape[1] / 2 <= len(names) < places.shape[1]:
        n_unit = places.shape[1] - len(names)
    else:
        n_unit = _n_unit_columns(places, places[births == -np.inf])
    return Columns(
        logl=logl,
        counts=_counts(logl, births),
        birth_logl=toolkit.with_zeros(births),
        positions=places[:, n_unit:],
        unit_positions=places[:, :n_unit] if n_unit else None,
    )


def _counts(logl: Floats, births: Floats) -> Ints:
    """The number of points alive at each death, which is the column `nlive` of run.txt.

    Unlike dynesty, UltraNest does not replace points of zero likelihood but widens its first live
    set. So every row born at -inf is a first draw, which births alone would leave in question.
    """
    n_first = np.count_nonzero(births == -np.inf)
    n_born = np.maximum(np.searchsorted(np.sort(births), logl), n_first)
    return np.asarray(n_born - np.arange(len(logl)))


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
