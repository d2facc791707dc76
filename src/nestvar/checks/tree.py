"""Convergence and plateaus in a run that split into modes, each of which stopped on its own."""

from collections.abc import Sequence

import numpy as np

from nestvar.checks.advice import setting
from nestvar.checks.converged import (
    FEW_POINTS,
    FRACTION_FOR_MANY,
    LARGE_FRACTION,
    MANY_POINTS,
    SMALL_FRACTION,
    VERY_FEW_POINTS,
)
from nestvar.checks.plateaus import MIN_SURVIVORS, NEGLIGIBLE_SHIFT
from nestvar.checks.result import CheckResult, worst
from nestvar.estimators.result import ModeEvidence
from nestvar.estimators.weights import Weights
from nestvar.points.tree import Tree
from nestvar.run import Status

_NEGLIGIBLE = 0.01  # a mode with less of Z moves ln Z by far less than its error
_FLAT_TOP = 1e-4  # MultiNest stops a mode whose live points agree this well in ln L


def converged(
    tree: Tree, weights: Weights, modes: Sequence[ModeEvidence], sampler: str
) -> CheckResult:
    """Judge each mode by the fraction of its own evidence that its final live points hold."""
    statuses = {mode: _status(tree, mode) for mode in modes}
    status, fraction = worst(statuses.values()), weights.live_fraction
    if status == "pass":
        highest = max(mode.live_fraction for mode in modes if mode.share >= 0.5 / len(modes))
        message = (
            f"The run split into {len(modes)} modes. The final live points hold {fraction:.1%} of "
            f"Z, and at most {highest:.1%} of a main mode's."
        )
        return CheckResult("pass", message, fraction)
    early = sorted((mode for mode in modes if statuses[mode] != "pass"), key=lambda m: -m.share)
    listed = "; ".join(
        f"node {mode.node}, with {mode.share:.1%} of Z, has {mode.live_fraction:.0%} of that in "
        f"its {mode.n_live} live points"
        for mode in early[:3]
    )
    message = (
        f"{len(early)} of {len(modes)} modes stopped early ({listed}). A higher peak inside "
        f"them would be missed, and ln Z would be too low. Run on until each converges"
        f"{setting(sampler, 'depth')}."
    )
    return CheckResult(status, message, fraction)


def _status(tree: Tree, mode: ModeEvidence) -> Status:
    """Judge one mode by the limits for one sequence. Only a mode that matters can fail."""
    logl = tree.logl[tree.nodes[mode.node].live]
    if mode.live_fraction <= SMALL_FRACTION or (len(logl) > 1 and logl[0] >= logl[-1] - _FLAT_TOP):
        return "pass"
    heights = np.exp(logl - logl[-1])
    n_effective = heights.sum() ** 2 / (heights @ heights)
    # Live points that rest on their best few were still climbing, however low the mode lies now.
    if n_effective < min(FEW_POINTS, max(len(logl) / 2, 2)):
        is_severe = mode.live_fraction > LARGE_FRACTION and n_effective < VERY_FEW_POINTS
        if mode.share < _NEGLIGIBLE:
            return "warn" if is_severe else "pass"
        return "fail" if is_severe else "warn"
    limit = FRACTION_FOR_MANY if n_effective >= MANY_POINTS else LARGE_FRACTION
    is_early = mode.live_fraction > limit
    return "warn" if is_early and mode.share >= _NEGLIGIBLE else "pass"


def plateaus(tree: Tree, log_z_err: float) -> CheckResult:
    """Look within each node for ties that the counts ignore, or that left too few points."""
    n_tied, lost, fewest = 0, 0.0, np.inf
    for node in tree.nodes:
        logl = tree.logl[node.dead]
        earlier = np.arange(len(logl)) - logl.searchsorted(logl)
        tied = earlier > 0
        n_tied += int(tied.sum() + (earlier == 1).sum())
        proper = np.maximum(node.size - earlier, 1)
        lost += float(np.sum(np.log1p(1 / proper) - np.log1p(1 / node.counts), where=tied))
        fewest = min(fewest, np.min(proper[tied] - 1.0, initial=np.inf))
    if n_tied == 0:
        return CheckResult("pass", "No plateau in the likelihood.", 0)
    seen = f"{n_tied} tied points lie on plateaus"
    if lost > NEGLIGIBLE_SHIFT * log_z_err:
        message = (
            f"{seen}, but the live count does not fall there, so ln Z may be up to {lost:.2f} too "
            "high: in the live counts that you give nestvar, lower n_live by one for each tie."
        )
        return CheckResult("warn", message, n_tied)
    if fewest < MIN_SURVIVORS:
        message = (
            f"{seen}, and only {fewest:.0f} of a node's live points lay above one of them, so the "
            "volume there is poorly known. Use ten times the live points."
        )
        return CheckResult("warn", message, n_tied)
    return CheckResult("pass", f"{seen}, and are counted as such.", n_tied)
