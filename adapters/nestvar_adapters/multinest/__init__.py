"""The text files of a MultiNest run."""

from collections.abc import Collection
from dataclasses import replace
from pathlib import Path

from nestvar import InputError, Note, Run
from nestvar_adapters import polychord, toolkit, ultranest
from nestvar_adapters._common import fortran, importance, montepython
from nestvar_adapters.multinest import files, modes, prior, sequence
from nestvar_adapters.multinest.files import Points, Stats
from nestvar_adapters.toolkit import Layout, ReadOptions, ReportedEvidence

FORMAT = "anesthetic"
PRIORITY = 32  # after PolyChord, whose file names fit this layout too

_LAYOUT = Layout(
    ("dead-birth.txt", "ev.dat", "stats.dat"),
    (
        *("phys_live-birth.txt", "phys_live.points", "live.points", ".txt"),
        *("resume.dat", "summary.txt", "post_equal_weights.dat", "post_separate.dat"),
        *("IS.iterinfo", "IS.points", "IS.ptprob", "params.json", "stats.json", ".paramnames"),
        "sampling_time.dat",  # bilby's
    ),
)
_EFFICIENCY = "sampling efficiency (efr, or sampling_efficiency in PyMultiNest and bilby)"
_REDRAWN = Note(
    "starting_volume",
    "pass",
    "MultiNest redraws first points at or under its logZero and keeps no count of them: if the "
    "likelihood excludes part of the prior, its ln Z is for the rest.",
)


def read(source: object, options: ReadOptions) -> Run | ReportedEvidence | None:
    """Read a run named by its root or by any one of its files."""
    root = _root_of(source) if isinstance(source, Path) else None
    if root is None:
        return None
    stats = files.read_stats(root)
    found = _read_fullest_files(root, stats)
    notes = _importance_notes(root, stats, found)
    if isinstance(found, Run):
        run = replace(found, notes=(*found.notes, _REDRAWN, *notes))
        is_bilbys = Path(root + "sampling_time.dat").is_file()
        run = replace(run, frontend="bilby") if is_bilbys else montepython.with_names(run, root)
        if options.needs_prior:
            # MultiNest's own files come first, since log.param may have been edited since.
            run = montepython.with_prior(prior.with_prior(run, root), root)
        return run
    if stats.plain is None:
        raise InputError(found)
    if stats.n_modes > 1:
        message = (
            f"The run split into {stats.n_modes} modes. MultiNest's error counts the live points "
            "of all of them, and is too small if the main mode had few."
        )
        notes += (Note("source", "warn", message),)
    log_z, error = stats.plain
    return ReportedEvidence(
        log_z=log_z, log_z_err=error, sampler="multinest", reason=found, notes=notes
    )


def explain(source: object) -> str | None:
    """Why a file that no adapter took holds no run."""
    return fortran.explain_posterior(source) if isinstance(source, Path) else None


def runs_in(folder: Path, names: Collection[str]) -> dict[str, set[str]]:
    """Each run in `folder`: its root, and its entries."""
    if ultranest.runs_in(folder, names):  # the whole folder is that one run
        return {}
    paths = (folder / name for name in names if name.endswith(_LAYOUT.required))
    roots = (_root_of(path) for path in paths if polychord.root_of(path) is None)
    return {root: _LAYOUT.names(root) | montepython.side_files(root) for root in roots if root}


def _root_of(path: Path) -> str | None:
    roots = _LAYOUT.roots(path)
    if path.name.endswith(".txt") and fortran.first_row(path):
        roots.append(str(path).removesuffix(".txt"))
    return next(filter(_is_run, roots), None)


def _is_run(root: str) -> bool:
    """Names alone prove little: someone's table may be called prev.dat."""
    return (
        Path(root + "dead-birth.txt").is_file()
        or len(fortran.first_row(Path(root + "ev.dat"))) > 3
        or all(Path(root + end).is_file() for end in ("ev.dat", "phys_live.points"))
        or "Evidence" in fortran.decode(toolkit.head(Path(root + "stats.dat")))
    )


def _read_fullest_files(root: str, stats: Stats) -> Run | str:
    """The run from the fullest files that are there, or the reason that there is none."""
    points = files.read_points(root)
    # While it runs, MultiNest writes stats.dat at only every tenth update of the points.
    is_ahead = points is not None and stats.is_running and stats.n_points == len(points.logl)
    if points is None or not (is_ahead or points.n_garbage):
        return _run_of_files(root, points, stats)
    found = _run_of_files(root, points, stats._replace(plain=None))
    return replace(found, reported=stats.plain) if isinstance(found, Run) else found


def _run_of_files(root: str, points: Points | None, stats: Stats) -> Run | str:
    if points is not None and points.nodes.max() > 1:
        if points.n_dead < len(points.logl):
            return modes.run_of_tree(root, points, stats)
        return "the run split into modes, whose final live points are missing; add phys_live.points"
    has_weights = stats.plain is not None and Path(root + ".txt").is_file()
    if points is not None and (points.n_dead < len(points.logl) or not has_weights):
        return sequence.run_of_points(root, points, stats)
    if has_weights:
        return sequence.run_of_weights(root, stats)
    if stats.plain is None:
        return "there are no points, and no evidence in stats.dat; let MultiNest run further"
    return "stats.dat holds an evidence but no points; add the run's ev.dat and phys_live.points"


def _importance_notes(root: str, stats: Stats, found: Run | str) -> tuple[Note, ...]:
    if stats.importance is None or stats.plain is None:
        return ()
    option = "--NS_sampling_efficiency" if montepython.is_montepython(root) else _EFFICIENCY
    run = found if isinstance(found, Run) else None
    return (importance.compare_evidences(stats.importance, stats.plain, run, option),)
