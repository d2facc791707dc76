"""Simulated volumes (Skilling 2006) for a run that split into modes."""

import math
from collections.abc import Iterator

import numpy as np

from nestvar.estimators.result import Estimate
from nestvar.estimators.tree import start_variance, subtree_totals
from nestvar.estimators.weights import Weights
from nestvar.points.tree import Tree
from nestvar.support.validation import Floats, Ints

_CHUNK = 2**19  # random numbers held at once, which bounds the memory
_NEGLIGIBLE = 1e-40  # no draw can make a node with this fraction of <Z> matter


def simulated(tree: Tree, weights: Weights, n_draws: int, rng: np.random.Generator) -> Estimate:
    """The mean, standard deviation and draws of ln Z."""
    draws = np.concatenate([log_z for log_z, _, _ in _draw_in_chunks(tree, weights, n_draws, rng)])
    variance = start_variance(tree)
    draws += tree.log_x0 + rng.normal(-variance / 2, math.sqrt(variance), n_draws)
    top = weights.top
    return Estimate(top + float(draws.mean()), float(draws.std(ddof=1)), top + draws)


def simulate_weights(
    tree: Tree, weights: Weights, n_draws: int, rng: np.random.Generator
) -> Iterator[Floats]:
    """Yield the weight of every point, for each draw of the volumes.

    The width of each point's shell is drawn on its own, and scatters by as much as its mean. That
    gives a posterior mean the same variance as drawing the point's place on its contour anew.
    """
    for _, rows, drawn in _draw_in_chunks(tree, weights, n_draws, rng):
        for normalised in drawn:
            yield np.asarray(np.bincount(rows, normalised, minlength=len(tree.logl)), dtype=float)


def _draw_in_chunks(
    tree: Tree, weights: Weights, n_draws: int, rng: np.random.Generator
) -> Iterator[tuple[Floats, Ints, Floats]]:
    """Yield, some draws at a time: ln(Z / X_0) less the largest ln L, rows, and their weights."""
    totals = subtree_totals(tree, weights.of_all_points())
    kept = {number: node for number, node in enumerate(tree.nodes) if totals[number] > _NEGLIGIBLE}
    rows = np.concatenate([part for node in kept.values() for part in (node.dead, node.live)])
    per_chunk = max(1, _CHUNK // len(rows))
    for done in range(0, n_draws, per_chunk):
        size = min(per_chunk, n_draws - done)
        starts, log_masses = {0: np.zeros((size, 1))}, []
        for number, node in kept.items():
            falls = rng.standard_exponential((size, len(node.dead))) / node.counts
            log_x = starts[number] - np.cumsum(np.pad(falls, ((0, 0), (1, 0))), axis=1)
            log_masses.append(log_x[:, :-1] + np.log(-np.expm1(-falls)))
            # The final live points share what is left as children of one point each would.
            sizes = [tree.nodes[child].size for child in node.children] or [1] * node.size
            parts = log_x[:, -1:] + np.log(rng.dirichlet(sizes, size))
            starts |= {child: parts[:, [place]] for place, child in enumerate(node.children)}
            log_masses += [] if node.children else [parts]
        terms = np.concatenate(log_masses, axis=1) + (tree.logl[rows] - weights.top)
        peak = terms.max(axis=1, keepdims=True)
        normalised = np.exp(terms - peak)
        total = normalised.sum(axis=1, keepdims=True)
        yield (peak + np.log(total))[:, 0], rows, normalised / total
