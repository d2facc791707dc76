"""A MultiNest run that split into modes: its tree, from the masses and the order of the rows.

A node of MultiNest's hands live points to new nodes, and may go on with the rest and split again.
Each segment with one count becomes a node of the Run, so that only its leaves have live points.
"""

from dataclasses import dataclass, field

import numpy as np

from nestvar import InputError, Note, Run
from nestvar_adapters.multinest import files
from nestvar_adapters.multinest.files import Points, Stats
from nestvar_adapters.toolkit import Floats, Ints


@dataclass(eq=False)
class _Segment:
    n_live: int
    dead: Ints
    live: Ints = field(default_factory=lambda: np.empty(0, dtype=np.int64))
    children: list["_Segment"] = field(default_factory=list)


def run_of_tree(root: str, points: Points, stats: Stats) -> Run:
    """The run, with each row's node."""
    n_dead = points.n_dead
    tree = _join([_segments(points, node) for node in range(1, points.nodes.max() + 1)])
    number = {segment: index for index, segment in enumerate(tree)}
    parents = {child: number[segment] for segment in tree for child in segment.children}
    nodes, counts = np.empty((2, len(points.logl)), dtype=np.int64)
    for segment in tree:
        nodes[segment.dead] = nodes[segment.live] = number[segment]
        counts[segment.dead] = segment.n_live - _earlier_ties(points, segment)
    notes = files.compare_with_stats(points.logl + _checked_masses(points, tree), stats)
    if n_lowered := sum(np.count_nonzero(counts[each.dead] < each.n_live) for each in tree):
        message = f"Corrected: the count is lowered at {n_lowered} tied points, as for a plateau."
        notes.append(Note("plateaus", "pass", message))

    order = np.append(np.argsort(points.logl[:n_dead], kind="stable"), range(n_dead, len(nodes)))
    names = files.read_names(root) or ()
    names_fit = all(names) and len(set(names)) == len(names) == points.positions.shape[1]
    return Run(
        logl=points.logl[order[:n_dead]],
        n_live=counts[order[:n_dead]],
        live_logl=points.logl[n_dead:],
        birth_logl=None if points.births is None else points.births[order],
        positions=points.positions[order],
        names=names if names_fit else None,
        nodes=nodes[order],
        node_parents=tuple(parents.get(segment, -1) for segment in tree),
        reported=stats.plain,
        sampler="multinest",
        n_calls=stats.n_calls,
        notes=(*points.notes, *notes),
    )


def _inconsistent(fault: str) -> InputError:
    return InputError(
        f"the run split into modes, but {fault}; give ev.dat and phys_live.points whole, and as "
        "MultiNest left them when it finished"
    )


def _segments(points: Points, node: int) -> list[_Segment]:
    """One of MultiNest's nodes, cut wherever its count changes. ln mass falls by 1 / n a row."""
    rows = np.flatnonzero(points.nodes == node)
    dead, live = rows[rows < points.n_dead], rows[rows >= points.n_dead]
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        read = np.rint(-1 / np.diff(points.log_masses[dead]))
    # The falls at a split and at a resumption stand alone; splits are 15 rows or more apart.
    is_same = read[1:] == read[:-1]
    is_sure = (np.append(is_same, False) | np.append(False, is_same))[: len(read)]
    sure = np.flatnonzero((is_sure | (read == len(live))) & (read >= 1) & (read < len(points.logl)))
    starts = sure[np.diff(read[sure], prepend=0) != 0]
    parts = np.split(dead, starts[1:])
    found = [_Segment(int(n), part) for n, part in zip(read[starts], parts, strict=False)]
    if len(live) and not (found and found[-1].n_live == len(live)):
        # The last segment ended after one death or none. Its mass then breaks the even fall.
        n_own = 0 if found else len(dead)
        if found and abs(-1 / np.diff(points.log_masses[dead[-2:]])[0] - read[sure[-1]]) > 1e-4:
            found[-1].dead, n_own = found[-1].dead[:-1], 1
        found.append(_Segment(len(live), dead[len(dead) - n_own :]))
    if not found:
        raise _inconsistent(f"node {node} has no points, or too few to give its live count")
    found[-1].live = live
    return found


def _join(nodes: list[list[_Segment]]) -> list[_Segment]:
    """The segments, parents first. MultiNest numbers its nodes in the order of their birth."""
    splits = []
    for segments in nodes:
        for segment, rest in zip(segments, [*segments[1:], None], strict=True):
            segment.children = [] if rest is None else [rest]
            splits += [] if len(segment.live) else [segment]
    tree, unborn = [nodes[0][0]], [segments[0] for segments in reversed(nodes[1:])]
    for parent in sorted(splits, key=lambda segment: int(segment.dead[-1])):
        while unborn and sum(child.n_live for child in parent.children) < parent.n_live:
            parent.children.append(unborn.pop())
        if parent not in tree or sum(child.n_live for child in parent.children) != parent.n_live:
            raise _inconsistent(
                "the modes' live points do not add up to those of the nodes before them"
            )
        tree += parent.children
    if unborn:
        raise _inconsistent("some modes have no parent")
    return tree


def _checked_masses(points: Points, tree: list[_Segment]) -> Floats:
    """Every row's prior mass by MultiNest's rule, if the stored ones follow this tree."""
    masses = np.append(points.log_masses, np.zeros(len(points.logl) - points.n_dead))
    starts = {tree[0]: (0.0, -np.inf)}  # ln X, and the contour
    for segment in tree:
        n, (log_x, contour) = segment.n_live, starts[segment]
        volumes = np.append(log_x + 1 / n, masses[segment.dead] - np.log(np.sinh(1 / n)))
        steps = -np.diff(volumes) * n
        if not (np.abs(steps - 0.5) < 0.6).all() or files.repeats_too_many_masses(steps):
            raise _inconsistent(
                "the prior masses show that rows are missing, doubled or out of order"
            )
        logl = np.concatenate([[contour], points.logl[segment.dead]])
        if (logl[1:] < logl[:-1]).any() or (points.logl[segment.live] < logl[-1]).any():
            raise _inconsistent("ln L does not rise along each of them")
        masses[segment.live] = min(volumes[-1], log_x) - np.log(n)
        for child in segment.children:
            starts[child] = (volumes[-1] - 1 / n + np.log(child.n_live / n), logl[-1])
    return masses


def _earlier_ties(points: Points, segment: _Segment) -> Ints:
    """How many points of each row's plateau died before it. New points lie above a plateau."""
    logl = points.logl[segment.dead]
    earlier: Ints = np.arange(len(logl)) - logl.searchsorted(logl)
    return np.minimum(earlier, segment.n_live - 1)
