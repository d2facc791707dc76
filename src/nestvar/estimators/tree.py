"""Weights and Keeton's moments for a run that split into modes.

This extends Keeton (2011, arXiv:1102.0996) to MultiNest's trees; docs/modes.md derives it.
Each death shrinks its node's volume by t ~ Beta(n, 1). At a split the children share the volume by
a Dirichlet(n_1, n_2, ...) variate. All are independent, so Var Z is again a sum of squares.
"""

import math
from typing import NamedTuple

import numpy as np

from nestvar.estimators.keeton import Moments
from nestvar.estimators.result import Estimate, ModeEvidence
from nestvar.estimators.trace import Trace
from nestvar.estimators.weights import Weights, log_growth, mean_depth
from nestvar.points.tree import Node, Tree, seen_from
from nestvar.support.logspace import logsumexp
from nestvar.support.validation import Floats


class Volumes(NamedTuple):
    """The mean volumes of each row, relative to X_0."""

    log_masses: Floats  # ln of its prior mass
    depths: Floats  # -ln of its node's volume after its death


def volumes(tree: Tree) -> Volumes:
    """Follow the mean volume from the root to every mode."""
    log_masses, depths = np.empty((2, len(tree.logl)))
    ends = {-1: 0.0}
    for number, node in enumerate(tree.nodes):
        start = ends[node.parent] - math.log(tree.share(number))
        depths[node.dead] = start + mean_depth(node.counts)
        log_masses[node.dead] = -depths[node.dead] - np.log(node.counts)
        ends[number] = depths[node.dead[-1]] if len(node.dead) else start
        log_masses[node.live] = -ends[number] - math.log(node.size)
        depths[node.live] = ends[number] + mean_depth(np.arange(len(node.live), 0, -1))
    return Volumes(log_masses, depths)


def weigh(tree: Tree, means: Volumes) -> Weights:
    """Return the normalised posterior weights."""
    top, n_dead = float(tree.logl.max()), len(tree.logl) - tree.nodes[0].size
    terms = (tree.logl - top) + means.log_masses
    peak = terms.max()
    normalised = np.exp(terms - peak)
    total = normalised.sum()
    dead, live = np.split(normalised / total, [n_dead])
    return Weights(dead, live, means.depths[:n_dead], top, float(peak + np.log(total)), tree.log_x0)


def information(tree: Tree, weights: Weights) -> float:
    """H, in nats."""
    normalised = weights.of_all_points()
    mean_logl = float(normalised[normalised > 0] @ (tree.logl[normalised > 0] - weights.top))
    return max(0.0, mean_logl - weights.log_mean - tree.log_x0)


def subtree_totals(tree: Tree, normalised: Floats) -> Floats:
    """The fraction of <Z> in each node and all that descend from it."""
    totals = np.array(
        [normalised[node.dead].sum() + normalised[node.live].sum() for node in tree.nodes]
    )
    for number in range(len(totals) - 1, 0, -1):
        totals[tree.nodes[number].parent] += totals[number]
    return totals


def split_variance(tree: Tree, node: Node, totals: Floats) -> float:
    """The variance that the unknown volumes at a split add to the sum of its children's totals."""
    means = np.array([tree.share(child) for child in node.children])
    parts = totals[list(node.children)]
    return float(np.sum((parts - means * parts.sum()) ** 2 / means) / (node.size + 1))


class TreeMoments(NamedTuple):
    """ln of the parts of Var Z / <Z>^2. The first two are Keeton's."""

    deaths: float
    splits: float
    live_means: float  # the sampling variance of each mode's mean live likelihood

    def as_keeton(self) -> Moments:
        """Keeton's part. A tree has no single G_N."""
        return Moments(float(np.logaddexp(self.deaths, self.splits)), math.nan)


def moments(tree: Tree, weights: Weights) -> TreeMoments:
    """Sum a square for every death and split, times G = <X^2> / <X>^2 on the way to it."""
    normalised = weights.of_all_points()
    totals = subtree_totals(tree, normalised)
    parts = of_deaths, of_splits, of_means = [-np.inf], [-np.inf], [-np.inf]
    ends = {-1: 0.0}
    with np.errstate(divide="ignore"):
        for number, node in enumerate(tree.nodes):
            if totals[number] == 0:
                continue
            start = ends[node.parent]
            if number:
                start += math.log1p(1 / node.size) - math.log1p(1 / tree.nodes[node.parent].size)
            growth = start + log_growth(node.counts)
            ends[number] = growth[-1] if len(growth) else start
            own, live = normalised[node.dead], normalised[node.live]
            ahead = np.cumsum(own[::-1])[::-1] + live.sum() + totals[list(node.children)].sum()
            terms = 2 * np.log(np.abs(ahead / (node.counts + 1.0) - own)) + growth
            of_deaths.append(logsumexp(terms))
            if node.children:
                of_splits.append(np.log(split_variance(tree, node, totals)) + ends[number])
            elif node.size > 1:
                of_means.append(np.log(node.size * np.var(live, ddof=1)) + ends[number])
    return TreeMoments(*(logsumexp(terms) for terms in parts))


def start_variance(tree: Tree) -> float:
    """The variance of ln X_0, where the sampler estimated it by counting draws."""
    return abs(math.expm1(tree.log_x0)) / tree.nodes[0].size


def keeton_log(tree: Tree, means: Volumes, weights: Weights, whole: TreeMoments) -> Estimate:
    """The log-normal match, less the bias that adding up many modes would leave in it.

    Over repeated runs a mode's <Z> is high by the factor 1 + Var Z / <Z>^2 of its deaths. The match
    allows for that with the variance of the sum, which shrinks with the number of modes. The bias
    does not.
    """
    unbiased = []
    for mode in tree.modes:
        own = seen_from(tree, mode)
        if own.logl.max() > -np.inf:
            mode_weights = weigh(own, means)
            log_fraction = mode_weights.top - weights.top
            log_fraction += mode_weights.log_mean - weights.log_mean
            unbiased.append(log_fraction - np.logaddexp(0.0, moments(own, mode_weights).deaths))
    shift = float(logsumexp(unbiased) + np.logaddexp(0.0, whole.deaths))
    matched = _log_normal(tree, weights, whole)
    return Estimate(matched.log_z + shift, matched.log_z_err)


def _log_normal(tree: Tree, weights: Weights, parts: TreeMoments) -> Estimate:
    variance = logsumexp([0.0, *parts]) + start_variance(tree)
    return Estimate(weights.log_z - variance / 2, math.sqrt(variance))


def mode_evidence(tree: Tree, means: Volumes, weights: Weights, mode: int) -> ModeEvidence:
    """A mode's evidence, with its part of what died before it split off."""
    own, n_live = seen_from(tree, mode), tree.nodes[mode].size
    if own.logl.max() == -np.inf:
        return ModeEvidence(mode, -math.inf, 0.0, 0.0, n_live, 0.0)
    mode_weights = weigh(own, means)
    best = _log_normal(own, mode_weights, moments(own, mode_weights))
    share = math.exp(mode_weights.log_z - weights.log_z)
    return ModeEvidence(mode, best.log_z, best.log_z_err, share, n_live, mode_weights.live_fraction)


def skilling(tree: Tree, means: Volumes, weights: Weights) -> Estimate:
    """Skilling's argument for each mode: its evidence moves with every step down to its own H."""
    ahead, beyond = np.zeros(len(tree.logl)), 0.0
    passing = np.zeros(len(tree.nodes))  # the fraction of Z that lies past the start of each node
    for mode in tree.modes:
        own, last = seen_from(tree, mode), tree.nodes[mode]
        if own.logl.max() == -np.inf:
            continue
        mode_weights = weigh(own, means)
        share = math.exp(mode_weights.log_z - weights.log_z)
        if share == 0:
            continue
        normalised = mode_weights.of_all_points()
        rows = normalised > 0
        reach = float(normalised[rows] @ (tree.logl[rows] - mode_weights.top))
        reach -= mode_weights.log_mean
        # Depth and H are both counted from the mode's own part of the prior.
        reach += math.log(last.size / tree.nodes[0].size)
        for number in tree.path(mode):
            node = tree.nodes[number]
            passing[number] += share * (reach > 0)
            steps = np.log1p(1 / node.counts)
            covered = np.clip(reach - (np.cumsum(steps) - steps), 0, steps)
            ahead[node.dead] += share * np.sqrt(covered / node.counts)
            reach -= steps.sum()
        beyond += share**2 * max(reach, 0) / last.size
    splits = sum(split_variance(tree, node, passing) for node in tree.nodes if node.children)
    variance = ahead @ ahead + beyond + splits - tree.log_x0 / tree.nodes[0].size
    return Estimate(weights.log_z, math.sqrt(variance))


def trace(tree: Tree, means: Volumes, total: Estimate) -> Trace:
    """<Z> in the dead points up to each, in order of ln L, and in the rest, without errors."""
    terms, n_dead = tree.logl + means.log_masses + tree.log_x0, len(tree.logl) - tree.nodes[0].size
    parts = np.full((3, 2, n_dead), np.nan)
    parts[0, 0] = np.logaddexp.accumulate(terms[:n_dead])
    parts[1, 0] = np.logaddexp.accumulate(terms[::-1])[::-1][1 : n_dead + 1]
    parts[2, 0], parts[2, 1] = total.log_z, total.log_z_err
    return Trace(parts[0], parts[1], parts[2], from_births=False)
