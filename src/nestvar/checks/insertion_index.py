"""The insertion-index test (Fowlie, Handley and Su 2020, arXiv:2006.03371), for any counts.

An independent draw from the constrained prior is equally likely to take any rank in ln L among
the live points. Dividing each rank by the live count at that step, with a uniform jitter, makes
all of them uniform on (0, 1).
"""

import math

import numpy as np

from nestvar.checks.advice import setting
from nestvar.checks.result import CheckResult
from nestvar.points.births import Lineage
from nestvar.points.rows import Rows
from nestvar.support.validation import Floats, Ints

_SIGNIFICANCE = 0.005  # every run is tested, so few sound ones may be flagged
_MIN_BIRTHS = 50  # with fewer, the test has almost no power
_MAX_POINTS = 200_000  # larger runs are thinned to whole threads, which form a valid run too
_N_WINDOWS = 10  # a fault in one part of the run would be diluted in the whole


def insertion_index(ranks: Floats | None, sampler: str) -> CheckResult:
    """Kolmogorov-Smirnov tests of the whole run and of each tenth, corrected for their number."""
    if ranks is None:
        return CheckResult("skipped", "The source has no birth contours.")
    if len(ranks) < _MIN_BIRTHS:
        return CheckResult("skipped", f"Only {len(ranks)} births can be ranked.")
    windows = np.array_split(ranks, min(_N_WINDOWS, len(ranks) // _MIN_BIRTHS))
    local = len(windows) * min(map(uniformity, windows))
    p_value = min(1.0, 2 * uniformity(ranks), 2 * local)
    if p_value >= _SIGNIFICANCE:
        return CheckResult("pass", f"New points rank uniformly (p = {p_value:.2g}).", p_value)
    message = (
        f"New points do not rank uniformly in ln L among the live points (p = {p_value:.2g}): "
        "the sampler missed part of the contour, and ln Z may be biased. Widen the bound"
        f"{setting(sampler, 'bound')}, or lengthen the chains{setting(sampler, 'steps')}."
    )
    return CheckResult("warn", message, p_value)


def insertion_ranks(rows: Rows, lineage: Lineage) -> Floats:
    """The scaled rank of each new point, in order of birth."""
    rng = np.random.default_rng(0)
    logl, born, n_dead = rows.logl, lineage.rows, lineage.steps
    usable = lineage.fully_observed(rows)
    if len(logl) > _MAX_POINTS:
        child, starts = lineage.children(logl)
        firsts = np.flatnonzero(starts)
        firsts = firsts[rng.random(len(firsts)) < _MAX_POINTS / len(logl)]
        births = np.sort(lineage.threads(child, firsts)[0])
        kept = np.sort(born[births])
        logl, usable = logl[kept], usable[births]
        born, n_dead = kept.searchsorted(born[births]), kept.searchsorted(n_dead[births])
    place = np.argsort(np.lexsort((rng.random(len(logl)), logl)))  # ties in random order
    below = _count_smaller_before(place[born]) - n_dead
    n_alive = np.arange(1, len(logl) + 1) - n_dead
    return np.asarray(((below + rng.random(len(logl))) / n_alive)[usable])


def uniformity(values: Floats) -> float:
    """The Kolmogorov-Smirnov p-value against U(0, 1), without the cost of importing SciPy."""
    size = len(values)
    excess = np.arange(1, size + 1) / size - np.sort(values)
    distance = max(excess.max(), 1 / size - excess.min())
    scaled = distance * (math.sqrt(size) + 0.12 + 0.11 / math.sqrt(size))  # Stephens' correction
    k = np.arange(1, 101)
    return float(np.clip(2 * np.sum((-1.0) ** (k - 1) * np.exp(-2 * (k * scaled) ** 2)), 0, 1))


def _count_smaller_before(permutation: Ints) -> Ints:
    """For each entry, the number of smaller ones before it: a radix sort that counts."""
    values, score = permutation, np.zeros_like(permutation)
    index = np.arange(len(values))
    for bit in reversed(range(len(values).bit_length())):
        # Values that share their higher bits are now adjacent, and in their first order.
        group_start = values >> (bit + 1) << (bit + 1)
        high = (values >> bit) & 1
        lows_before = index - (np.cumsum(high) - high) - group_start // 2
        score = score + high * lows_before
        target = np.where(high, index - lows_before + (1 << bit), group_start + lows_before)
        source = np.empty_like(target)
        source[target] = index
        values, score = values[source], score[source]
    return score[permutation]
