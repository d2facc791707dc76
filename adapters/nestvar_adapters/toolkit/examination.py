"""Compare all that a source stores with the settled counts. Every reader's columns meet here.

Counts, births, volumes, weights and the evidence each imply the others. docs/sources.md lists the
damage that each set of them cannot show.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from nestvar.estimators.result import Estimate
from nestvar.points import ties
from nestvar.points.rows import Rows, n_final_live
from nestvar.run import Note
from nestvar.support.logspace import logsumexp
from nestvar.support.validation import Floats, InputError, Ints
from nestvar_adapters.toolkit import starts
from nestvar_adapters.toolkit.columns import Columns
from nestvar_adapters.toolkit.counts import births_fit
from nestvar_adapters.toolkit.quadrature import (
    Fit,
    Trace,
    best_fit,
    closest,
    implied_evidences,
    implied_shells,
    implied_volumes,
    is_exact,
    shell_traces,
    trace_of,
    volume_trace,
)
from nestvar_adapters.toolkit.rounding import rounding_error
from nestvar_adapters.toolkit.witnesses import log_weights_of, settle

_SAME_EVIDENCE = 0.05
_WHOLE_RUN = "Give the whole run, as the sampler wrote it."
_NAMES = {
    "schedule": "the live counts",
    "counts": "the live counts",
    "birth_logl": "the births",
    "log_volumes": "the log volumes",
    "weights": "the weights",
    "n_live": "the stated live count",
}


class Findings(NamedTuple):
    """The rows with a count for each, and what the examination says of them."""

    rows: Rows
    notes: tuple[Note, ...]
    witness: str  # the field of Columns that gave the counts
    is_quadrature: bool  # the source's volumes or weights follow exactly from the counts


def examine(columns: Columns, log_z: float | None = None) -> Findings:
    """Settle the counts and hold every other column to them. `log_z` is the sampler's own."""
    witness, schedule = settle(columns, log_z)
    places = columns.positions, columns.unit_positions
    rows = Rows(columns.logl, schedule.counts, columns.birth_logl, *places, 0.0, columns.log_prior)
    doubts = [*_against_stated(columns, rows.counts, witness)]
    if rows.birth_logl is not None:
        lost = [*_lost_parents(rows.logl, rows.birth_logl, rows.counts)]
        if witness != "birth_logl" and not births_fit(rows.logl, rows.birth_logl, rows.counts):
            message = f"The births do not match {_NAMES[witness]}: rows are missing or repeated."
            lost = lost or [Note("source", "warn", f"{message} {_WHOLE_RUN}")]
            rows = replace(rows, birth_logl=None)
        doubts += lost

    rows = _as_the_sampler_counted(columns, rows)
    volumes, are_widths = _volume_fit(columns, rows)
    weights = _weight_fit(columns, rows if volumes is not None else _zeros_counted_down(rows))
    if volumes is not None and weights is not None and volumes.excess == 0:
        _require_same_likelihood(columns, volumes, weights, log_z)
    if columns.counts is not None and volumes is None and weights is None:
        doubts += _gaps_in_counts(rows.counts)
    doubts += _drift("log volumes", volumes, witness, "")
    other = ", or these are importance weights (nautilus, or a reweighted run)"
    doubts += _drift("weights", weights, witness, other)
    if are_widths:
        doubts.append(Note("source", "pass", "The log volumes are taken as the shells' widths."))

    log_x0, unsure = starts.starting_volume(columns, schedule, volumes, weights, log_z)
    if all(note.status == "pass" for note in doubts):
        doubts += unsure
    notes = (*columns.notes, *schedule.notes, *doubts)
    exact = any(fit is not None and is_exact(fit) for fit in (volumes, weights))
    return Findings(replace(rows, log_x0=log_x0), notes, witness, exact)


def _harmless(counts: Ints) -> float:
    """So many lost rows move ln Z by less than half of 1 / sqrt(n), about its least error."""
    return max(2.0, math.sqrt(counts.max()) / 2)


def _against_stated(columns: Columns, counts: Ints, witness: str) -> Iterator[Note]:
    stated = columns.n_live
    dead = counts[: max(len(counts) - n_final_live(counts), 1)]
    if stated is None or stated in (dead[0], dead[-1]):
        return
    if np.mean(np.abs(dead - stated) <= 1 + 0.02 * stated) < 0.1:
        message = (
            f"The stated live count is {stated}, but {_NAMES[witness]} show "
            f"{np.median(dead):.0f}, which is used."
        )
        if witness in ("counts", "schedule"):
            yield Note("source", "pass", message)
        else:
            advice = "Either that count (--n-live) is wrong, or the rows were thinned."
            yield Note("source", "warn", f"{message} {advice}")


def _gaps_in_counts(counts: Ints) -> Iterator[Note]:
    """A death takes one live point, so a count that falls by more has lost rows."""
    skipped = np.maximum(-np.diff(counts) - 1, 0)
    if skipped.sum() > _harmless(counts) or np.count_nonzero(skipped) > 2:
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
    if len(lost) > _harmless(counts):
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
    plain, counted = (
        _volume_fit(columns, r)[0] or _weight_fit(columns, r) for r in (rows, lowered)
    )
    return lowered if plain and counted and is_exact(counted) and not is_exact(plain) else rows


def _zeros_counted_down(rows: Rows) -> Rows:
    """Rows of zero likelihood have no weight to show their counts, which will be a plateau's."""
    if rows.logl[0] > -np.inf:
        return rows
    return replace(rows, counts=np.where(rows.logl > -np.inf, rows.counts, ties.counted_down(rows)))


def _fit(traces: Iterable[Trace], rows: Rows, implied: Callable[[Ints], Iterator[Floats]]) -> Fit:
    return closest(best_fit(trace, rows.counts, implied(rows.counts)) for trace in traces)


def _volume_fit(columns: Columns, rows: Rows) -> tuple[Fit | None, bool]:
    """How the log volumes fit, and whether they do so as the widths of the shells."""
    if columns.log_volumes is None:
        return None, False
    trace = [volume_trace(columns.log_volumes)]
    fit = _fit(trace, rows, implied_volumes)
    if fit.excess > 0 or fit.offset < -fit.margin:
        widths = _fit(trace, rows, implied_shells)
        if widths.excess == 0 and (fit.excess > 0 or abs(widths.offset) < widths.margin):
            return widths, True
    return fit, False


def _weight_fit(columns: Columns, rows: Rows) -> Fit | None:
    if (stored := log_weights_of(columns)) is None:
        return None
    fit = _fit(shell_traces(rows.logl, *stored), rows, implied_shells)
    # Some tables call the shells themselves weights.
    if fit.excess > 0 and _fit([trace_of(*stored)], rows, implied_shells).excess == 0:
        return None
    return fit


def _drift(name: str, fit: Fit | None, witness: str, other_cause: str) -> Iterator[Note]:
    if fit is not None and fit.excess > 0:
        message = (
            f"The {name} do not follow from {_NAMES[witness]}: they part by "
            f"{max(fit.excess, fit.drift):.2g} in ln X. Rows are missing or repeated, or the count "
            f"is wrong{other_cause}. {_WHOLE_RUN}"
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


def misfit(logl: Floats, counts: Ints, log_z: float, weights: Floats | None = None) -> float:
    """How far `log_z` lies from the nearest quadrature of these counts; inf if weights differ."""
    fit = _weight_fit(Columns(logl=logl, weights=weights), Rows(logl, counts))
    if fit is not None and fit.excess > 0:
        return math.inf
    return min(abs(value - log_z) for value in implied_evidences(logl, counts))


def against_reported(
    found: Findings, estimate: Callable[[Rows], Estimate], log_z: float
) -> Iterator[Note]:
    """Warn if no quadrature of the rows comes near the sampler's own evidence."""
    rows, nearest = found.rows, math.inf
    for value in implied_evidences(rows.logl, rows.counts):
        nearest = min(nearest, abs(rows.log_x0 + value - log_z))
        if nearest < _SAME_EVIDENCE:
            return
    ours = estimate(rows)
    error = ours.log_z_err
    # Only a sampler whose volumes are these rows' can be held to less than its scatter.
    allowed = error / 2 if found.is_quadrature else max(2 * error, error**2)
    if nearest > error / 2 and abs(log_z - ours.log_z) > max(allowed, _SAME_EVIDENCE):
        message = (
            f"These points give ln Z = {ours.log_z:.2f}, but the sampler reported {log_z:.2f}. "
            "Check that the run finished, and that its files are whole and from the same run."
        )
        yield Note("source", "warn", message)


def like_posterior_draws(rows: Rows) -> Iterator[Note]:
    """Warn if rows that only a stated count makes a run could as well be posterior samples.

    A run climbs from the prior, so on average its rows lie well below the posterior's ln L.
    """
    if rows.logl[0] == -np.inf:
        return
    logl = np.maximum(rows.logl - rows.logl[-1], -1e100)
    terms = logl + next(implied_shells(rows.counts))
    weights = np.exp(terms - logsumexp(terms))
    mean = float(weights @ logl)
    if logl.mean() > mean - math.sqrt(weights @ (logl - mean) ** 2):
        message = (
            "These rows look like equal-weight posterior samples, which hold no evidence: their "
            "ln L does not climb from far below the posterior's. Give the sampler's own output. "
            "If they are a whole run, a column of counts, births, volumes or weights will show it."
        )
        yield Note("source", "warn", message)
