"""Small runs that split into modes."""

import numpy as np

from nestvar import Run


def tree_run(parents, nodes):
    """A Run from each node's (count, dead ln L, live ln L)."""
    dead = sorted((logl, n, k) for k, (n, deaths, _) in enumerate(nodes) for logl in deaths)
    live = [(logl, k) for k, (_, _, survivors) in enumerate(nodes) for logl in survivors]
    return Run(
        logl=[row[0] for row in dead],
        n_live=[row[1] for row in dead],
        live_logl=[row[0] for row in live],
        nodes=[row[-1] for row in dead + live],
        node_parents=parents,
    )


PARENTS = (-1, 0, 0, 1, 1, 1)
SMALL = (
    (14, np.linspace(-3, -2, 9), []),
    (9, np.linspace(-1.9, -1, 6), []),
    (5, np.linspace(-1.5, 2, 12), np.linspace(2.1, 3, 5)),
    (2, [-0.5, 0.5], [0.7, 1.5]),
    (3, [], [-0.9, -0.8, 0.2]),
    (4, np.linspace(0, 1, 7), [1.1, 1.2, 1.3, 2.5]),
)
