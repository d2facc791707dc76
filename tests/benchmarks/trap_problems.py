"""Problems that tempt `measured` into a precise, wrong answer. It was tuned on all of them."""

import numpy as np
from scipy import special, stats

from known_problems import Known, in_box, modes, normal

_PLAIN_BOUND = {"bootstrap": 0}
FLANK_CENTRE, FLANK_WIDTH = 4.5, 0.1


def vetoed(is_vetoed, ndim, kept, side=40):
    """A unit normal that is zero where `is_vetoed`, which leaves the fraction `kept` of it."""
    whole = normal(0, np.eye(ndim))

    def log_likelihood(x):
        return np.where(is_vetoed(x), -np.inf, whole(x))[()]

    return in_box(log_likelihood, ndim, -side / 2, side / 2, np.log(kept)).sampled(**_PLAIN_BOUND)


def slab(ndim=4):
    """A slanted slab through the peak, with 16% of the posterior and little of the prior."""
    slant = np.resize([1.0, -1.0, 2.0], ndim)
    slant /= np.linalg.norm(slant)
    return vetoed(lambda x: np.abs(x @ slant) < 0.2, ndim, 2 * special.ndtr(-0.2))


def ball(ndim=4):
    """A ball round the peak in three of the axes, which the first live points seldom hit."""
    return vetoed(lambda x: np.square(x[..., :3]).sum(-1) < 1, ndim, stats.chi2(3).sf(1))


def far_cut(ndim=4):
    """A slanted plane that takes 3% of the posterior, and nearly half of the prior."""
    return vetoed(lambda x: x.sum(-1) > 1.88 * ndim**0.5, ndim, special.ndtr(1.88))


def random_failures(ndim=3):
    """A likelihood that fails at a fifth of all points, wherever they are."""
    return vetoed(lambda x: 1e5 * x.sum(-1) % 1 < 0.2, ndim, 0.8)


def flank():
    """A broad peak with 5% of Z, and a far, narrow one that a run may enter on one side only."""
    broad, narrow = normal(0, np.eye(2)), normal(FLANK_CENTRE, FLANK_WIDTH**2 * np.eye(2))

    def log_likelihood(x):
        return np.logaddexp(np.log(0.05) + broad(x), np.log(0.95) + narrow(x))

    return in_box(log_likelihood, 2, -10, 10).sampled(**_PLAIN_BOUND)


def has_entered_flank(positions):
    """Whether five points lie on the narrow mode. No check of one run can see it with fewer."""
    return np.sum(np.linalg.norm(positions - FLANK_CENTRE, axis=1) < 4 * FLANK_WIDTH) >= 5


def wrapped_ridge(ndim):
    """Two angles, not declared periodic, whose difference is pinned down, and normal parameters."""
    rest = normal(0, np.eye(ndim - 2))

    def von_mises(angle, concentration):
        return concentration * (np.cos(angle) - 1) - np.log(special.i0e(concentration))

    def log_likelihood(x):
        ridge = von_mises(x[..., 0] - x[..., 1] - 1.2, 2000) + von_mises(x[..., 1] - 0.35, 3)
        return ridge + rest(x[..., 2:])

    low, side = np.r_[0, 0, [-10] * (ndim - 2)], np.r_[2 * np.pi, 2 * np.pi, [20] * (ndim - 2)]
    return Known(log_likelihood, lambda u: low + side * u, ndim, (2 - ndim) * np.log(20))


def with_live_points(known, n_live):
    return known.sampled(**known.options, nlive=n_live)


TRAPS = {
    "vetoed slab, 4-D": lambda: with_live_points(slab(), 200),
    "vetoed ball, 4-D": lambda: with_live_points(ball(), 200),
    "3% cut, 4-D": lambda: with_live_points(far_cut(), 200),
    "random failures, 3-D": lambda: with_live_points(random_failures(), 200),
    "narrow second mode, 30 live": lambda: with_live_points(flank(), 30),
    "narrow second mode, 100 live": lambda: with_live_points(flank(), 100),
    "two modes, 10-D, 60 live": lambda: with_live_points(modes(10, (0.7, 0.3), (0.7, 0.7), 6), 60),
    "wrapped ridge, 10-D, 60 live": lambda: with_live_points(wrapped_ridge(10), 60),
}
