"""Settle the live counts from whichever columns a source has. Every reader's columns meet here."""

import math

import numpy as np

from nestvar.points.rows import Rows, static_counts
from nestvar.run import Note
from nestvar.validation import Floats, InputError, live_counts
from nestvar_adapters.toolkit.columns import Columns
from nestvar_adapters.toolkit.counts import (
    Schedule,
    births_fit,
    counts_from_births,
    counts_from_volumes,
    counts_from_weights,
)


def settle(columns: Columns, log_z: float | None = None) -> tuple[Rows, tuple[Note, ...]]:
    """The rows with a count for each, and what was assumed. `log_z` is the sampler's own."""
    logl, births, schedule = columns.logl, columns.birth_logl, columns.schedule
    doubts = []
    if schedule is None:
        schedule = _schedule(columns, log_z)
        has_both = columns.counts is not None
        if births is not None and has_both and not births_fit(logl, births, schedule.counts):
            message = "The births do not match the live counts; check that no row is missing."
            births, doubts = None, [Note("source", "warn", message)]
    log_x0 = schedule.log_x0 if columns.log_x0 is None else columns.log_x0
    places = columns.positions, columns.unit_positions
    rows = Rows(logl, schedule.counts, births, *places, log_x0, columns.log_prior)
    return rows, (*columns.notes, *schedule.notes, *doubts)


def _schedule(columns: Columns, log_z: float | None) -> Schedule:
    """The counts from the first witness: counts, births, volumes, weights, a constant count."""
    logl, logvol = columns.logl, columns.log_volumes
    if columns.counts is not None:
        return _with_first_volume(Schedule(live_counts(columns.counts, len(logl))), logvol)
    if columns.birth_logl is not None:
        return _with_first_volume(counts_from_births(logl, columns.birth_logl), logvol)
    if logvol is not None and (found := counts_from_volumes(logvol)):
        return _with_start(found)
    weights = columns.weights
    if columns.log_weights is not None:
        weights = np.exp(columns.log_weights - columns.log_weights.max())
    if (
        weights is not None
        and log_z is not None
        and (found := counts_from_weights(logl, weights, log_z))
    ):
        return found
    n_live = columns.n_live
    if n_live is None:
        lacks = "usable log volumes (too few digits?)" if logvol is not None else "log volumes"
        raise InputError(
            f"the table has no live counts, birth contours or {lacks}; add a column nlive, "
            "logl_birth or logvol, or give --n-live (in Python, n_live=...)"
        )
    if n_live > len(logl):
        raise InputError(
            f"the table has {len(logl)} rows, fewer than its {n_live} final live points; check "
            "--n-live, and that the file is whole"
        )
    note = Note("source", "pass", f"The last {n_live} rows are taken as the final live points.")
    counts = static_counts(len(logl) - n_live, n_live)
    return _with_first_volume(Schedule(counts, notes=(note,)), logvol)


def _with_first_volume(schedule: Schedule, logvol: Floats | None) -> Schedule:
    """Volumes add the starting volume, even if they have too few digits to give counts."""
    if logvol is None:
        return schedule
    log_x0 = float(logvol[0]) + math.log1p(1 / schedule.counts[0])
    return _with_start(schedule._replace(log_x0=log_x0))


def _with_start(schedule: Schedule) -> Schedule:
    """Tell a starting volume from the other things that a first log volume can mean."""
    first = int(schedule.counts[0])
    if schedule.log_x0 > -0.5 / first:  # rounding, or the volume before the first death
        return schedule._replace(log_x0=0.0)
    if abs(schedule.log_x0 + math.log(first)) < 2 / first:
        note = Note("source", "pass", "The log volumes are taken as the widths of the shells.")
        return schedule._replace(log_x0=0.0, notes=(*schedule.notes, note))
    return schedule
