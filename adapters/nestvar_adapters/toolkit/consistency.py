"""Consistency checks between the live counts and every other column that a source stores.

Counts, births, volumes, weights and the evidence each imply the others, so missing or repeated
rows show as a disagreement. docs/sources.md lists the damage that each set of them cannot show.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from nestvar.points import ties
from nestvar.points.rows import Rows, n_final_live
from nestvar.run import Note
from nestvar.support.logspace import logsumexp
from nestvar.support.validation import Floats, InputError, Ints
from nestvar_adapters.toolkit.columns import Columns
from nestvar_adapters.toolkit.count_sources import choose_counts, log_weights_of
from nestvar_adapters.toolkit.counts import births_fit
from nestvar_adapters.toolkit.quadrature import (
    Fit,
    LogColumn,
    best_fit,
    closest,
    implied_shells,
    implied_volumes,
    is_exact,
    log_column,
    shell_columns,
    volume_column,
)
from nestvar_adapters.toolkit.rounding import rounding_error
from nestvar_adapters.toolkit.starting_volume import starting_volume

_WHOLE_RUN = "Give the whole run, as the sampler wrote it."
_NAMES = {
    "schedule": "the live counts",
    "counts": "the live counts",
    "birth_logl": "the births",
    "log_volumes": "the log volumes",
    "weights": "the weights",
    "n_live": "the stated live count",
}


class CheckedRows(NamedTuple):
    """The rows with a count for each, and what the consistency checks found."""

    rows: Rows
    notes: tuple[Note, ...]
    count_source: str  # the field of Columns that gave the counts
    is_quadrature: bool  # the source's volumes or weights follow exactly from the counts


def check_columns(columns: Columns, log_z: float | None = None) -> CheckedRows:
    """Find the counts and compare every other column with them. `log_z` is the sampler's own."""
    count_source, schedule = choose_counts(columns, log_z)
    places = columns.positions, columns.unit_positions
    rows = Rows(columns.logl, schedule.counts, columns.birth_logl, *places, 0.0, columns.log_prior)
    warnings = [*_compare_with_stated_count(columns, rows.counts, count_source)]
    if rows.birth_logl is not None:
        lost = [*_lost_parents(rows.logl, rows.birth_logl, rows.counts)]
        if count_source != "birth_logl" and not births_fit(rows.logl, rows.birth_logl, rows.counts):
            message = (
                f"The births do not match {_NAMES[count_source]}: rows are missing or repeated."
            )
            lost = lost or [Note("source", "warn", f"{message} {_WHOLE_RUN}")]
            rows = replace(rows, birth_logl=None)
        warnings += lost

    rows = _as_the_sampler_counted(columns, rows)
    volumes, are_widths = _volume_fit(columns, rows)
    weights = weight_fit(columns, rows if volumes is not None else _zeros_counted_down(rows))
    if volumes is not None and weights is not None and volumes.excess == 0:
        _require_same_likelihood(columns, volumes, weights, log_z)
    if columns.counts is not None and volumes is None and weights is None:
        warnings += _gaps_in_counts(rows.counts)
    warnings += _warn_of_residual("log volumes", volumes, count_source, "")
    other = ", or these are importance weights (nautilus, or a reweighted run)"
    warnings += _warn_of_residual("weights", weights, count_source, other)
    if are_widths:
        warnings.append(Note("source", "pass", "The log volumes are taken as the shells' widths."))

    log_x0, start_warnings = starting_volume(columns, schedule, volumes, weights, log_z)
    if all(note.status == "pass" for note in warnings):
        warnings += start_warnings
    notes = (*columns.notes, *schedule.notes, *warnings)
    exact = any(fit is not None and is_exact(fit) for fit in (volumes, weights))
    return CheckedRows(replace(rows, log_x0=log_x0), notes, count_source, exact)


def _harmless_loss(counts: Ints) -> float:
    """So many lost rows move ln Z by less than half of 1 / sqrt(n), about its least error."""
    return max(2.0, math.sqrt(counts.max()) / 2)


def _compare_with_stated_count(columns: Columns, counts: Ints, count_source: str) -> Iterator[Note]:
    stated = columns.n_live
    dead = counts[: max(len(counts) - n_final_live(counts), 1)]
    if stated is None or stated in (dead[0], dead[-1]):
        return
    if np.mean(np.abs(dead - stated) <= 1 + 0.02 * stated) < 0.1:
        message = (
            f"The stated live count is {stated}, but {_NAMES[count_source]} show "
            f"{np.median(dead):.0f}, which is used."
        )
        if count_source in ("counts", "schedule"):
            yield Note("source", "pass", message)
        else:
            advice = "Either that count (--n-live) is wrong, or the rows were thinned."
            yield Note("source", "warn", f"{message} {advice}")


def _gaps_in_counts(counts: Ints) -> Iterator[Note]:
    """A death takes one live point, so a count that falls by more has lost rows."""
    skipped = np.maximum(-np.diff(counts) - 1, 0)
    if skipped.sum() > _harmless_loss(counts) or np.count_nonzero(skipped) > 2:
        message = (
            f"The live count falls by more than one at {np.count_nonzero(skipped)} row(s): rows "
            f"are missing, as after thinning. {_WHOLE_RUN}"
        )
        yield Note("source", "warn", message)


def _lost_parents(logl: Floats, births: Floats, counts: Ints) -> Iterator[Note]:
    """A point is born at another's death, so a contour that is no row's ln L is a lost row."""
    contours = np.sort(births[births > -np.inf])
    above = np.minimum(np.searchsorted(logl, contours), len(logl) - 1)
    if np.count_nonzero(logl[above] != contours) <= 2:
        return
    below, error = np.maximum(above - 1, 0), rounding_error(logl)
    gap = np.minimum(*(np.abs(logl[row] - contours) - error[row] for row in (above, below)))
    lost = np.unique(contours[gap > rounding_error(contours)])
    if len(lost) > _harmless_loss(counts):
        where = "The first rows" if lost[len(lost) // 2] < logl[0] else "Rows"
        message = (
            f"{where} are missing: points were born at {len(lost)} contours that are no row's "
            f"ln L. {_WHOLE_RUN}"
        )
        yield Note("source", "warn", message)


def _as_the_sampler_counted(columns: Columns, rows: Rows) -> Rows:
    """Stored counts may not show the fall on a plateau that the volumes or weights do show."""
    if not any(c is not None for c in (columns.log_volumes, columns.weights, columns.log_weights)):
        return rows
    lowered = replace(rows, counts=ties.counted_down(rows))
    if np.array_equal(lowered.counts, rows.counts):
        return rows
    plain, counted = (_volume_fit(columns, r)[0] or weight_fit(columns, r) for r in (rows, lowered))
    return lowered if plain and counted and is_exact(counted) and not is_exact(plain) else rows


def _zeros_counted_down(rows: Rows) -> Rows:
    """Rows of zero likelihood have no weight to show their counts, which will be a plateau's."""
    if rows.logl[0] > -np.inf:
        return rows
    return replace(rows, counts=np.where(rows.logl > -np.inf, rows.counts, ties.counted_down(rows)))


def _fit(
    candidates: Iterable[LogColumn], rows: Rows, implied: Callable[[Ints], Iterator[Floats]]
) -> Fit:
    return closest(best_fit(column, rows.counts, implied(rows.counts)) for column in candidates)


def _volume_fit(columns: Columns, rows: Rows) -> tuple[Fit | None, bool]:
    """How the log volumes fit, and whether they do so as the widths of the shells."""
    if columns.log_volumes is None:
        return None, False
    column = [volume_column(columns.log_volumes)]
    fit = _fit(column, rows, implied_volumes)
    if fit.excess > 0 or fit.offset < -fit.margin:
        widths = _fit(column, rows, implied_shells)
        if widths.excess == 0 and (fit.excess > 0 or abs(widths.offset) < widths.margin):
            return widths, True
    return fit, False


def weight_fit(columns: Columns, rows: Rows) -> Fit | None:
    """How the stored weights fit the counts, or None if there are no weights to compare."""
    if (stored := log_weights_of(columns)) is None:
        return None
    fit = _fit(shell_columns(rows.logl, *stored), rows, implied_shells)
    # Some tables call the shells themselves weights.
    if fit.excess > 0 and _fit([log_column(*stored)], rows, implied_shells).excess == 0:
        return None
    return fit


def _warn_of_residual(
    name: str, fit: Fit | None, count_source: str, other_cause: str
) -> Iterator[Note]:
    if fit is not None and fit.excess > 0:
        message = (
            f"The {name} do not follow from {_NAMES[count_source]}: they differ by "
            f"{max(fit.excess, fit.residual):.2g} in ln X. Rows are missing or repeated, or the "
            f"count is wrong{other_cause}. {_WHOLE_RUN}"
        )
        yield Note("source", "fail" if fit.excess > 1 else "warn", message)


def _require_same_likelihood(
    columns: Columns, volumes: Fit, weights: Fit, log_z: float | None
) -> None:
    """Refuse weights that add up to the reported evidence, and yet are not volume times L."""
    stored = log_weights_of(columns)
    if stored is None or log_z is None or not abs(logsumexp(stored[0]) - log_z) < 1e-6:
        return
    if weights.excess > 0 or abs(weights.offset - volumes.offset) > weights.margin + volumes.margin:
        raise InputError(
            "the stored weights and ln Z do not follow from ln L and the volumes: the run was "
            "reweighted or edited, so ln L is still the old target's. Load the original run, or "
            "sample the new target"
        )
