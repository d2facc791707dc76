"""The columns of each of MultiNest's files."""

import json
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from nestvar import InputError, Note
from nestvar_adapters import toolkit
from nestvar_adapters._common import fortran
from nestvar_adapters.toolkit import Floats, Ints

_SUM_TOLERANCE = 2e-3  # in ln Z; whole files agree with stats.dat to better than this
# Each resumption repeats one prior mass. Doubled rows repeat far more than a few, or 2%.
_FEW_RESUMPTIONS, _RESUMPTION_RATE = 3, 0.02


class Stats(NamedTuple):
    """What stats.dat and resume.dat say, as far as they are there."""

    plain: tuple[float, float] | None
    importance: tuple[float, float] | None
    n_modes: int
    n_points: int | None
    n_calls: int | None
    is_running: bool  # by resume.dat, some mode has not reached its tolerance


class Points(NamedTuple):
    """The dead points in order of death, then the final live points."""

    logl: Floats
    births: Floats | None
    positions: Floats
    nodes: Ints  # as MultiNest numbers them, from 1
    log_masses: Floats  # of the dead points
    notes: tuple[Note, ...]
    n_garbage: int  # the live points that were left out for a garbage ln L

    @property
    def n_dead(self) -> int:
        """The number of dead points."""
        return len(self.log_masses)


def read_stats(root: str) -> Stats:
    """The sampler's own summary of the run."""
    text = fortran.read_text(Path(root + "stats.dat"))
    # Line 2 of resume.dat: points, likelihood calls, nodes, live points.
    resume = fortran.read_text(Path(root + "resume.dat"))
    totals = fortran.parse_integers("".join(resume.split("\n")[1:2]), "")
    n_points, n_calls = totals[:2] if len(totals) == 4 else (None, None)
    importance = fortran.parse_evidence(text, r"Nested Importance Sampling Global Log-Evidence\s*:")
    # Until it finishes, MultiNest writes 0 or uninitialised memory for that evidence.
    return Stats(
        fortran.parse_evidence(text, r"(?:Nested Sampling )?Global (?:Log-)?Evidence\s*:"),
        importance if importance and fortran.is_computed(importance[0]) else None,
        max(fortran.parse_integers(text, "Total Modes Found:"), default=1),
        n_points,
        n_calls,
        is_running=bool(re.search(r"(?m)^ *F +[TF] +\d+ +\d+ *$", resume)),
    )


def read_points(root: str) -> Points | None:
    """The points of the birth files, or else of ev.dat and phys_live.points."""
    pairs = [("dead-birth.txt", "phys_live-birth.txt"), ("ev.dat", "phys_live.points")]
    there = [pair for pair in pairs if Path(root + pair[0]).is_file()]
    if not there:
        return None
    endings = max(there, key=lambda pair: Path(root + pair[1]).is_file())
    n_own = 2 if endings == pairs[0] else 1  # ln L, and the birth contour
    dead_path, live_path = (Path(root + ending) for ending in endings)
    dead, live, notes = _read_one_moment(dead_path, live_path, n_own)
    dead_logl, live_logl = dead[:, -2 - n_own], live[:, -1 - n_own]
    garbage = fortran.garbage_rows(live_logl, dead_logl)
    # Only live points of one sequence can be left out: a tree is rebuilt from their numbers.
    if len(fortran.garbage_rows(dead_logl, live_logl)) or (live[:, -1] > 1).any():
        fortran.refuse_garbage({dead_path: dead_logl, live_path: live_logl})
    if len(garbage):
        message = (
            f"{fortran.describe_garbage(live_path, live_logl, garbage)}. They are left out "
            "here, but MultiNest counted them, so ln Z may be off by more than its error. Remove "
            "the cause, and start afresh: a resumed run would keep them."
        )
        live, notes = np.delete(live, garbage, axis=0), [*notes, Note("source", "fail", message)]
    rows = np.concatenate([np.delete(dead, -2, axis=1), live]) if len(dead) else live
    if len(rows) == 0:
        return None
    nodes, logl, births = rows[:, -1], rows[:, -1 - n_own], None
    if not ((nodes >= 1) & (nodes <= len(rows)) & (nodes == np.rint(nodes))).all():
        raise InputError(
            f"the last column of {' or '.join(endings)} is not MultiNest's node number; give the "
            "files as they were written"
        )
    if np.isnan(logl).any():
        raise InputError("ln L is NaN in some rows; fix the likelihood, and rerun")
    if n_own == 2:
        logl, births = fortran.replace_logzero(logl, rows[:, -2])
    positions, masses = rows[:, : -1 - n_own], dead[:, -2]
    return Points(logl, births, positions, nodes.astype(np.int64), masses, (*notes,), len(garbage))


def _read_one_moment(
    dead_path: Path, live_path: Path, n_own: int
) -> tuple[Floats, Floats, list[Note]]:
    """The dead and live rows as they were at one moment, even while MultiNest is writing.

    At each update it first appends to the dead points, and then writes the live ones anew. So the
    live ones are read first, and the dead ones are then at least as new.
    """
    live, is_live_cut = fortran.read_growing_rows(live_path, n_own + 2)
    dead, is_dead_cut = fortran.read_growing_rows(dead_path, n_own + 2)
    live = fortran.require_same_width(dead, live, extra=1)
    if is_live_cut:
        message = (
            f"{live_path.name} ends in the middle of a line, so the live points are left out. If "
            "MultiNest is still writing, read the run again in a moment; if not, copy the file "
            "again."
        )
        return dead, live[:0], [Note("source", "warn", message)]
    if len(dead) and len(live):
        # The first death after the live points were written is one of them.
        dead_logl, live_logl = dead[:, -2 - n_own], live[:, -1 - n_own]
        late = np.flatnonzero(dead_logl >= live_logl.min())
        for row in late[np.isin(dead_logl[late], live_logl)]:
            if (live[:, :-1] == dead[row, :-2]).all(axis=1).any():
                message = (
                    f"The last {len(dead) - row} rows of {dead_path.name} are newer than the live "
                    "points, as they are while MultiNest is writing, and are left out."
                )
                return dead[:row], live, [Note("source", "pass", message)]
    return dead, live, [fortran.cut_line_note(dead_path, "MultiNest")] if is_dead_cut else []


def read_names(root: str) -> tuple[str, ...] | None:
    """PyMultiNest's list of names, or GetDist's."""
    try:
        listed = toolkit.strings(json.loads(fortran.read_text(Path(root + "params.json"))))
    except (ValueError, RecursionError):  # absent or damaged: no reason to refuse the run
        listed = None
    return listed or fortran.read_paramnames(root)


def repeats_too_many_masses(steps: Floats) -> bool:
    """Whether more of these falls in ln X, in units of 1 / n, are 0 than resumptions explain."""
    return bool(np.count_nonzero(steps < 0.5) > _FEW_RESUMPTIONS + _RESUMPTION_RATE * len(steps))


def compare_with_stats(log_weights: Floats, stats: Stats) -> list[Note]:
    """MultiNest's ln Z is the sum of L times mass, so whole files give it to all digits."""
    total = toolkit.logsumexp(log_weights)
    tolerance = _SUM_TOLERANCE + 1e-11 * abs(total)
    if stats.plain is not None and abs(total - stats.plain[0]) > tolerance:
        found = f"The points add up to ln Z = {total:.3f}, but stats.dat has {stats.plain[0]:.3f}"
    elif stats.n_points not in (None, len(log_weights)):
        found = f"The files hold {len(log_weights)} points, but resume.dat counts {stats.n_points}"
    else:
        return []
    advice = "Check that MultiNest has finished, and that the files are whole and of one run."
    return [Note("source", "warn", f"{found}. {advice}")]
