"""A MultiNest run that never split into modes.

Death i, counted from 0, has the prior mass exp(-i / n) sinh(1 / n). The final live points share the
volume of the last death equally.
"""

import math
from pathlib import Path

import numpy as np

from nestvar import InputError, Note, Run
from nestvar_adapters import toolkit
from nestvar_adapters._common import fortran
from nestvar_adapters.multinest import files
from nestvar_adapters.multinest.files import Points, Stats
from nestvar_adapters.toolkit import Columns, Floats, Schedule

_WEIGHTLESS = 1e-60  # negligible, yet far above the 1e-99 under which MultiNest omits a row
_UNIT_SUM = 1e-3  # how far from 1 the weights of a whole .txt file may add up
_LEAP = 30  # times the mean rise of ln L; by chance, once in 1e8 runs
_ADD_POINTS = "add the run's ev.dat and phys_live.points"


def run_of_points(root: str, points: Points, stats: Stats) -> Run:
    """The run in the files of dead and live points."""
    n_dead, masses = points.n_dead, points.log_masses
    n_final = len(points.logl) - n_dead
    order = np.append(np.arange(n_dead), n_dead + np.argsort(points.logl[n_dead:], kind="stable"))
    logl, notes = points.logl[order], list(points.notes)
    if points.births is None:
        # A likelihood that returns nothing leaves stray bits, which are all the constant 0.
        logl = np.where(np.abs(logl) < 1e-300, 0.0, logl)
    if n_dead and n_final and logl[n_dead] < logl[n_dead - 1]:
        raise InputError(
            "some live points lie below the last dead point, so the two files are from different "
            "moments or runs; read them once MultiNest has finished"
        )
    births = None if points.births is None else points.births[order]
    n_live, schedule, log_weights = _live_count(masses), None, None
    if births is None or _is_multinests_rule(masses, n_live):
        n_live = n_live or n_final
        _require_whole(masses, n_live, n_final + points.n_garbage)
        schedule = Schedule(np.append(np.full(n_dead, n_live), np.arange(n_final, 0, -1)))
    if schedule is not None and n_final and not points.n_garbage:
        last = masses[-1] - math.log(math.sinh(1 / n_final)) if n_dead else 0.0
        shared = np.full(n_final, last - math.log(n_final))
        log_weights = logl + np.append(masses, shared)
        notes += files.compare_with_stats(log_weights, stats)
        notes += _missing_tail_notes(logl, n_dead) if stats.plain is None and births is None else []
    columns = Columns(
        logl=logl,
        schedule=schedule,
        birth_logl=births,
        log_weights=log_weights,
        log_x0=0.0,
        positions=points.positions[order] if points.positions.size else None,
    )
    return _assemble(root, columns, stats, notes)


def run_of_weights(root: str, stats: Stats) -> Run | str:
    """The run in <root>.txt, whose masses stats.dat scales, or the reason that it holds none."""
    assert stats.plain is not None
    if stats.n_modes > 1:
        return f"the run split into modes, whose history its .txt file does not hold; {_ADD_POINTS}"
    inconsistent = (
        f"the weights in the .txt file are not those of a whole MultiNest run; {_ADD_POINTS}"
    )
    rows = fortran.read_rows(Path(root + ".txt"), 3)
    rows = rows[rows[:, 0] > 1e-300]
    weights, logl = rows[:, 0], rows[:, 1] / -2
    if not (np.isfinite(rows[:, :2]).all() and abs(weights.sum() - 1) < _UNIT_SUM):
        return inconsistent
    masses = np.log(weights) + (stats.plain[0] - logl)
    # The live points all have the last mass; the last death's is nearly the same.
    n_live = _live_count(masses[masses > masses[-1] + 1e-4]) or len(masses)
    n_dead = len(masses) - n_live
    if n_dead < 0 or np.ptp(masses[n_dead:]) > 0.2 / n_live:
        return inconsistent
    deaths = (math.log(math.sinh(1 / n_live)) - masses[:n_dead]) * n_live
    if np.abs(deaths - np.rint(deaths)).max(initial=0) > 0.1 or deaths.min(initial=0) < -0.5:
        return inconsistent
    # Weights may cross the threshold more than once, and a resumed run repeats a mass.
    start = int(np.max(np.flatnonzero(np.diff(deaths) > 1.5) + 1, initial=0))
    if weights[:start].sum() > _WEIGHTLESS or (np.diff(deaths) < -0.5).any():
        return inconsistent
    order = np.append(np.arange(start, n_dead), n_dead + np.argsort(logl[n_dead:], kind="stable"))
    logl, positions, notes = logl[order], rows[order, 2:], []
    if n_dead and (n_lost := round(deaths[start])):
        toolkit.require_size(8 * n_lost * rows.shape[1], max(2**25, 1000 * rows.nbytes))
        logl, positions, note = fortran.restore_omitted_rows(logl, positions, n_lost)
        notes = [note, *_hidden_floor_notes(weights[0], n_lost, n_live)]
    schedule = Schedule(toolkit.static_counts(len(logl) - n_live, n_live))
    return _assemble(root, Columns(logl=logl, schedule=schedule, positions=positions), stats, notes)


def _assemble(root: str, columns: Columns, stats: Stats, notes: list[Note]) -> Run:
    return toolkit.assemble(
        columns,
        names=files.read_names(root),
        reported=stats.plain,
        sampler="multinest",
        n_calls=stats.n_calls,
        notes=notes,
    )


def _live_count(log_masses: Floats) -> int | None:
    """The n by whose inverse the masses fall, or None if they do not."""
    falls = -np.diff(log_masses) if np.isfinite(log_masses).all() else np.empty(0)
    usual = float(np.median(falls)) if len(falls) else 0.0
    regular = falls[np.abs(falls - usual) < usual / 2]
    if len(regular) == 0 or not 1e-9 < usual < 1:
        return None
    return round(1 / float(regular.mean()) - 0.25)  # other programs shrink by n / (n + 1)


def _is_multinests_rule(log_masses: Floats, n_live: int | None) -> bool:
    """Other programs write runs of any counts in this layout, and then only the births tell."""
    if n_live is None:
        return False
    return abs(float(np.median(np.diff(log_masses))) * n_live + 1) < 0.1 / n_live


def _require_whole(log_masses: Floats, n_live: int, n_final: int) -> None:
    """Refuse files from which the masses show that rows are missing."""
    if n_live == 0:
        raise InputError("the live count is unknown; add the run's phys_live.points")
    if n_final not in (0, n_live):
        raise InputError(
            f"the dead points' prior masses are those of {n_live} live points, but the file of "
            f"live points has {n_final}; restore the rows that were cut, thinned or added"
        )
    steps = -np.diff(log_masses, prepend=math.log(math.sinh(1 / n_live)) + 1 / n_live) * n_live
    is_odd = ~((steps > -0.5) & (steps < 1.5))
    is_odd[:1] &= ~(np.abs(steps[:1] - 1) < 1.75)  # other programs' first mass differs a little
    if is_odd.any():
        row = int(is_odd.argmax())
        fault = f"{steps[row] - 1:.0f} are missing" if steps[row] > 1 else "they are out of order"
        raise InputError(
            f"the prior masses of the dead points show that {fault} before row {row + 1}; give "
            "the file as MultiNest wrote it"
        )
    if files.repeats_too_many_masses(steps):
        raise InputError(
            "many dead points repeat a prior mass, so rows are doubled or have too few digits; "
            "give the file as MultiNest wrote it"
        )


def _missing_tail_notes(logl: Floats, n_dead: int) -> list[Note]:
    """Without stats.dat, only a leap in ln L shows that ev.dat was cut short."""
    around = logl[max(n_dead - 11, 0) : n_dead + 11]
    if len(around) < 22 or not around[0] > -np.inf:
        return []
    rises = np.diff(around)
    if not 0 < _LEAP * np.delete(rises, 10).mean() < rises[10]:
        return []
    message = (
        "ln L leaps from the last dead point to the live points. If the end of ev.dat is "
        "missing, ln Z is too high; add stats.dat, which settles it."
    )
    return [Note("source", "warn", message)]


def _hidden_floor_notes(first_weight: float, n_lost: int, n_live: int) -> list[Note]:
    """Weights that leap from under 1e-99 come after a floor, which MultiNest miscounts."""
    fraction = n_lost / n_live
    excess = (
        -math.log1p(-fraction) - fraction if fraction < 1 else 0.0
    )  # a tie is at most one live set
    if first_weight < _WEIGHTLESS or excess < 0.2 / math.sqrt(n_live):
        return []
    message = (
        f"The {n_lost} points left out lie far below the rest. If they share one ln L, ln Z is "
        f"{excess:.2f} too high; {_ADD_POINTS} to settle it."
    )
    return [Note("plateaus", "warn", message)]
