"""Recognise a run that `ultranest.integrator.warmstart_from_similar_file` set up.

Such a run samples an auxiliary problem. An extra coordinate t picks one of a series of nested
boxes around an earlier posterior, the other coordinates fill that box, and ln of its volume is
added to ln L as the parameter `aux_logweight`. The evidence of that problem is Z times the
posterior mass inside the box, averaged over t, so it is always too low.
"""

from collections.abc import Sequence

import numpy as np

from nestvar import Note
from nestvar_adapters.toolkit import Columns, Floats

_PARAMETER = "aux_logweight"
_CONSEQUENCE = (
    "It sampled an auxiliary problem, whose evidence leaves out the posterior mass outside boxes "
    "drawn around the earlier run. ln Z is too low by an amount that no error here includes. For "
    "an evidence, run UltraNest again without warmstart_from_similar_file."
)


def notes(names: Sequence[str] | None, columns: Columns | None = None) -> tuple[Note, ...]:
    """Warn of a warm start, which is told by the parameters' names or else by the points."""
    if names and _PARAMETER in names:
        found = f"This run is a warm start: it has the parameter {_PARAMETER}."
    elif not names and columns is not None and _has_nested_boxes(columns):
        found = f"This run looks like a warm start: its last parameter behaves as {_PARAMETER}."
    else:
        return ()
    # Not under `source`, which new likelihood calls can clear: they would be to the same problem.
    return (Note("warm_start", "warn", f"{found} {_CONSEQUENCE}"),)


def _has_nested_boxes(columns: Columns) -> bool:
    """Whether the last parameter is a log volume set by t alone, which all the others depend on."""
    unit, positions = columns.unit_positions, columns.positions
    if unit is None or positions is None or not 2 <= unit.shape[1] <= positions.shape[1]:
        return False
    log_volume = positions[:, -1]
    if not (log_volume <= 0).all() or not _is_monotonic(unit[:, -1], log_volume):
        return False
    return not any(_is_monotonic(unit[:, i], positions[:, i]) for i in range(unit.shape[1] - 1))


def _is_monotonic(x: Floats, y: Floats) -> bool:
    steps = np.diff(y[np.argsort(x)])
    return bool((steps >= -1e-12).all() or (steps <= 1e-12).all())
