"""What a reader gathers from its source, before any of it is believed."""

from dataclasses import dataclass

import numpy as np

from nestvar.run import Note
from nestvar.support.validation import Floats, InputError, Ints, require_likelihoods, require_order
from nestvar_adapters.toolkit.counts import Schedule

# dynesty stores a zero likelihood as this.
_ZERO_LIKELIHOOD = -1e300


@dataclass(frozen=True, eq=False, kw_only=True)
class Columns:
    """One row for each point in order of death, the final live points last.

    Attributes
    ----------
    logl
        ln L, increasing.
    counts, birth_logl, log_volumes, weights, log_weights
        Whichever of these the source stores. Each implies the live counts. Weights are the
        posterior's, on any scale.
    log_x0
        ln of the share of the prior in which the first live points were drawn, if it is recorded.
    n_live
        A constant live count, stated by the source or the user.
    schedule
        Counts that the reader has settled and checked itself. They are taken as they are.
    positions, unit_positions
        The parameters, and their places in the unit cube.
    log_prior
        ln of the normalised prior density over exactly the columns of `positions`.
    notes
        What was dropped, added or mended in gathering the rows.
    """

    logl: Floats
    counts: Floats | Ints | None = None
    birth_logl: Floats | None = None
    log_volumes: Floats | None = None
    weights: Floats | None = None
    log_weights: Floats | None = None
    log_x0: float | None = None
    n_live: int | None = None
    schedule: Schedule | None = None
    positions: Floats | None = None
    unit_positions: Floats | None = None
    log_prior: Floats | None = None
    notes: tuple[Note, ...] = ()


def with_zeros(logl: Floats, floor: float = _ZERO_LIKELIHOOD) -> Floats:
    """ln L with a sampler's stand-in for zero turned back into -inf."""
    return np.where(logl <= floor, -np.inf, logl)


def ordered_logl(logl: Floats) -> Floats:
    """A whole run's ln L, checked before any count is derived from it."""
    logl = with_zeros(logl)
    require_likelihoods(logl, "ln L")
    require_order(logl)
    if len(logl) == 0:
        raise InputError("the run has no points; let the sampler run before saving it")
    if logl[-1] == -np.inf:
        raise InputError("no point has a finite ln L; check the likelihood and the prior")
    return logl
