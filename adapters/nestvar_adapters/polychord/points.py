"""PolyChord's points as a Run: from the birth files, or else from whichever file has them all."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from nestvar import InputError, Note, Run
from nestvar_adapters import toolkit
from nestvar_adapters._common import fortran
from nestvar_adapters.polychord import counts, resume
from nestvar_adapters.polychord.resume import Resume
from nestvar_adapters.polychord.stats import Stats, shown_evidence, starting_volume_note
from nestvar_adapters.toolkit import Columns, Floats, Schedule

_FEW_FAILED = 0.01  # of the rows; leaving out fewer moves ln Z by far less than its error
_MOST_FALLS = 0.25  # of the rows; ln L hardly ever falls, and a parameter does half the time
_ADD_BIRTHS = "add the run's _dead-birth.txt"


def read_run(root: str, stats: Stats, n_live: int | None) -> Run | str:
    """The run, or the reason that the files hold none."""
    columns: Columns | str
    if Path(root + "_dead-birth.txt").is_file():
        columns, stats = _read_birth_files(root, stats)
    elif (found := resume.read_resume(root)) and _is_only_source(root, found, stats):
        columns, stats = _read_resume(found, stats)
    else:
        columns = _without_births(root, stats, n_live)
    if isinstance(columns, str):
        return columns
    start = starting_volume_note(stats)
    if columns.birth_logl is not None and stats.n_first is not None:
        n_first = np.count_nonzero((columns.birth_logl == -np.inf) & (columns.logl > -np.inf))
        if n_first != stats.n_first:
            message = (
                f".prior_info counts {stats.n_first} first points, but the run has {n_first}, so "
                "it is not used. Check that the files are whole and of one run."
            )
            start, stats = Note("starting_volume", "warn", message), stats._replace(n_drawn=None)
    # An unfinished run's own evidence leaves out its live points, so it is not compared.
    reported = None if stats.n_live else stats.reported
    run = toolkit.assemble(
        replace(columns, log_x0=stats.log_x0),
        names=fortran.read_paramnames(root),
        reported=None if reported is None else (reported[0] + stats.log_x0, reported[1]),
        sampler="polychord",
        n_calls=stats.n_calls,
        notes=[start],
    )
    return replace(run, reported=shown_evidence(stats))


def _read_birth_files(root: str, stats: Stats) -> tuple[Columns | str, Stats]:
    """Both files have the parameters, ln L and the birth contour.

    PolyChord writes them anew at each update, after .resume, which stands in for them meanwhile.
    """
    paths = [Path(root + ending) for ending in ("_dead-birth.txt", "_phys_live-birth.txt")]
    (dead, is_dead_cut), (live, is_live_cut) = (fortran.read_growing_rows(p, 2) for p in paths)
    header = resume.read_header(root)
    if header is not None:
        lacks_live = header.n_dead == len(dead) and len(live) != stats.n_live
        is_behind = header.n_dead > len(dead) or lacks_live or is_dead_cut or is_live_cut
        found = resume.read_resume(root) if is_behind else None
        if found is not None and _holds(found, (dead if len(dead) else live)[:, -2]):
            return _read_resume(found, stats)
    fortran.refuse_garbage({paths[0]: dead[:, -2], paths[1]: live[:, -2]})
    notes = _compare_with_stats(len(dead), stats)
    for path, is_cut in zip(paths, (is_dead_cut, is_live_cut), strict=True):
        notes += [fortran.cut_line_note(path, "PolyChord")] if is_cut else []
    return _columns_with_births(_join(dead, live), notes), stats


def _is_only_source(root: str, found: Resume, stats: Stats) -> bool:
    """Whether .resume may stand in for absent birth files: nothing shows it to be another run's."""
    dead, _ = fortran.read_growing_rows(Path(root + "_dead.txt"), 2)
    if len(dead):
        return _holds(found, dead[:, 0])
    return stats.n_dead in (None, found.header.n_dead, len(found.rows))


def _holds(found: Resume, logl: Floats) -> bool:
    """Whether .resume has a point at every one of these ln L."""
    return bool(np.isin(logl, found.rows[:, -1]).all())


def _read_resume(found: Resume, stats: Stats) -> tuple[Columns | str, Stats]:
    """The points of .resume, and .stats without what it says of an earlier moment."""
    fortran.refuse_garbage({Path(".resume"): found.rows[:, -1]})
    if stats.n_dead != len(found.rows):  # the run is unfinished
        stats = stats._replace(n_live=len(found.rows) - found.header.n_dead)
    note = Note("source", "pass", "The points are read from .resume, which has all of them.")
    columns = _columns_with_births(found.birth_file_rows, [note])
    return columns, stats._replace(n_calls=found.n_calls)


def _columns_with_births(rows: Floats, notes: list[Note]) -> Columns | str:
    if len(rows) == 0:
        return "there are no points yet; let PolyChord run further"
    logl, births = fortran.replace_logzero(rows[:, -2], rows[:, -1])
    kept = np.flatnonzero((logl > births) | (births == -np.inf))
    kept = kept[np.argsort(logl[kept], kind="stable")]
    if n_failed := len(rows) - len(kept):
        few = n_failed <= _FEW_FAILED * len(rows)
        message = f"{n_failed} points not above their birth contour were left out."
        advice = "" if few else " They may be a plateau, or ln L may have too few digits."
        notes.append(Note("plateaus", "pass" if few else "warn", message + advice))
    return Columns(
        logl=logl[kept],
        birth_logl=births[kept],
        positions=rows[kept, :-2] if rows.shape[1] > 2 else None,
        notes=tuple(notes),
    )


def _without_births(root: str, stats: Stats, n_live: int | None) -> Columns | str:
    """_dead.txt has ln L first, _phys_live.txt has it last, and .txt has weight and -2 ln L."""
    paths = [Path(root + ending) for ending in ("_dead.txt", "_phys_live.txt")]
    (dead, is_dead_cut), (live, is_live_cut) = (fortran.read_growing_rows(p, 2) for p in paths)
    live = np.roll(live, 1, axis=1)
    fortran.refuse_garbage({paths[0]: dead[:, 0], paths[1]: live[:, 0]})
    weighted = Path(root + ".txt")
    posterior = fortran.read_rows(weighted, 3) if fortran.first_row(weighted) else np.empty((0, 3))
    posterior = posterior[np.argsort(-posterior[:, 1], kind="stable")]
    is_whole = stats.n_live == 0 and stats.n_posterior == stats.n_dead  # no boost_posterior
    if len(dead):
        if np.mean(dead[1:, 0] < dead[:-1, 0]) > _MOST_FALLS:
            raise InputError(
                "the first column of _dead.txt does not rise, as ln L would, so columns may be "
                "swapped; put ln L first, as PolyChord does"
            )
        rows, notes = _join(dead, live), _compare_with_stats(len(dead), stats)
        rows = rows[np.argsort(rows[:, 0], kind="stable")]
        logl, positions = rows[:, 0], rows[:, 1:]
    elif is_whole and stats.n_dead is not None and 0 < len(posterior) <= stats.n_dead:
        logl, positions, notes = posterior[:, 1] / -2, posterior[:, 2:], []
        if n_lost := stats.n_dead - len(logl):
            toolkit.require_size(8 * n_lost * posterior.shape[1], 1000 * posterior.nbytes)
            logl, positions, note = fortran.restore_omitted_rows(logl, positions, n_lost)
            notes = [note]
    else:
        return f"these files hold no complete list of dead points; {_ADD_BIRTHS}"
    if stats.n_live and len(live) == 0:
        return f"the run is unfinished, and its live points are missing; {_ADD_BIRTHS}"

    for path, is_cut in zip(paths, (is_dead_cut, is_live_cut), strict=True):
        notes += [fortran.cut_line_note(path, "PolyChord")] if is_cut else []
    logl = toolkit.ordered_logl(logl)
    stated = stats.n_live or len(live) or counts.count_from_weights(logl, posterior) or n_live
    found = counts.recover_counts(logl, stated, stats)
    if found is None:
        return f"nothing gives the number of live points; {_ADD_BIRTHS}, or give --n-live"
    schedule = Schedule(found.counts, stats.log_x0, found.notes)
    return Columns(logl=logl, schedule=schedule, positions=positions, notes=tuple(notes))


def _join(dead: Floats, live: Floats) -> Floats:
    """The dead rows and the live ones. A finished run has its last live points in both files."""
    live = fortran.require_same_width(dead, live, extra=0)
    if len(dead) == 0:
        return live
    known = {row.tobytes() for row in dead}
    return np.concatenate([dead, live[[row.tobytes() not in known for row in live]]])


def _compare_with_stats(n_dead: int, stats: Stats) -> list[Note]:
    if stats.n_dead in (None, n_dead):
        return []
    message = (
        f"The file of dead points has {n_dead} rows, but .stats counts {stats.n_dead}. Check "
        "that the files are whole and of one run."
    )
    return [Note("source", "warn", message)]
