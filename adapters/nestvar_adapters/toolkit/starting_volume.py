"""Where the rows begin: at the whole prior, at a part of it, or after rows that were cut off."""

import math

import numpy as np

from nestvar.run import Note
from nestvar.support.logspace import logsumexp
from nestvar_adapters.toolkit.columns import Columns
from nestvar_adapters.toolkit.count_sources import log_weights_of
from nestvar_adapters.toolkit.counts import LOWEST_LOG_X0, Schedule
from nestvar_adapters.toolkit.quadrature import Fit, is_exact


def starting_volume(
    columns: Columns,
    schedule: Schedule,
    volumes: Fit | None,
    weights: Fit | None,
    log_z: float | None,
) -> tuple[float, list[Note]]:
    """ln X_0, and any warning about it. `log_z` is the sampler's own evidence."""
    if columns.log_x0 is not None:
        return columns.log_x0, []
    first = int(schedule.counts[0])
    if volumes is not None and volumes.excess == 0:
        if columns.schedule is not None:
            return schedule.log_x0, _warn_of_missing_first_rows(columns, schedule.log_x0, first)
        # The first volume may be the one before the first death, or rounded.
        precise = is_exact(volumes) and columns.logl[0] == -np.inf
        is_lower = volumes.offset < -(0.5 / first if precise else volumes.margin)
        log_x0 = volumes.offset if is_lower else 0.0
        return log_x0, _warn_of_missing_first_rows(columns, log_x0, first)
    if weights is None or weights.excess > 0 or schedule.log_x0 < 0 or log_z is not None:
        return schedule.log_x0, []
    return _from_scale_of_weights(columns, weights, first)


def _warn_of_missing_first_rows(columns: Columns, log_x0: float, first: int) -> list[Note]:
    """A lower start is valid if rows of zero likelihood, or whole rounds of draws, show why."""
    rounds = math.exp(min(-log_x0, 20))
    is_rounds = log_x0 > LOWEST_LOG_X0 and abs(rounds - round(rounds)) < 1e-6
    if log_x0 > -0.5 / math.sqrt(first) or columns.logl[0] == -np.inf or is_rounds:
        return []
    message = (
        f"The rows begin at ln X = {log_x0:.2f}, so about {-log_x0 * (first + 0.5):.0f} first rows "
        "are missing, unless the rest of the prior has zero likelihood. ln Z and its error leave "
        "those rows out. Give the whole run, as the sampler wrote it."
    )
    return [Note("source", "warn", message)]


def _from_scale_of_weights(columns: Columns, fit: Fit, first: int) -> tuple[float, list[Note]]:
    """Weights are L times a fraction of the prior, unless scaled to a round sum or maximum."""
    stored = log_weights_of(columns)
    assert stored is not None
    log_weights, error = stored
    total, top = logsumexp(log_weights), int(log_weights.argmax())
    if not abs(fit.offset) > fit.margin or abs(log_weights[top]) < 1e-9:
        return 0.0, []
    normalised = np.exp(log_weights - total)
    n_zero = np.count_nonzero(log_weights == -np.inf)  # each lost at most the least that was kept
    tolerance = 1e-6 + float(normalised @ error) + n_zero * float(normalised[normalised > 0].min())
    for whole in (1, 100, len(log_weights)):
        lost = math.log(whole) - total
        # Another quadrature's evidence leaves the sum a little off, but so do rows like the first.
        if abs(lost) < tolerance or (abs(lost) < 2 / first and lost < 0):
            return 0.0, []
        if 0 < lost < 2 / first and lost > 100 * first * normalised[0]:
            return 0.0, []
    if fit.offset > LOWEST_LOG_X0 and columns.logl[0] == -np.inf:
        return min(fit.offset, 0.0), []
    steps = [-fit.offset / fall for fall in (math.log1p(1 / first), 1 / first)]
    if fit.offset < 0 and is_exact(fit) and any(abs(n - round(n)) < 1e-3 for n in steps):
        return fit.offset, _warn_of_missing_first_rows(columns, fit.offset, first)
    if fit.offset > 0 and total > 0:  # no loss of rows gives this, only another scale
        return 0.0, []
    message = (
        f"The weights neither add up to 1 (ln of their sum is {total:.3g}) nor start from the "
        "whole prior, so the first rows may be missing and ln Z too high. Give the whole run; if "
        "this is one, scale its weights to a sum of 1."
    )
    return 0.0, [Note("source", "warn", message)]
