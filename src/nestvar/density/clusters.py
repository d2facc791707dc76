"""Find separate peaks among points in order of ln L, and make first guesses at a mixture.

Peaks are the connected components of a nearest-neighbour graph. The guesses come from k-means++
(Arthur and Vassilvitskii 2007) and expectation-maximisation (Dempster, Laird and Rubin 1977).
"""

import warnings
from collections import Counter

import numpy as np

from nestvar.density.mixture import Flow, Mixture
from nestvar.support.validation import Floats, Ints

_WINDOW = 500  # The points in one graph, whose cost grows as their square.
_MOST_WINDOWS = 10  # A longer run is thinned to fit into about this many windows.
_NEIGHBOURS = 7  # With fewer, the graph of a single peak often falls apart.
_JOINED = -1  # The label of points below the level at which peaks join.
_OVERLAP = 3.0  # Clusters nearer than this many standard deviations are pieces of one peak.


def peaks_of(z: Floats) -> Ints:
    """The peak that each point lies under, from 0 for the highest; -1 below where peaks join.

    The points are in order of height. Overlapping windows of them, from the top down, are split
    into the connected parts of their nearest-neighbour graph.
    """
    size = z.shape[1]
    stride = max(1, -(-2 * size // (_WINDOW * (_MOST_WINDOWS + 1))))
    span = _WINDOW * stride
    peaks, n_peaks = np.full(size, _JOINED), 0
    for end in range(size, min(span // 2, size - 1), -(span // 2)):
        rows = np.arange(max(end - span, 0), end)
        parts = _connected(z[:, rows], stride)
        is_known = rows >= (size if end == size else end - span // 2)
        seen = Counter(zip(peaks[rows[is_known]].tolist(), parts[is_known].tolist(), strict=True))
        # The last points of a dying peak cling to another, so a peak goes on in one part alone.
        successors: dict[int, int] = {}
        for (peak, part), _ in seen.most_common():
            successors.setdefault(peak, part)
        for part in np.unique(parts)[
            np.argsort([-rows[parts == p].max() for p in np.unique(parts)])
        ]:
            above = [peak for peak, successor in successors.items() if successor == part]
            if above:
                peaks[rows[(parts == part) & ~is_known]] = above[0] if len(above) == 1 else _JOINED
            else:
                peaks[rows[parts == part]], n_peaks = n_peaks, n_peaks + 1
    return peaks


def _connected(z: Floats, stride: int) -> Ints:
    """The part of each point, from the graph of one in `stride`."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import connected_components

    z = z - z.mean(axis=1, keepdims=True)
    size = z[:, ::stride].shape[1]
    if size <= 2 * _NEIGHBOURS:
        return np.zeros(z.shape[1], dtype=np.int64)
    # Steps between neighbours seldom cross a gap, so whitening by them widens it.
    z, steps = _whitening(z[:, ::stride]) @ z, None
    for _ in range(3):
        z = z if steps is None else _whitening(steps) @ z
        nodes = z[:, ::stride]
        closeness = _closeness(nodes, nodes)
        np.fill_diagonal(closeness, -np.inf)
        near = np.argpartition(closeness, -_NEIGHBOURS, axis=1)[:, -_NEIGHBOURS:]
        steps = (nodes[:, near] - nodes[:, :, None]).reshape(len(z), -1)
    starts = np.arange(0, near.size + 1, _NEIGHBOURS)
    graph = csr_array((np.ones(near.size), near.ravel(), starts), (size, size))
    n_parts, parts = connected_components(graph, directed=False)
    if n_parts == 1:
        return np.zeros(z.shape[1], dtype=np.int64)
    blocks = np.array_split(z, stride, axis=1)
    return np.concatenate([parts[_closeness(block, nodes).argmax(axis=1)] for block in blocks])


def _closeness(points: Floats, others: Floats) -> Floats:
    """Along each row, larger for the nearer of `others`."""
    closeness = points.T @ others
    closeness -= 0.5 * np.einsum("jn,jn->n", others, others)
    return np.asarray(closeness)


def _whitening(centred: Floats) -> Floats:
    scale = np.sqrt(np.mean(centred**2, axis=1)) + 1e-300
    scaled = centred / scale[:, None]
    variances, axes = np.linalg.eigh(scaled @ scaled.T / centred.shape[1])
    return np.asarray(axes.T / np.sqrt(np.maximum(variances, 1e-12))[:, None] / scale)


def kmeans_labels(z: Floats, weights: Floats, n_parts: int, rng: np.random.Generator) -> Ints:
    """Label each point with the nearest of `n_parts` k-means centres."""
    from scipy.cluster.vq import kmeans2

    centred = z - (z @ weights)[:, None]
    scaled = centred / np.sqrt(centred**2 @ weights)[:, None]
    drawn = scaled[:, rng.choice(len(weights), 1000, p=weights)].T
    drawn += 1e-6 * rng.standard_normal(drawn.shape)  # or copies would leave a centre empty
    with warnings.catch_warnings(action="ignore"):
        centres = kmeans2(drawn, n_parts, minit="++", seed=rng)[0]
    return np.asarray(_closeness(scaled, centres.T).argmax(axis=1))


def normal_mixture(z: Floats, weights: Floats, labels: Ints, n_steps: int) -> Mixture:
    """Fit a mixture of normals by expectation-maximisation, starting from labels (-1: unknown)."""
    ndim = len(z)
    memberships = (labels == np.unique(labels[labels >= 0])[:, None]) * weights
    for _ in range(n_steps + 1):
        totals = memberships.sum(axis=1)
        sizes = totals**2 / (np.sum(memberships**2, axis=1) + 1e-300)
        kept = (sizes >= min(2.0, sizes.max())) & (totals > 0)
        memberships, sizes, totals = (
            memberships[kept] / totals[kept, None],
            sizes[kept],
            totals[kept],
        )
        means = memberships @ z.T
        offsets = z - means[:, :, None]
        covariances = (offsets * memberships[:, None]) @ offsets.transpose(0, 2, 1)
        # A part with few points borrows the shape of the others, or else of its own diagonal.
        borrowed = (ndim / (ndim + sizes))[:, None, None]
        pooled = np.einsum("k,kij->ij", sizes / sizes.sum(), covariances)
        pooled += np.diag(np.diag(pooled)) * (1e-12 if sizes.sum() > 3 * ndim else 0.1)
        covariances = (1 - borrowed) * covariances + borrowed * pooled
        roots = np.linalg.inv(np.linalg.cholesky(covariances))
        terms = np.log(totals) + np.log(np.einsum("kii->ki", roots)).sum(axis=1)
        terms = terms[:, None] - 0.5 * np.square(roots @ offsets).sum(axis=1)
        memberships = np.exp(terms - terms.max(axis=0))
        memberships *= weights / memberships.sum(axis=0)
    return Mixture(tuple(map(Flow.normal, means, covariances)), np.log(totals / totals.sum()))


def without_fragments(z: Floats, peaks: Ints) -> Ints:
    """Join the peaks whose points overlap, since they are pieces of one contour."""
    from scipy.sparse.csgraph import connected_components

    groups = [z[:, peaks == peak] for peak in range(peaks.max() + 1)]
    if len(groups) < 2:
        return peaks
    tops = [group[:, -max(10 * len(z), group.shape[1] // 2) :] for group in groups]
    means = np.array([top.mean(axis=1) for top in tops])
    spreads = np.array([np.atleast_2d(np.cov(top, bias=True)) for top in tops])
    together = spreads[:, None] + spreads
    together += np.eye(len(z)) * (together * 1e-9 + 1e-300)
    apart = (means[:, None] - means)[..., None]
    distances = np.sum(apart * np.linalg.solve(together, apart), axis=(2, 3))
    joined = connected_components(distances < _OVERLAP**2, directed=False)[1]
    return np.where(peaks >= 0, joined[peaks], _JOINED)
