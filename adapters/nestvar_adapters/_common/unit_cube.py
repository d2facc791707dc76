"""Place a run's points in the unit cube, from a second file of the same run.

Such a file may be left over from another run, so every row must match before it is used.
"""

from dataclasses import replace
from pathlib import Path

import numpy as np

from nestvar import Note, Run
from nestvar_adapters.toolkit import Floats, Ints

_ROUNDING = 1e-13  # relative; PolyChord prints 15 significant digits, and MultiNest 18


def all_logl(run: Run) -> Floats:
    """ln L of the dead points and then the live ones, as the rows of the run's positions are."""
    return np.append(run.logl, run.live_logl)


def note_unusable(run: Run, path: Path, cause: str = "it is damaged, or is another run's") -> Run:
    """The run with a note of why this file gave no prior, unless it is absent or was not needed."""
    if run.unit_positions is not None or not path.is_file():
        return run
    note = Note("source", "pass", f"The prior could not be taken from {path.name}: {cause}.")
    return replace(run, notes=(*run.notes, note))


def wrap(unit: Floats) -> Floats:
    """Take the coordinates that a sampler left outside a periodic axis modulo 1."""
    return np.where((unit < 0) | (unit > 1), unit % 1, unit)


def nearest_rows(values: Floats, among: Floats) -> Ints:
    """For each of `values`, the index of the nearest value in `among`."""
    order = np.argsort(among, kind="stable")
    midpoints = among[order[:-1]] / 2 + among[order[1:]] / 2
    return order[midpoints.searchsorted(values)]


def with_matching_cube(run: Run, unit: Floats, physical: Floats, logl: Floats) -> Run:
    """The run with these unit positions, if each of its points is one row of the three arrays.

    `physical` holds the sampled parameters, which are the first columns of the run's positions.
    """
    if run.positions is None or not 0 < physical.shape[1] <= run.positions.shape[1]:
        return run
    known = ~np.isnan(run.positions).all(axis=1)  # a file of weights leaves out its first rows
    ours, our_logl = run.positions[known, : physical.shape[1]], all_logl(run)[known]
    if len(ours) > len(physical):
        return run
    # ln L is tied on a plateau, so the rows are paired by the parameter with the fewest ties.
    key = int(np.argmax([len(np.unique(column[:500])) for column in ours.T]))
    rows = nearest_rows(ours[:, key], physical[:, key])
    is_same = np.allclose(ours, physical[rows], rtol=_ROUNDING, atol=0) and np.all(
        np.isclose(our_logl, logl[rows], rtol=_ROUNDING, atol=0) | (our_logl == -np.inf)
    )
    is_inside = np.all((unit[rows] >= 0) & (unit[rows] <= 1))
    if not (is_same and is_inside) or len(np.unique(rows)) < len(rows):
        return run
    placed = np.full((run.n_points, unit.shape[1]), np.nan)
    placed[known] = unit[rows]
    return replace(run, unit_positions=placed)
