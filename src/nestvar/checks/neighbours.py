"""The neighbour test: a chain that is too short leaves its new point close to an old one.

Independent draws from the constrained prior are exchangeable, whatever their age. So in a snapshot
of the live set, the youngest points' distances to their nearest neighbours rank uniformly among
those of all the points. The statistic is a rank sum, as in Wilcoxon's test.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from nestvar.checks.advice import setting
from nestvar.checks.result import CheckResult
from nestvar.points.births import Lineage
from nestvar.points.rows import Rows
from nestvar.support.validation import Floats, Ints

# Successive snapshots share their old points, so with unbiased sampling the z-score is wider
# than a unit normal by up to this factor. tests/benchmarks/checks.py measures it.
_Z_INFLATION = 1.05
_WARN_BELOW = -2.58  # one-sided 0.5%
_FAIL_BELOW = -6.0  # runs this low were biased by more than their error in that benchmark
_MIN_BIRTHS = 100  # with fewer, the rank sum is not close to normal
_MIN_OLD = 10  # old points in a snapshot; fewer give too coarse a rank
_MAX_BIRTHS = 3000  # enough to see short chains, at a cost that does not grow with the run
_YOUNG_ONE_IN = 8  # the youngest eighth mostly still have their chains' starting points alive
_MAX_YOUNG = 64  # spreads those births over many snapshots
_MAX_COMPARED = 128  # old points in each ranking; more add little power
_MAX_DISTANCES = 5e7  # bounds the cost where there are very many live points
_MIN_EIGENVALUE = 1e-12  # relative to the largest; a smaller one is rounding error
_BLOCK = 2**18  # distances held at once, few enough to stay in the cache


class Ranks(NamedTuple):
    """Young points' ranks in (0, 1), and their sum's variance for independent snapshots."""

    ranks: Floats
    variance: float


def neighbours(found: Ranks | None, sampler: str) -> CheckResult:
    """Warn when new points lie closer to their neighbours than the old ones do."""
    if found is None:
        return CheckResult("skipped", "The source lacks birth contours or positions.")
    ranks, variance = found
    if len(ranks) < _MIN_BIRTHS or variance == 0:
        return CheckResult("skipped", f"Only {len(ranks)} births can be ranked.")
    z = float(np.sum(ranks - 0.5)) / math.sqrt(variance) / _Z_INFLATION
    if z >= _WARN_BELOW:
        return CheckResult("pass", f"New points do not cluster near old ones (z = {z:.1f}).", z)
    message = (
        f"New points lie too close to old ones (z = {z:.1f}): the chains are too short to forget "
        "their start, and ln Z may be biased by more than its error. Rerun with at least three "
        f"times the steps{setting(sampler, 'steps')} and see whether ln Z moves."
    )
    return CheckResult("fail" if z < _FAIL_BELOW else "warn", message, z)


def neighbour_ranks(rows: Rows, lineage: Lineage) -> Ranks | None:
    """Rank the young points of each snapshot; None where there are no positions."""
    places, rng = rows.places, np.random.default_rng(0)
    if places is None:
        return None
    ranks, variance = [np.empty(0)], 0.0
    for young, old in _snapshots(lineage, rows):
        n_ranked = len(young) + min(len(old), _MAX_COMPARED)
        points = _whiten(places.take(np.concatenate([young, rng.permutation(old)]), axis=0))
        distances = _nearest_distances(points, n_ranked)
        # Mutual neighbours tie, and share a rank.
        ordered = np.sort(distances)
        rank = (ordered.searchsorted(distances) + ordered.searchsorted(distances, "right")) / (
            2 * n_ranked
        )
        ranks.append(rank[: len(young)])
        variance += len(young) * (n_ranked - len(young)) / (n_ranked - 1) * float(rank.var())
    return Ranks(np.concatenate(ranks), variance)


def _snapshots(lineage: Lineage, rows: Rows) -> Iterator[tuple[Ints, Ints]]:
    """Yield the rows of the young and of the old live points, at moments spread over the run."""
    by_birth, steps = lineage.rows, lineage.steps
    moments = np.flatnonzero(lineage.fully_observed(rows))
    if len(moments) == 0:
        return
    typical = int(np.median(rows.counts[steps[moments[:: 1 + len(moments) // 1000]]]))
    n_young = int(np.clip(typical // _YOUNG_ONE_IN, 1, _MAX_YOUNG))
    affordable = max(2, int(_MAX_DISTANCES / (typical * (n_young + _MAX_COMPARED))))
    n_snapshots = min(min(len(moments), _MAX_BIRTHS) // n_young, affordable)
    for end in np.arange(1, n_snapshots + 1) * len(moments) // max(n_snapshots, 1):
        recent = moments[end - n_young : end]
        n_dead = steps[recent[-1]]
        young, old = by_birth[recent], by_birth[: recent[0]]
        young, old = young[young >= n_dead], old[old >= n_dead]
        if len(young) and len(old) >= _MIN_OLD:
            yield young, old


def _whiten(points: Floats) -> Floats:
    """Points with unit covariance. Constant, redundant and non-finite columns are left out."""
    with np.errstate(invalid="ignore", over="ignore"):
        centred = points - points.mean(axis=0)
        scale = np.abs(centred).max(axis=0)
    varies = np.isfinite(scale) & (scale > 0)
    centred = centred[:, varies] / scale[varies]
    if centred.shape[1] >= len(points) / 2:  # too few points to estimate a covariance
        return np.asarray(centred)
    variances, axes = np.linalg.eigh(centred.T @ centred)
    real = variances > _MIN_EIGENVALUE * variances.max(initial=0.0)
    return np.asarray(centred @ (axes[:, real] / np.sqrt(variances[real])))


def _nearest_distances(points: Floats, n_ranked: int) -> Floats:
    """The squared distance from each of the first `n_ranked` points to its nearest neighbour."""
    half_norms = 0.5 * np.einsum("ij,ij->i", points, points)
    nearest = np.empty(n_ranked, dtype=np.int64)
    block = max(1, _BLOCK // len(points))
    for start in range(0, n_ranked, block):
        chosen = np.arange(start, min(start + block, n_ranked))
        closeness = points[chosen] @ points.T
        closeness -= half_norms
        closeness[chosen - start, chosen] = -np.inf
        nearest[chosen] = closeness.argmax(axis=1)
    return np.asarray(np.sum((points[:n_ranked] - points[nearest]) ** 2, axis=1))
