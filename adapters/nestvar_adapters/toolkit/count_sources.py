"""Choose the column that gives the live counts: the most reliable one that a source has."""

import math

import numpy as np

from nestvar.loading import NotARunError
from nestvar.points.rows import static_counts
from nestvar.run import Note
from nestvar.support.validation import Floats, InputError, live_counts
from nestvar_adapters.toolkit.columns import Columns
from nestvar_adapters.toolkit.counts import (
    SMALLEST_WEIGHT,
    Schedule,
    counts_from_births,
    counts_from_volumes,
    counts_from_weights,
)
from nestvar_adapters.toolkit.quadrature import shell_columns, volume_column
from nestvar_adapters.toolkit.rounding import rounding_error
from nestvar_adapters.toolkit.shells import constant_from_volumes, counts_from_shells

_WHAT_TO_GIVE = "give the sampler's own output, or a table of all its dead points"


def log_weights_of(columns: Columns) -> tuple[Floats, Floats] | None:
    """The log weights, however they are stored, and the rounding error of each."""
    if columns.log_weights is not None:
        log_weights = np.where(columns.log_weights < np.inf, columns.log_weights, -np.inf)
        return log_weights, rounding_error(log_weights)
    if columns.weights is None:
        return None
    known = (columns.weights > SMALLEST_WEIGHT) & (columns.weights < np.inf)
    weights = np.where(known, columns.weights, 1.0)
    relative_error = np.minimum(rounding_error(columns.weights) / weights, 0.9)
    return np.where(known, np.log(weights), -np.inf), -np.log1p(-relative_error)


def choose_counts(columns: Columns, log_z: float | None) -> tuple[str, Schedule]:
    """The field that gives the counts, and those counts. `log_z` is the sampler's own."""
    logl = columns.logl
    if columns.schedule is not None:
        return "schedule", columns.schedule
    if columns.counts is not None:
        return "counts", Schedule(live_counts(columns.counts, len(logl)))
    born = None if columns.birth_logl is None else counts_from_births(logl, columns.birth_logl)
    if born is not None and not born.notes:
        return "birth_logl", born
    if (found := _from_volumes(columns)) is not None:
        return "log_volumes", found
    if (found := _from_weights(columns, log_z)) is not None:
        return "weights", found
    if born is not None:
        return "birth_logl", born
    return "n_live", _from_stated_count(columns)


def _from_volumes(columns: Columns) -> Schedule | None:
    if columns.log_volumes is None:
        return None
    if (exact := counts_from_volumes(columns.log_volumes)) is not None:
        return Schedule(exact.counts)
    column = volume_column(columns.log_volumes)
    counts = constant_from_volumes(column, columns.n_live)
    counts = counts_from_shells([column], columns.n_live) if counts is None else counts
    return None if counts is None else Schedule(counts)


def _from_weights(columns: Columns, log_z: float | None) -> Schedule | None:
    stored = log_weights_of(columns)
    if stored is None or stored[0].max() == -np.inf:
        return None
    if log_z is not None and math.isfinite(log_z):
        # With its evidence, dynesty's weights give the starting volume too.
        exact = counts_from_weights(columns.logl, np.exp(stored[0] - stored[0].max()), log_z)
        if exact is not None:
            return exact
    counts = counts_from_shells(shell_columns(columns.logl, *stored), columns.n_live)
    return None if counts is None else Schedule(counts)


def _from_stated_count(columns: Columns) -> Schedule:
    n_rows, n_live = len(columns.logl), columns.n_live
    weights = columns.weights if columns.log_weights is None else columns.log_weights
    if weights is not None and n_rows > 1 and (weights == weights[0]).all():
        raise NotARunError(
            f"every weight is the same: equal-weight samples hold no evidence; {_WHAT_TO_GIVE}"
        )
    plain = columns.weights
    if plain is not None and (plain == np.rint(plain)).all() and plain.sum() >= n_rows:
        raise NotARunError(
            "the weights are whole numbers, as in an MCMC chain, which holds no evidence; "
            + _WHAT_TO_GIVE
        )
    if n_live is None and weights is not None:
        raise InputError(
            "the weights follow from no live count. Rows may be missing or repeated, or these are "
            "importance weights (nautilus, or a reweighted run), which have no nested-sampling "
            f"volumes; {_WHAT_TO_GIVE}"
        )
    if n_live is None:
        lacks = "usable log volumes" if columns.log_volumes is not None else "log volumes"
        raise InputError(
            f"there are no live counts, birth contours, weights or {lacks}. For a whole nested-"
            "sampling run, add a column nlive, logl_birth, logwt or logvol, or give --n-live (in "
            f"Python, n_live=...). Equal-weight posterior samples hold no evidence; {_WHAT_TO_GIVE}"
        )
    if n_live > n_rows:
        raise InputError(
            f"there are {n_rows} rows, fewer than the {n_live} final live points; check the live "
            "count (--n-live), and that the file is whole"
        )
    note = Note("source", "pass", f"The last {n_live} rows are taken as the final live points.")
    return Schedule(static_counts(n_rows - n_live, n_live), notes=(note,))
