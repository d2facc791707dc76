"""The columns of each of MultiNest's files."""

import json
from pathlib import Path
from typing import NamedTuple

import numpy as np

from nestvar import InputError, Note
from nestvar_adapters import toolkit
from nestvar_adapters._common import fortran
from nestvar_adapters.toolkit import Floats, Ints


class Stats(NamedTuple):
    """What stats.dat and resume.dat say, as far as they are there."""

    plain: tuple[float, float] | None
    importance: tuple[float, float] | None
    n_modes: int
    n_points: int | None
    n_calls: int | None


class Points(NamedTuple):
    """The dead points in order of death, then the final live points."""

    logl: Floats
    births: Floats | None
    positions: Floats
    nodes: Ints  # as MultiNest numbers them, from 1
    log_masses: Floats  # of the dead points

    @property
    def n_dead(self) -> int:
        """The number of dead points."""
        return len(self.log_masses)


def read_stats(root: str) -> Stats:
    """The sampler's own summary of the run."""
    text = fortran.read_text(Path(root + "stats.dat"))
    # Line 2 of resume.dat: points, likelihood calls, nodes, live points.
    lines = fortran.decode(toolkit.head(Path(root + "resume.dat"))).split("\n")
    totals = fortran.parse_integers("".join(lines[1:2]), "")
    n_points, n_calls = totals[:2] if len(totals) == 4 else (None, None)
    importance = fortran.parse_evidence(text, r"Nested Importance Sampling Global Log-Evidence\s*:")
    return Stats(
        fortran.parse_evidence(text, r"(?:Nested Sampling )?Global (?:Log-)?Evidence\s*:"),
        None if importance == (0, 0) else importance,  # not worked out yet
        max(fortran.parse_integers(text, "Total Modes Found:"), default=1),
        n_points,
        n_calls,
    )


def read_points(root: str) -> Points | None:
    """The points of the birth files, or else of ev.dat and phys_live.points."""
    pairs = [("dead-birth.txt", "phys_live-birth.txt"), ("ev.dat", "phys_live.points")]
    there = [pair for pair in pairs if Path(root + pair[0]).is_file()]
    if not there:
        return None
    endings = max(there, key=lambda pair: Path(root + pair[1]).is_file())
    n_own = 2 if endings == pairs[0] else 1  # ln L, and the birth contour
    dead, live = (fortran.read_rows(Path(root + end), n_own + 2) for end in endings)
    live = fortran.require_same_width(dead, live, extra=1)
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
    return Points(logl, births, rows[:, : -1 - n_own], nodes.astype(np.int64), dead[:, -2])


def read_names(root: str) -> tuple[str, ...] | None:
    """PyMultiNest's list of names, or GetDist's."""
    try:
        listed = toolkit.strings(json.loads(fortran.read_text(Path(root + "params.json"))))
    except (ValueError, RecursionError):  # absent or damaged: no reason to refuse the run
        listed = None
    return listed or fortran.read_paramnames(root)


def unit_positions(root: str, logl: Floats) -> Floats | None:
    """The points' places in the unit cube, if importance sampling kept every one of them.

    IS.points has a Fortran record for each draw: its length, the place, ln L, node, length again.
    """
    path = Path(root + "IS.points")
    data = toolkit.content(path) if path.is_file() else b""
    length = int.from_bytes(data[:4], "little")
    if length < 20 or length % 8 != 4 or len(data) % (length + 8):
        return None
    layout = np.dtype([("start", "<i4"), ("values", "<f8", length // 8), ("rest", "<i4", 2)])
    values = np.frombuffer(data, layout)["values"]
    order = np.argsort(values[:, -1])
    first, end = (values[order, -1].searchsorted(logl, side) for side in ("left", "right"))
    if (end - first != 1).any():
        return None
    places = values[order[first], :-1]
    return places if ((places >= 0) & (places <= 1)).all() else None


def compare_with_stats(log_weights: Floats, stats: Stats) -> list[Note]:
    """MultiNest's ln Z is the sum of L times mass, so whole files give it to all digits."""
    total = toolkit.logsumexp(log_weights)
    if stats.plain is not None and abs(total - stats.plain[0]) > 2e-3 + 1e-11 * abs(total):
        found = f"The points add up to ln Z = {total:.3f}, but stats.dat has {stats.plain[0]:.3f}"
    elif stats.n_points not in (None, len(log_weights)):
        found = f"The files hold {len(log_weights)} points, but resume.dat counts {stats.n_points}"
    else:
        return []
    advice = "Check that MultiNest has finished, and that the files are whole and of one run."
    return [Note("source", "warn", f"{found}. {advice}")]
