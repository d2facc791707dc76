"""Simulated volumes (Skilling 2006, Bayesian Analysis 1, 833): ln Z for random draws of X.

Summed by parts, Z = sum_i (L_i - L_{i-1}) X_{i-1}. The volumes are drawn at *nodes*: the
shrinkage from one node to the next is one gamma variate, and each term is shared between the
nodes on either side of it. So the cost of a draw depends on the run's depth, not on its length.
"""

import numpy as np

from nestvar.estimators.result import Estimate
from nestvar.estimators.weights import log_rises, mean_depth, start_variance
from nestvar.points.rows import all_logl, countdown
from nestvar.run import Run
from nestvar.support.validation import Floats, Ints

# Fluctuations within so short a stretch are negligible. With no more live points than this, every
# step is drawn.
_NODES_PER_E_FOLD = 50
_CHUNK = 2**15  # random numbers held at once, few enough to stay in the cache


def simulated(run: Run, n_draws: int, rng: np.random.Generator) -> Estimate:
    """The mean, standard deviation and draws of ln Z."""
    logl = all_logl(run)
    top = float(logl[-1])
    # M - 1 uniform cuts share the last volume among M live points.
    counts = np.concatenate([run.n_live, countdown(len(run.live_logl) - 1)])
    nodes = _nodes(counts)
    mean = np.append(0.0, np.cumsum(1.0 / counts))
    variance = np.append(0.0, np.cumsum(1.0 / counts.astype(float) ** 2))
    log_heights = _log_heights(logl - top, counts, nodes, variance)
    scale = np.add.reduceat(1.0 / counts.astype(float) ** 2, nodes[:-1]) / np.diff(mean[nodes])
    shape = np.diff(mean[nodes]) / scale

    draws = np.empty(n_draws)
    per_chunk = max(1, _CHUNK // len(nodes))
    for start in range(0, n_draws, per_chunk):
        size = min(per_chunk, n_draws - start)
        log_x = np.zeros((size, len(nodes)))
        np.cumsum(rng.standard_gamma(shape, (size, len(shape))) * -scale, axis=1, out=log_x[:, 1:])
        terms = log_x + log_heights
        peak = terms.max(axis=1)
        total = np.exp(terms - peak[:, None]).sum(axis=1)
        if len(run.live_logl) == 0:
            total -= np.exp(log_x[:, -1] - peak)  # nothing is known inside the last contour
        draws[start : start + size] = peak + np.log(np.maximum(total, np.finfo(float).eps))

    start_error = np.sqrt(start_variance(run))
    draws += run.log_x0 + rng.normal(-(start_error**2) / 2, start_error, n_draws)
    return Estimate(top + float(draws.mean()), float(draws.std(ddof=1)), top + draws)


def _nodes(counts: Ints) -> Ints:
    """The numbers of deaths after which the volume is drawn; closer together at both ends."""
    steps = np.arange(1, len(counts) + 1)
    reach = np.minimum(counts, np.minimum(steps, steps[::-1]))
    marks = np.floor(np.cumsum(_NODES_PER_E_FOLD / reach))
    return np.append(0, steps[np.diff(marks, prepend=0.0) > 0])


def _log_heights(logl: Floats, counts: Ints, nodes: Ints, variance: Floats) -> Floats:
    """ln of the factor that multiplies each node's volume in Z. It keeps <Z> as it is."""
    rise = np.append(log_rises(logl), [-np.inf] * (len(counts) + 1 - len(logl)))
    depth = np.append(0.0, mean_depth(counts))
    sizes = np.diff(nodes, append=nodes[-1] + 1)
    before = np.repeat(np.arange(len(nodes)), sizes)
    after = np.minimum(before + 1, len(nodes) - 1)
    span = variance[nodes[after]] - variance[nodes[before]]
    fraction = (variance - variance[nodes[before]]) / np.maximum(span, np.finfo(float).tiny)

    scale = np.maximum(np.maximum.reduceat(rise, nodes), np.finfo(float).min)
    mass = np.exp(rise - scale[before] - (depth - depth[nodes[before]]))
    with np.errstate(divide="ignore"):
        kept = scale + np.log(np.add.reduceat(mass * (1 - fraction), nodes))
        passed_on = scale + np.log(np.add.reduceat(mass * fraction, nodes))
    kept[1:] = np.logaddexp(kept[1:], passed_on[:-1] + np.diff(depth[nodes]))
    return np.asarray(kept)
