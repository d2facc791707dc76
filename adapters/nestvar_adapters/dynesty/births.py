"""Birth contours from dynesty's strand ids."""

import numpy as np

from nestvar_adapters.toolkit import Floats


def births_of_strands(logl: Floats, ids: Floats, first_contours: Floats | float) -> Floats:
    """Each row was born at the death of the row before it with the same id.

    The first row of a strand was born at `first_contours`, the lower bound of its batch.
    """
    births = np.array(np.broadcast_to(first_contours, logl.shape))
    order = np.argsort(ids, kind="stable")
    follows = ids[order[1:]] == ids[order[:-1]]
    births[order[1:][follows]] = logl[order[:-1][follows]]
    return births


def batch_contours(batch: Floats | None, bounds: Floats | None) -> Floats | float:
    """The lower bound of each row's batch; -inf in a static run."""
    if batch is None or bounds is None or not np.isin(batch, np.arange(len(bounds))).all():
        return -np.inf
    return np.asarray(bounds[batch.astype(int), 0])
