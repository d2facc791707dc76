"""The end point of an unfinished run (Hu, Baryshnikov and Handley 2024, arXiv:2312.00294).

Each mode's likelihood profile is extrapolated on its own. Most runs have one mode in this sense:
only a sampler that splits its live points into separate sets makes more.
"""

import math
from dataclasses import dataclass

import numpy as np

from nestvar.estimators.extrapolation import WINDOW, Extrapolation, extrapolate
from nestvar.points.rows import countdown
from nestvar.run import Run

# If the ends of the range differ by more than this factor, there is nothing useful to say.
WIDEST_RANGE = 10.0
# Modes that cannot be extrapolated are ignored if they hold less than this of the live points.
MINOR_MODES = 0.1


@dataclass(frozen=True)
class Forecast:
    """The size of a run when its live points will hold 5% of Z.

    Attributes
    ----------
    n_dead : int
        All the dead points that it will then have, those so far included.
    n_dead_low, n_dead_high : int
        A range for `n_dead`, meant to hold in nine runs of ten.
    n_dead_now : int
        The dead points so far.
    n_calls : int or None
        All the likelihood calls, at the mean rate so far. None if the source does not count them.
    """

    n_dead: int
    n_dead_low: int
    n_dead_high: int
    n_dead_now: int
    n_calls: int | None


def forecast(run: Run) -> Forecast | None:
    """Forecast the end of a run. Return None if it has got there, or if that cannot be told."""
    modes = _extrapolate_modes(run)
    n_now = len(run.logl)
    deaths = sum((mode.n_deaths for mode in modes.values()), np.zeros(3, dtype=np.int64))
    low, middle, high = (n_now + int(count) for count in deaths)
    if middle == n_now or high > WIDEST_RANGE * low:
        return None
    # Every point costs calls when it is drawn, so the live points count too.
    n_live = len(run.live_logl) or modes[0].n_live
    growth = (middle + n_live) / (n_now + n_live)
    n_calls = None if run.n_calls is None else math.ceil(run.n_calls * growth)
    return Forecast(middle, low, high, n_now, n_calls)


def completed_run(run: Run) -> Run:
    """Return the likelihoods and counts that the run would have at its forecast end."""
    modes, n_dead = _extrapolate_modes(run), len(run.logl)
    nodes = np.zeros(run.n_points, dtype=np.int64) if run.nodes is None else run.nodes
    is_left = ~np.isin(nodes[n_dead:], list(modes))
    dead = [(run.logl, run.n_live, nodes[:n_dead])]
    live = [(run.live_logl[is_left], nodes[n_dead:][is_left])]
    for number, mode in modes.items():
        passed = run.live_logl[nodes[n_dead:] == number][: mode.n_passed]
        n_new = int(mode.n_deaths[1]) - mode.n_passed
        logl = np.append(passed, mode.logl_at(np.arange(1, n_new + 1) / mode.n_live))
        counts = np.append(countdown(mode.n_live)[: mode.n_passed], np.full(n_new, mode.n_live))
        dead.append((logl, counts, np.full(len(logl), number)))
        depths = n_new / mode.n_live - np.log((countdown(mode.n_live) - 0.5) / mode.n_live)
        live.append((mode.logl_at(depths), np.full(mode.n_live, number)))
    logl, counts, dead_nodes = map(np.concatenate, zip(*dead, strict=True))
    live_logl, live_nodes = map(np.concatenate, zip(*live, strict=True))
    order = np.argsort(logl, kind="stable")
    return Run(
        logl=logl[order],
        n_live=counts[order],
        live_logl=live_logl,
        log_x0=run.log_x0,
        nodes=None if run.nodes is None else np.append(dead_nodes[order], live_nodes),
        node_parents=run.node_parents,
    )


def _extrapolate_modes(run: Run) -> dict[int, Extrapolation]:
    """Return each mode's extrapolation by its node, or nothing if a major mode has none."""
    places = run.positions if run.unit_positions is None else run.unit_positions
    n_parameters = None if places is None else places.shape[1]
    if run.nodes is None:
        found = None if _lacks_most_live_points(run) else extrapolate(run, n_parameters)
        return {} if found is None else {0: found}
    modes = {
        number: found
        for number, sequence in _sequences_of_modes(run).items()
        if (found := extrapolate(sequence, n_parameters)) is not None
    }
    n_covered = sum(mode.n_live for mode in modes.values())
    return modes if n_covered >= (1 - MINOR_MODES) * len(run.live_logl) else {}


def _lacks_most_live_points(run: Run) -> bool:
    """Return whether the counts dwindle, as when they come from births and the end is cut off."""
    latest = run.n_live[-WINDOW:][run.logl[-WINDOW:] > -np.inf]
    return bool(0 < len(run.live_logl) < latest.max(initial=0) / 2)


def _sequences_of_modes(run: Run) -> dict[int, Run]:
    """Return each mode with its ancestors' dead points, as a run of its own.

    A mode takes the same fraction of its parent's volume as of its parent's evidence, so that
    fraction does not affect when it ends.
    """
    from nestvar.points.tree import tree_of

    tree, sequences = tree_of(run), {}
    for number in tree.modes:
        dead = np.concatenate([tree.nodes[node].dead for node in tree.path(number)])
        live_logl = tree.logl[tree.nodes[number].live]
        if live_logl[-1] > -np.inf:
            sequences[number] = Run.from_arrays(run.logl[dead], run.n_live[dead], live_logl)
    return sequences
