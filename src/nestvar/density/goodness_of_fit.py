"""Do the points lie where a mixture says that they should? Matching their values cannot tell."""

from dataclasses import dataclass

import numpy as np

from nestvar.density.mixture import Flow, Mixture, blocks
from nestvar.support.validation import Floats, Mask

_DRAWS = 8000
_FARTHEST = 1e-7  # of a flow's mass lies beyond the points that are looked at
_EMPTY = 0.15  # of the weight that is due


@dataclass(frozen=True, eq=False)
class Visits:
    """Points, weights that make them a sample of a mixture, and which of them it was fitted to."""

    z: Floats
    weights: Floats
    fitted: Mask


def unvisited(mixture: Mixture, visits: Visits, least: float, rng: np.random.Generator) -> float:
    """The mixture's mass in empty regions, counting only those that hold `least` or more.

    A hard cut in the likelihood leaves such a region, and so does a sampler that never got there.
    Regions are the outsides of planes and spheres. Some are empty by chance, so they are sought
    among the fitted points and confirmed by the others.
    """
    shares = np.exp(mixture.log_weights)
    return sum(
        float(share) * _unvisited(flow, visits, float(share), least, rng)
        for flow, share in zip(mixture.flows, shares, strict=True)
        if share > max(least, 1e-5)
    )


def _unvisited(
    flow: Flow, visits: Visits, share: float, least: float, rng: np.random.Generator
) -> float:
    from scipy.special import fdtrc, fdtri, stdtr

    ndim, nu = len(visits.z), flow.degrees_of_freedom
    y = _mapped(flow, visits.z)
    squares = np.nan_to_num(np.einsum("jn,jn->n", y, y), nan=np.inf)
    outside = float(fdtrc(ndim, nu, squares.max() / ndim))
    outside *= outside * share >= least
    near = squares < ndim * fdtri(ndim, nu, 1 - _FARTHEST)
    if not (near & visits.fitted).any():
        return 1.0
    normals, reach = _nearest_faces(y[:, near & visits.fitted])
    others = near & ~visits.fitted
    seen = (normals @ y[:, others] > reach[:, None]) @ visits.weights[others]
    seen /= visits.weights[~visits.fitted].sum() + 1e-300
    due = share * stdtr(nu, -reach)
    is_empty = (due >= least) & (seen < _EMPTY * due)
    largest = float(due[is_empty].max(initial=0.0)) / share
    if largest < 10 / _DRAWS:
        return max(outside, largest)
    drawn = rng.standard_normal((ndim, _DRAWS)) / np.sqrt(rng.chisquare(nu, _DRAWS) / nu)
    beyond = normals[is_empty] @ drawn > reach[is_empty, None]
    return max(outside, float(beyond.any(axis=0).mean()))


def _nearest_faces(y: Floats) -> tuple[Floats, Floats]:
    """Planes that bound the points and come near to the origin: their normals and distances."""
    radii = np.linalg.norm(y, axis=0)
    away = -(y / (radii + 1)).mean(axis=1) + 1e-12
    normals = np.vstack([away, np.eye(len(y)), -np.eye(len(y))])
    y = y[:, np.argsort(radii)[-2000:]]  # only outer points can bound the rest
    best, nearest = normals.copy(), np.full(len(normals), np.inf)
    for step in np.geomspace(0.1, 0.003, 25):
        normals /= np.linalg.norm(normals, axis=1, keepdims=True)
        heights = normals @ y
        reach = heights.max(axis=1)
        best[reach < nearest], nearest = normals[reach < nearest], np.minimum(reach, nearest)
        # Turn away from the outermost points.
        pull = np.exp(np.maximum((heights - reach[:, None]) / (4 * step), -30))
        push = pull @ y.T / pull.sum(axis=1, keepdims=True)
        push -= normals * np.sum(push * normals, axis=1, keepdims=True)
        normals -= 2 * step * push / (np.linalg.norm(push, axis=1, keepdims=True) + 1e-12)
    return best, nearest


def moment_chi_squared(mixture: Mixture, visits: Visits) -> tuple[float, float]:
    """The chi-squared distance of the points from the mixture, and what fair draws would give.

    It is judged by the first two moments of their directions from each flow's centre.
    """
    z, weights = visits.z, visits.weights
    ndim, found, expected = len(z), 0.0, 0.0
    shares = np.hstack([mixture.responsibilities(block)[1] for block in blocks(z)])
    for flow, share in zip(mixture.flows, shares, strict=True):
        own = share * weights > 0
        y, held = _mapped(flow, z[:, own]), (share * weights)[own]
        directions = np.nan_to_num(y / (np.linalg.norm(y, axis=0) + 1e-300))
        first, second = directions @ held, (directions * held) @ directions.T
        second -= np.eye(ndim) * held.sum() / ndim
        # Each of these terms has unit variance for one fair draw.
        found += ndim * first @ first + ndim * (ndim + 2) / 2 * np.sum(second**2)
        expected += (ndim + (ndim - 1) * (ndim + 2) / 2) * held @ held
    return float(found), float(expected)


def _mapped(flow: Flow, z: Floats) -> Floats:
    with np.errstate(all="ignore"):
        return np.hstack([flow.forward(block)[1][-1] for block in blocks(z)])
