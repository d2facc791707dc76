"""What is known of each axis of a run's unit cube: its parameter, and that parameter's prior."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from nestvar.priors.distributions import Distribution
from nestvar.priors.identification import identify_axis, monotonic_columns
from nestvar.priors.parsing import parse_distribution, quoted
from nestvar.run import Run, parameter_names
from nestvar.support.validation import InputError

_MOST_ROWS = 200  # far more pairs than it takes to recognise a transform


class Axis(NamedTuple):
    """`column` is None for an axis that no one parameter follows, and `prior` if it is unknown."""

    name: str
    column: int | None
    prior: Distribution | None


def axes_of(run: Run) -> list[Axis]:
    """Each unit axis, from the run's record of its prior, or else recognised from its points."""
    assert run.unit_positions is not None
    names, unit, record = parameter_names(run), run.unit_positions, run.prior
    rows = np.flatnonzero(((unit > 0) & (unit < 1)).all(axis=1))
    rows = rows[:: 1 + len(rows) // _MOST_ROWS]
    found: list[Axis] = []
    for axis, u in enumerate(unit[rows].T):
        column, prior = None, None
        if record is not None and record.columns:
            column = record.columns[axis]
            with suppress(InputError):
                prior = parse_distribution(record.distributions[axis])
        elif run.positions is not None:
            taken = {known.column for known in found}
            columns = monotonic_columns(u, run.positions[rows], axis)
            column = next((column for column in columns if column not in taken), None)
        if prior is None and column is not None and run.positions is not None:
            prior = identify_axis(u, run.positions[rows, column])
        found.append(Axis(f"axis {axis}" if column is None else names[column], column, prior))
    return found


def written(run: Run) -> str:
    """The run's own prior as a prior file; empty unless every axis's distribution is known."""
    axes = axes_of(run)
    if not all(axis.prior for axis in axes):
        return ""
    lines = [f"{quoted(axis.name)} = {axis.prior}" for axis in axes]
    return "\n".join(["# The prior that the run holds.", *lines, ""])
