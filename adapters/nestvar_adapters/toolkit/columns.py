"""The columns that a reader gathers from its source, before they are checked."""

from dataclasses import dataclass

import numpy as np

from nestvar.run import Note
from nestvar.support.validation import Floats, InputError, Ints, require_likelihoods, require_order
from nestvar_adapters.toolkit.counts import Schedule

_ZERO_LIKELIHOOD = -1e300  # dynesty stores a zero likelihood as this
_LOWEST_FLOAT = -np.finfo(float).max  # and bilby as this, so one run may have both


@dataclass(frozen=True, eq=False, kw_only=True)
class Columns:
    """What a source stores: one row for each point in order of death, the final live points last.

    Give every column that the source has. The live counts come from the first of `schedule`,
    `counts`, `birth_logl`, `log_volumes`, the weights and `n_live` that yields them, and the others
    are checked against those counts. Births that are ambiguous give way to volumes and weights.

    Attributes
    ----------
    logl : ndarray, shape (n_rows,)
        ln L, increasing.
    counts : ndarray, shape (n_rows,), optional
        The number of live points at each death.
    birth_logl : ndarray, shape (n_rows,), optional
        The contour inside which each point was drawn, -inf for the whole prior. It is dropped if
        it contradicts the counts.
    log_volumes : ndarray, shape (n_rows,), optional
        The expected ln X, or ln of each shell's width.
    weights, log_weights : ndarray, shape (n_rows,), optional
        The posterior weights or their logarithms, on any scale.
    log_x0 : float, optional
        ln of the fraction of the prior in which the first live points were drawn. It overrides any
        starting volume that the other columns imply.
    n_live : int, optional
        A constant live count, stated by the source or the user. If the counts come from it, that
        many last rows are taken as the final live points.
    schedule : Schedule, optional
        Counts that the reader has worked out and checked itself. They are used as they are.
    positions : ndarray, shape (n_rows, n_parameters), optional
        The parameters.
    unit_positions : ndarray, shape (n_rows, n_dim), optional
        The points' coordinates in the unit cube.
    log_prior : ndarray, shape (n_rows,), optional
        ln of the prior density over exactly the columns of `positions`. It is not assumed to be
        normalised; where the source guarantees that, pass the run to `with_normalised_log_prior`.
    notes : tuple of Note
        What was dropped, added or corrected in gathering the rows.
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
    """Replace a sampler's stand-in for zero likelihood (its ``logzero``) by -inf.

    Parameters
    ----------
    logl : ndarray, shape (n_rows,)
        ln L as it is stored.
    floor : float, default -1e300
        Values at or below this mean zero likelihood. The default is dynesty's, and makes one
        exception: values that vary below it, such as ``-1e300 * (x + y)``, are kept. They are a
        slope that the sampler climbed point by point, and not a plateau.

    Returns
    -------
    ndarray, shape (n_rows,)
        A copy with those values replaced.
    """
    logl = np.asarray(logl)
    below = logl[(logl < floor) & (logl > _LOWEST_FLOAT)]
    is_slope = floor == _ZERO_LIKELIHOOD and bool((below != below[:1]).any())
    return np.where(logl <= (_LOWEST_FLOAT if is_slope else floor), -np.inf, logl)


def ordered_logl(logl: Floats) -> Floats:
    """Check a whole run's ln L as `assemble` does, before deriving anything from it.

    Parameters
    ----------
    logl : ndarray, shape (n_rows,)
        ln L in order of death.

    Returns
    -------
    ndarray, shape (n_rows,)
        A copy in which -1e300 is -inf, as `with_zeros` gives it.

    Raises
    ------
    InputError
        If it is empty, holds NaN or +inf, ever falls, or has no finite value.
    """
    logl = with_zeros(logl)
    require_likelihoods(logl, "ln L")
    require_order(logl)
    if len(logl) == 0:
        raise InputError("the run has no points; let the sampler run before saving it")
    if logl[-1] == -np.inf:
        raise InputError("no point has a finite ln L; check the likelihood and the prior")
    return logl
