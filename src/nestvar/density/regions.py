"""Learn the region of a given shape that holds the most draws for the fewest points.

The shapes are slabs, which include half-spaces, and the insides of quadrics. Each is found by
raising the likelihood of the points under the fitted density with that region taken out.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from nestvar.density.two_samples import TwoSamples
from nestvar.support.validation import Floats, Ints, Mask

PENALTY = 4.0  # A region may take in one point for each four that it should have held.
_N_BINS = 320  # Over eight standard deviations, a bin then holds at most 1% of the mass.
_N_CELLS = 10  # The grid on a pair of axes is this wide, so that a cell holds about ten points.
_N_RANDOM_NORMALS = 100  # In few dimensions, one of these lies near the normal of any slab.
_MORE_EFFORT = 8  # With this, a thorough search still takes only about half a second.
_MOST_PAIRED_AXES = 12  # Beyond this, a term for each pair of axes costs too much and overfits.


@dataclass(frozen=True, eq=False)
class Region:
    """The places in the wrapped cube whose `score` lies between `low` and `high`.

    `refit` learns a region of the same shape more closely, from these two samples.
    """

    score: Callable[[Floats], Floats]
    low: float
    high: float
    refit: Callable[[TwoSamples], "Region"]

    def depth(self, places: Floats) -> Floats:
        """Give how far inside each place lies, which is negative outside."""
        scores = self.score(places)
        return np.asarray(np.minimum(scores - self.low, self.high - scores))

    def contains(self, places: Floats) -> Mask:
        """Say which places lie inside."""
        return self.depth(places) > 0


def candidate_regions(samples: TwoSamples, rng: np.random.Generator) -> list[Region]:
    """Give the emptiest slab, the emptiest quadric, and the emptiest on one pair of axes."""
    ndim = len(samples.draws)
    found = [find_slab(samples, rng), _fit_quadric(samples, np.arange(ndim), None, 8)]
    if ndim > 1:
        found.append(_fit_quadric(samples, *_emptiest_rectangle(samples), 8))
    return found


def whiten(draws: Floats) -> tuple[Floats, Floats]:
    """Give the draws' mean, and a matrix that whitens them and turns the axes least."""
    scale = draws.std(axis=1) + 1e-300
    variances, axes = np.linalg.eigh(np.atleast_2d(np.cov(draws / scale[:, None])))
    whitening = (axes / np.sqrt(np.maximum(variances, 1e-14))) @ axes.T / scale
    return draws.mean(axis=1, keepdims=True), whitening


def _gains(samples: TwoSamples) -> Floats:
    """Give what a region gains by taking in each of `samples.places`."""
    return np.append(samples.expected, -PENALTY * samples.observed)


def _emptiest_interval(scores: Floats, samples: TwoSamples) -> tuple[float, float]:
    """Find the range of one score that gains the most."""
    order = np.argsort(scores)
    gains = _gains(samples)[order]
    totals = np.append(0.0, np.cumsum(gains))
    stop = int(np.argmax(totals - np.minimum.accumulate(totals)))
    start, ends = int(totals[: stop + 1].argmin()), np.r_[-np.inf, scores[order], np.inf]
    if stop == start:
        return 0.0, 0.0
    # A range that has hardly any point beyond it is open on that side.
    losses = -np.minimum(gains, 0)
    low = -np.inf if losses[:start].sum() < PENALTY else ends[start : start + 2].mean()
    high = np.inf if losses[stop:].sum() < PENALTY else ends[stop : stop + 2].mean()
    return float(low), float(high)


def find_slab(samples: TwoSamples, rng: np.random.Generator, thorough: bool = False) -> Region:
    """Find the emptiest slab or half-space. A `thorough` search starts from many more."""
    centre, whitening = whiten(samples.draws)
    x, axes = whitening @ (samples.places - centre), np.linalg.inv(whitening)
    first, second = np.triu_indices(len(x) * (len(x) <= _MOST_PAIRED_AXES), 1)
    plain = _unit_rows(np.vstack([axes, axes[first] + axes[second], axes[first] - axes[second]]))
    plain = plain[[_scan(plain @ x, samples)[0].argmax()]]
    if len(x) == 1:
        return _slab(samples, centre, whitening, plain[0], plain)
    effort = _MORE_EFFORT if thorough else 1
    oblique = _unit_rows(rng.standard_normal((effort * _N_RANDOM_NORMALS, len(x))))
    gains, bounds = _scan(oblique @ x, samples)
    best = np.argsort(gains)[-2 * effort :]
    # A cut also moves the points' mean, or changes their spread across it.
    signed = np.append(samples.expected, -samples.observed)
    spreads = np.linalg.eigh((x * signed) @ x.T)[1].T[[-1, 0, 1]]
    normals = _unit_rows(np.vstack([x @ signed, x @ signed, spreads, oblique[best]]))
    edges = np.vstack(
        [[[1.0, 9.0], [0.8, 1.2], [1.5, 9.0], [-0.2, 0.2], [-0.2, 0.2]], bounds[best]]
    )
    blurs = np.geomspace([0.3] + [0.15] * (len(normals) - 1), 0.04, 60 if thorough else 30)
    turned = _turn_slabs(x, samples, normals, edges, blurs)
    return _slab(samples, centre, whitening, plain[0], turned)


def _slab(
    samples: TwoSamples, centre: Floats, whitening: Floats, plain: Floats, turned: Floats
) -> Region:
    """Make the best slab with one of these normals, which are on the whitened axes."""
    x, normals = whitening @ (samples.places - centre), np.vstack([plain, turned])
    gains = _scan(normals @ x, samples)[0]
    # Cuts on one or two parameters are the commonest, so a turned slab must do better by more than
    # its further parameters would by chance.
    gains[1:] -= 2 * len(x)
    normal = normals[gains.argmax()]
    slope = normal @ whitening

    def refit(more: TwoSamples) -> Region:
        x = whitening @ (more.places - centre)
        edges, blurs = _scan(normal[None] @ x, more)[1], np.geomspace([0.08], 0.008, 120)
        turned = _turn_slabs(x, more, normal[None], edges, blurs)
        return _slab(more, centre, whitening, plain, turned)

    bounds = _emptiest_interval(normal @ x, samples)
    return Region(lambda places: np.asarray(slope @ (places - centre)), *bounds, refit)


def _unit_rows(vectors: Floats) -> Floats:
    return np.asarray(vectors / (np.linalg.norm(vectors, axis=1, keepdims=True) + 1e-30))


def _scan(scores: Floats, samples: TwoSamples) -> tuple[Floats, Floats]:
    """Give the gain and the ends of the emptiest range of each row of unit-variance scores."""
    bins = np.clip((scores + 4) * (_N_BINS / 8), 0, _N_BINS - 1).astype(np.intp) + 1
    signed = _gains(samples)
    totals = np.cumsum([np.bincount(row, signed, _N_BINS + 1) for row in bins], axis=1)
    gains = totals - np.minimum.accumulate(totals, axis=1)
    stops = gains.argmax(axis=1)
    starts = np.where(np.arange(_N_BINS + 1) <= stops[:, None], totals, np.inf).argmin(axis=1)
    return gains.max(axis=1), np.column_stack([starts, stops]) * (8 / _N_BINS) - 4


def _turn_slabs(
    x: Floats, samples: TwoSamples, normals: Floats, edges: Floats, blurs: Floats
) -> Floats:
    """Climb the likelihood with blurred slabs taken out, while the blurs shrink row by row."""
    fast, n_draws = x.astype(np.float32), len(samples.expected)
    expected, observed = (w.astype(np.float32) for w in (samples.expected, samples.observed))
    velocity = np.zeros((len(normals), len(x) + 2))
    for blur in blurs[:, :, None]:
        scaled, bounds = (normals / blur).astype(np.float32) @ fast, (edges / blur).astype("f")
        above, below = np.tanh((scaled - bounds[:, :1]) / 2), np.tanh((scaled - bounds[:, 1:]) / 2)
        kept = 1.02 - (above - below) / 2
        pull = np.empty_like(kept)
        pull[:, :n_draws] = -expected * (observed.sum() / (kept[:, :n_draws] @ expected))[:, None]
        pull[:, n_draws:] = observed / kept[:, n_draws:]
        by_low, by_high = pull * (1 - above * above), pull * (below * below - 1)
        by_normal = -(by_low + by_high) @ fast.T
        by_normal = by_normal - normals * np.sum(by_normal * normals, axis=1, keepdims=True)
        gradient = np.column_stack([by_normal, by_low.sum(axis=1), by_high.sum(axis=1)])
        velocity = 0.6 * velocity + 0.5 * blur * _unit_rows(gradient)
        normals, edges = _unit_rows(normals + velocity[:, :-2]), np.sort(edges + velocity[:, -2:])
    return normals


def _emptiest_rectangle(samples: TwoSamples) -> tuple[Ints, Mask]:
    """Give the pair of axes with the emptiest rectangle, and which places lie in it."""
    marks = np.quantile(samples.draws, np.arange(1, _N_CELLS) / _N_CELLS, axis=1).T
    cells = np.array([m.searchsorted(row) for m, row in zip(marks, samples.places, strict=True)])
    pairs, signed = np.array([*combinations(range(len(cells)), 2)]), _gains(samples)
    grids = np.array([np.bincount(a * _N_CELLS + b, signed, _N_CELLS**2) for a, b in cells[pairs]])
    starts, lasts = np.triu_indices(_N_CELLS)
    ranges = (np.arange(_N_CELLS) >= starts[:, None]) & (np.arange(_N_CELLS) <= lasts[:, None])
    gains = ranges @ grids.reshape(-1, _N_CELLS, _N_CELLS) @ ranges.T
    pair, across, along = np.unravel_index(gains.argmax(), gains.shape)
    first, second = cells[pairs[pair]]
    return pairs[pair], ranges[across, first] & ranges[along, second]


def _fit_quadric(samples: TwoSamples, axes: Ints, guess: Mask | None, n_steps: int) -> Region:
    """Tell draws from points by a regression on these axes and their products.

    `guess` marks the places that are thought to lie in the region.
    """
    ndim = len(axes)
    centre, whitening = whiten(samples.draws[axes])
    first, second = np.triu_indices(ndim) if ndim <= _MOST_PAIRED_AXES else np.diag_indices(ndim)

    def features(places: Floats) -> Floats:
        x = np.clip(whitening @ (places[axes] - centre), -1e4, 1e4)
        return np.vstack([np.ones(x.shape[1]), x, x[first] * x[second]])

    design, weights = features(samples.places), np.append(samples.expected, samples.observed)
    coefficients, ridge = np.zeros(len(design)), 0.1 * np.eye(len(design))
    for _ in range(0 if guess is None else 6):  # A plain logistic regression follows the guess.
        chance = 1 / (1 + np.exp(-np.clip(coefficients @ design, -30, 30)))
        scaled = design * np.sqrt(weights * chance * (1 - chance))
        gradient = design @ (weights * (guess - chance))
        coefficients += np.linalg.solve(scaled @ scaled.T + 10 * ridge, gradient)
    is_draw = np.arange(len(weights)) < len(samples.expected)
    # Outside a gap the odds for a draw are even, or a little lower. They rise only inside it.
    for _ in range(n_steps):
        excess = np.exp(np.clip(coefficients @ design, -30, 30))
        odds = 0.85 + excess
        chance, slope = odds / (1 + odds), excess / odds
        gradient = design @ (weights * (is_draw - chance) * slope) - 0.02 * coefficients
        scaled = design * np.sqrt(weights * chance * (1 - chance)) * slope
        coefficients += np.linalg.solve(scaled @ scaled.T + 3 * ridge, gradient)

    def score(places: Floats) -> Floats:
        return np.asarray(coefficients @ features(places))

    def refit(more: TwoSamples) -> Region:
        return _fit_quadric(more, axes, region.contains(more.places), 20)

    region = Region(score, *_emptiest_interval(coefficients @ design, samples), refit)
    return region
