"""A run that split into modes, as a tree of nodes with one live count each.

A node's points die in order of ln L. It then either splits, and its children share its live points,
or is a *mode*, which ends with final live points.
"""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from nestvar.points.rows import Rows, all_logl, countdown, rows_of
from nestvar.run import Run
from nestvar.support.validation import Floats, InputError, Ints


@dataclass(frozen=True, eq=False)
class Node:
    """`dead` and `live` are rows of the run, in order of ln L; the live rows follow the dead."""

    parent: int
    children: tuple[int, ...]
    size: int  # its live points
    dead: Ints
    counts: Ints  # at each death: `size`, or fewer on a plateau
    live: Ints


@dataclass(frozen=True, eq=False)
class Tree:
    """The nodes, each after its parent, and ln L of every row."""

    nodes: tuple[Node, ...]
    logl: Floats
    log_x0: float

    @property
    def modes(self) -> list[int]:
        """The nodes that did not split."""
        return [number for number, node in enumerate(self.nodes) if not node.children]

    def path(self, number: int) -> list[int]:
        """The nodes from the root to this one."""
        path = [number]
        while path[-1]:
            path.append(self.nodes[path[-1]].parent)
        return path[::-1]

    def share(self, number: int) -> float:
        """The fraction of its parent's live points that a node took."""
        node = self.nodes[number]
        return node.size / self.nodes[node.parent].size if number else 1.0


def tree_of(run: Run) -> Tree:
    """The tree of a run with nodes."""
    assert run.nodes is not None and run.node_parents is not None
    parents, n_dead = np.array(run.node_parents), len(run.logl)
    order = np.argsort(run.nodes, kind="stable")
    edges = run.nodes[order].searchsorted(np.arange(len(parents) + 1))
    sizes = np.bincount(run.nodes[n_dead:], minlength=len(parents))
    for number in range(len(parents) - 1, 0, -1):
        sizes[parents[number]] += sizes[number]
    nodes = []
    for number, (start, stop) in enumerate(pairwise(edges)):
        dead, live = np.split(order[start:stop], [order[start:stop].searchsorted(n_dead)])
        children = tuple(np.flatnonzero(parents == number).tolist())
        if bool(children) == bool(len(live)) or (run.n_live[dead] > sizes[number]).any():
            raise InputError(
                f"node {number} does not fit the tree; give final live points for each node that "
                "did not split and for no other, as many as it had alive"
            )
        parent, size = int(parents[number]), int(sizes[number])
        nodes.append(Node(parent, children, size, dead, run.n_live[dead], live))
    tree = Tree(tuple(nodes), all_logl(run), run.log_x0)
    _require_rising(tree)
    return tree


def _require_rising(tree: Tree) -> None:
    contours = {-1: -np.inf}
    for number, node in enumerate(tree.nodes):
        logl = np.append(contours[node.parent], tree.logl[np.append(node.dead, node.live)])
        if (logl[1:] < logl[:-1]).any():
            raise InputError(f"ln L falls along the way to node {number}; check each row's node")
        contours[number] = logl[-1]


def table_of(run: Run, tree: Tree) -> Rows:
    """The dead rows and then the live ones, each with the count of its own node."""
    rows = rows_of(run)
    for node in tree.nodes:
        rows.counts[node.live] = countdown(len(node.live))
    return rows


def seen_from(tree: Tree, mode: int) -> Tree:
    """The tree with only the likelihood that belongs to one mode.

    That is its own, and of each node before it the fraction that its live points had.
    """
    logl = np.full_like(tree.logl, -np.inf)
    for number in tree.path(mode):
        node = tree.nodes[number]
        rows = np.append(node.dead, node.live)
        logl[rows] = tree.logl[rows] + np.log(tree.nodes[mode].size / node.size)
    return replace(tree, logl=logl)
