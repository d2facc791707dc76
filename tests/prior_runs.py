"""Exact nested-sampling runs under any prior, stripped to what a table holds."""

import numpy as np
from scipy import special

from nestvar import Run


def table_run(transform, ndim=2, n_live=200, seed=0, width=0.05, allowed=None, **fields):
    """A run whose likelihood is a normalised Gaussian at the centre of the unit cube, so Z = 1.

    New points are exact draws: from the cube by rejection, and later from a ball. `allowed`
    discards some, as a constraint would.
    """
    rng = np.random.default_rng(seed)
    log_ball = ndim / 2 * np.log(np.pi) - special.gammaln(ndim / 2 + 1)
    outer = rng.random((40 * n_live, ndim))
    outer = outer if allowed is None else outer[allowed(outer)]
    live, dead = list(outer[:n_live]), []
    radii = [np.linalg.norm(u - 0.5) for u in live]
    spare, spare_radii, at = outer[n_live:], np.linalg.norm(outer[n_live:] - 0.5, axis=1), 0
    while log_ball + ndim * np.log(max(radii)) > ndim * np.log(2.5 * width) - 3:
        worst = int(np.argmax(radii))
        dead.append(live[worst])
        if radii[worst] < 0.5 and (allowed is None or radii[worst] < 0.3):
            direction = rng.standard_normal(ndim)
            step = radii[worst] * rng.random() ** (1 / ndim) / np.linalg.norm(direction)
            live[worst] = 0.5 + step * direction
        else:
            at += int(np.argmax(spare_radii[at:] < radii[worst])) + 1
            live[worst] = spare[at - 1]
        radii[worst] = np.linalg.norm(live[worst] - 0.5)
    unit = np.array([*dead, *live])
    logl = (
        -np.square((unit - 0.5) / width).sum(axis=1) / 2 - ndim * np.log(2 * np.pi * width**2) / 2
    )
    positions = transform(unit)
    return Run(
        logl=logl[: len(dead)],
        n_live=n_live,
        live_logl=logl[len(dead) :],
        positions=positions,
        names=tuple("abcdefgh"[: positions.shape[1]]),
        **fields,
    )


def box(unit):
    return 10 * unit - 5


def mixed(unit):
    """Uniform on [-5, 5], log-uniform on [0.01, 100], and normal about 2 with a sigma of 3."""
    a, b, c = unit.T
    return np.array([10 * a - 5, 10 ** (4 * b - 2), 2 + 3 * special.ndtri(c)]).T


MIXED = {"a": (-5, 5), "b": "LogUniform(0.01, 100)", "c": "Normal(mu=2, sigma=3)"}
