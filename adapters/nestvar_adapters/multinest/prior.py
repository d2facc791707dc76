"""Recover the prior of a MultiNest run from the unit-cube points that it leaves on disk.

With importance sampling, IS.points has every point. Otherwise live.points has the last live ones,
which show the transform of each axis.
"""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from nestvar import InputError, Run
from nestvar_adapters import toolkit
from nestvar_adapters._common import fortran, unit_cube
from nestvar_adapters.toolkit import Floats, Ints

_FEWEST_PAIRS = 8  # fewer show no transform, and mean that the file is cut short or another run's
_LATTICE = 2**24
_OFF_LATTICE = 0.05  # of a step; real runs are within 0.02, and a wrong transform is anywhere
_LEAST_ON_LATTICE = 0.95  # of the first deaths, to forgive a point in a tail that has few digits


def with_prior(run: Run, root: str) -> Run:
    """The run with what the files of `root` say of its prior. A damaged one says nothing."""
    for recover in (_with_stored_cube, _with_identified_transform):
        with suppress(InputError, OSError):
            if (found := recover(run, root)) is not run:
                return found
    return unit_cube.note_unusable(run, Path(root + "live.points"))


def _with_stored_cube(run: Run, root: str) -> Run:
    """IS.points has a Fortran record for each draw: length, position, ln L, node, length again."""
    path = Path(root + "IS.points")
    data = toolkit.content(path) if path.is_file() else b""
    length = int.from_bytes(data[:4], "little")
    if length < 20 or length % 8 != 4 or len(data) < length + 8:
        return run
    layout = np.dtype([("start", "<i4"), ("values", "<f8", length // 8), ("rest", "<i4", 2)])
    draws = np.frombuffer(data, layout, count=len(data) // (length + 8))["values"]
    logl = unit_cube.all_logl(run)
    # A file of weights leaves out its first rows, which then have no position.
    known = np.ones(len(logl), bool) if run.positions is None else ~np.isnan(run.positions[:, 0])
    rows, is_paired = _pair_by_logl(logl[known], draws[:, -1])
    found = draws[rows, :-1]
    # A wrapped axis is left unfolded, but never by a whole turn.
    if not (is_paired.all() and ((found > -1) & (found < 2)).all()):
        return run
    unit = np.full((len(logl), found.shape[1]), np.nan)
    unit[known] = unit_cube.wrap(found)
    return replace(run, unit_positions=unit)


def _with_identified_transform(run: Run, root: str) -> Run:
    """Each row of live.points is paired, by its ln L, with the run's own point."""
    rows, _ = fortran.read_growing_rows(Path(root + "live.points"), 2)
    logl = unit_cube.all_logl(run)
    if run.positions is None or len(rows) == 0 or not np.isfinite(rows).all():
        return run
    ours, is_paired = _pair_by_logl(rows[:, -1], logl)
    if is_paired.sum() < _FEWEST_PAIRS:
        return run
    unit = unit_cube.wrap(rows[is_paired, :-1])
    found = toolkit.with_identified_prior(run, unit, run.positions[ours[is_paired]], "live.points")
    if found.unit_positions is None or _holds_far_from_peak(found, unit, ours[is_paired]):
        return found
    cause = "the transform near the peak is not the one further out, as with a tabulated prior"
    return unit_cube.note_unusable(run, Path(root + "live.points"), cause)


def _holds_far_from_peak(run: Run, live_unit: Floats, live_rows: Ints) -> bool:
    """Whether a transform that was fitted to the last live points also holds for the first deaths.

    Those are draws from the whole cube, which MultiNest's generator (RANMAR) makes in steps of
    2**-24. The right transform puts them back on that lattice. If no axis shows one, the files are
    from a program with another generator, and only the check "prior" can test the transform.
    """
    assert run.unit_positions is not None
    n_first = max(int(run.n_live[0]) // 4, _FEWEST_PAIRS) if len(run.logl) else 0
    steps = _LATTICE * run.unit_positions[: min(n_first, len(run.logl))]
    if len(steps) < _FEWEST_PAIRS:
        return True
    on_lattice = np.mean(np.abs(steps - np.rint(steps)) < _OFF_LATTICE, axis=0)
    if on_lattice.max() < 1:
        return True
    for axis in np.flatnonzero(on_lattice < _LEAST_ON_LATTICE):
        # The live points may lie so close together that their digits cannot fix the far ends.
        fitted = run.unit_positions[live_rows, axis, None]
        miss = np.abs(np.hstack([live_unit, 1 - live_unit]) - fitted).max(axis=0).min()
        if _LATTICE * miss / np.ptp(fitted) < _OFF_LATTICE:
            return False
    return True


def _pair_by_logl(logl: Floats, among: Floats) -> tuple[Ints, NDArray[np.bool_]]:
    """Each value's row in `among`, and whether just that row has it. MultiNest keeps all digits."""
    order = np.argsort(among)
    first, end = (among[order].searchsorted(logl, side) for side in ("left", "right"))
    return order[np.minimum(first, len(among) - 1)], end - first == 1
