"""Checks of a whole run: against the sampler's own evidence, and against posterior samples."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from nestvar.estimators.result import Estimate
from nestvar.points.rows import Rows
from nestvar.run import Note
from nestvar.support.logspace import normalised
from nestvar.support.validation import Floats, Ints
from nestvar_adapters.toolkit.columns import Columns
from nestvar_adapters.toolkit.consistency import CheckedRows, weight_fit
from nestvar_adapters.toolkit.quadrature import implied_evidences, implied_shells

_SAME_EVIDENCE = 0.05  # samplers' treatments of the final live points move ln Z by about this


def misfit(logl: Floats, counts: Ints, log_z: float, weights: Floats | None = None) -> float:
    """Return the residual between a sampler's ln Z and the evidence that live counts imply.

    A reader can try several guesses at the counts, and keep the one with the smallest residual.

    Parameters
    ----------
    logl : ndarray, shape (n_rows,)
        ln L, increasing.
    counts : ndarray of int, shape (n_rows,)
        The number of live points at each death.
    log_z : float
        The sampler's own ln Z.
    weights : ndarray, shape (n_rows,), optional
        The sampler's posterior weights, on any scale.

    Returns
    -------
    float
        The smallest absolute difference in ln Z over the quadrature rules that samplers use. It is
        inf if `weights` do not follow from the counts.
    """
    fit = weight_fit(Columns(logl=logl, weights=weights), Rows(logl, counts))
    if fit is not None and fit.excess > 0:
        return math.inf
    return min(abs(value - log_z) for value in implied_evidences(logl, counts))


def compare_with_reported(
    found: CheckedRows, estimate: Callable[[Rows], Estimate], log_z: float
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


def warn_of_posterior_samples(rows: Rows) -> Iterator[Note]:
    """Warn if rows that only a stated count makes a run could as well be posterior samples.

    A run climbs from the prior, so on average its rows lie well below the posterior's ln L.
    """
    if rows.logl[0] == -np.inf:
        return
    logl = np.maximum(rows.logl - rows.logl[-1], -1e100)
    terms = logl + next(implied_shells(rows.counts))
    weights = normalised(terms)
    mean = float(weights @ logl)
    if logl.mean() > mean - math.sqrt(weights @ (logl - mean) ** 2):
        message = (
            "These rows look like equal-weight posterior samples, which hold no evidence: their "
            "ln L does not climb from far below the posterior's. Give the sampler's own output. "
            "If they are a whole run, a column of counts, births, volumes or weights will show it."
        )
        yield Note("source", "warn", message)
