"""The text files of a MultiNest run."""

import math
from collections.abc import Collection
from dataclasses import replace
from pathlib import Path

from nestvar import InputError, Note, Run, estimate
from nestvar_adapters import polychord, toolkit, ultranest
from nestvar_adapters._common import fortran
from nestvar_adapters.multinest import files, modes, sequence
from nestvar_adapters.multinest.files import Stats
from nestvar_adapters.toolkit import Layout, ReadOptions, ReportedEvidence

FORMAT = "anesthetic"
DESCRIPTION = "a MultiNest file root, or one of its files"
PRIORITY = 32  # after PolyChord, whose file names fit this layout too

_LAYOUT = Layout(
    ("dead-birth.txt", "ev.dat", "stats.dat"),
    (
        *("phys_live-birth.txt", "phys_live.points", "live.points", ".txt"),
        *("resume.dat", "summary.txt", "post_equal_weights.dat", "post_separate.dat"),
        *("IS.iterinfo", "IS.points", "IS.ptprob", "params.json", "stats.json", ".paramnames"),
    ),
)
_REDRAWN = Note(
    "starting_volume",
    "pass",
    "MultiNest redraws first points at or under its logZero and keeps no count of them: if the "
    "likelihood excludes part of the prior, ln Z is for the rest.",
)


def read(source: object, options: ReadOptions) -> Run | ReportedEvidence | None:
    """Read a run named by its root or by any one of its files."""
    root = _root_of(source) if isinstance(source, Path) else None
    if root is None:
        return None
    stats = files.read_stats(root)
    found = _best_of_files(root, stats)
    notes = _importance_notes(stats, found)
    if isinstance(found, Run):
        return replace(found, notes=(*found.notes, _REDRAWN, *notes))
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
    return {root: _LAYOUT.names(root) for root in roots if root is not None}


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


def _best_of_files(root: str, stats: Stats) -> Run | str:
    """The run from the fullest files that are there, or the reason that there is none."""
    points = files.read_points(root)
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


def _importance_notes(stats: Stats, found: Run | str) -> tuple[Note, ...]:
    """Show the importance-sampling evidence, and warn if the plain one disagrees."""
    if stats.importance is None or stats.plain is None:
        return ()
    (log_z, error), (plain, plain_error) = stats.importance, stats.plain
    sigma = math.hypot(*(each for each in (error, plain_error) if math.isfinite(each)))
    shown = f"MultiNest's importance-sampling evidence is {log_z:.3f} +/- {error:.3f}"
    if abs(log_z - plain) <= max(3 * sigma, 0.05):
        return (Note("importance_sampling", "pass", f"{shown}, which fits its plain one."),)
    if isinstance(found, Run) and found.nodes is None and len(set(found.n_live)) > 1:
        corrected = estimate(found, "keeton_log")
        if abs(log_z - corrected.log_z) <= 3 * math.hypot(error, corrected.log_z_err):
            message = f"{shown}. That fits these points; its plain one miscounts their plateau."
            return (Note("importance_sampling", "pass", message),)
    message = (
        f"{shown}, but its plain one is {plain:.3f} +/- {plain_error:.3f}. At least one "
        "is wrong; ellipsoids that cut off part of the contour put the plain one too high. Rerun "
        "with a lower sampling efficiency (efr) and more live points, until the two agree."
    )
    return (Note("importance_sampling", "warn", message),)
