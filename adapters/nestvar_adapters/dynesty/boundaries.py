"""Fold back the unit positions that lie beyond a periodic or reflective boundary.

Early versions of dynesty let such a coordinate run from -0.5 to 1.5, and left the folding to the
prior transform. Results do not say which kind an axis was, but the parameters show it.
"""

from dataclasses import replace

import numpy as np

from nestvar import Note, Run
from nestvar_adapters.toolkit import Floats


def fold_unit_positions(run: Run) -> Run:
    """The run with each such axis folded in the one way that its parameter confirms."""
    if run.unit_positions is None or run.positions is None:
        return run
    is_outside = (run.unit_positions < 0) | (run.unit_positions > 1)
    if not is_outside.any():
        return run
    unit, notes = run.unit_positions.copy(), []
    for axis in np.flatnonzero(is_outside[:, : run.positions.shape[1]].any(axis=0)):
        u = unit[:, axis]
        folds = {"periodic": u % 1, "reflective": 1 - np.abs(1 - u % 2)}
        kinds = [
            kind for kind, fold in folds.items() if _is_monotonic(fold, run.positions[:, axis])
        ]
        if len(kinds) == 1:
            unit[:, axis] = np.where((u < 0) | (u > 1), folds[kinds[0]], u)
            message = f"The unit positions outside [0, 1] on axis {axis} are folded as {kinds[0]}."
            notes.append(Note("source", "pass", message))
    return replace(run, unit_positions=unit, notes=(*run.notes, *notes)) if notes else run


def _is_monotonic(u: Floats, parameter: Floats) -> bool:
    """Whether the parameter only rises or only falls with `u`, as under any quantile function."""
    steps = np.diff(parameter[np.argsort(u)])
    rounding = 1e-12 * np.ptp(parameter)
    return bool((steps >= -rounding).all() or (steps <= rounding).all())
