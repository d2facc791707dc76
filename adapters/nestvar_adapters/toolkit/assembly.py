"""The last step of every reader: settle the counts, mend ties, and make the Run."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from nestvar import estimate
from nestvar.checks.plateaus import NEGLIGIBLE_SHIFT
from nestvar.points import ties
from nestvar.points.rows import Rows, interleave, run_of
from nestvar.run import Note, Run
from nestvar.validation import Floats, InputError
from nestvar_adapters.toolkit.columns import Columns, ordered_logl
from nestvar_adapters.toolkit.counts import Schedule
from nestvar_adapters.toolkit.witnesses import settle

_MANY_PLATEAUS = 10


def assemble(
    columns: Columns,
    *,
    names: Sequence[str] | None = None,
    reported: tuple[float, float] | None = None,
    sampler: str = "unknown",
    sampler_version: str | None = None,
    constrained_prior: bool | None = None,
    n_calls: int | None = None,
    notes: Iterable[Note] = (),
) -> Run:
    """Make the Run of a source's columns. The keywords are the Run's attributes."""
    _require_lengths(columns)
    columns = replace(columns, logl=ordered_logl(columns.logl))
    rows, assumed = settle(columns, None if reported is None else reported[0])
    run = _with_ties_mended(
        rows,
        (*assumed, *notes),
        names=_usable_names(names, rows.positions),
        reported=reported,
        sampler=sampler,
        sampler_version=sampler_version,
        constrained_prior=constrained_prior,
        n_calls=n_calls,
    )
    return _against_reported(run) if columns.schedule is None else run


def join_batches(batches: Sequence[Columns], starts: Sequence[float]) -> Columns:
    """Sort independent batches into one run. Each began inside its contour in `starts`."""
    parts, notes = zip(*map(settle, batches), strict=True)
    rows = interleave([replace(part, counts=ties.counted_down(part)) for part in parts], starts)
    return Columns(
        logl=rows.logl,
        schedule=Schedule(rows.counts, rows.log_x0),
        birth_logl=rows.birth_logl,
        positions=rows.positions,
        unit_positions=rows.unit_positions,
        log_prior=rows.log_prior,
        notes=tuple(note for group in notes for note in group),
    )


def _require_lengths(columns: Columns) -> None:
    """Counts are derived from these before the Run can check them."""
    for name in ("birth_logl", "log_volumes", "weights", "log_weights"):
        values = getattr(columns, name)
        if values is not None and len(values) != len(columns.logl):
            raise InputError(
                f"the lengths differ: {name} has {len(values)} rows and ln L has "
                f"{len(columns.logl)}; save the whole run again"
            )


def _usable_names(names: Sequence[str] | None, positions: Floats | None) -> tuple[str, ...] | None:
    """The stored names, if they fit the positions. Unfit names are no reason to refuse a run."""
    if names is None or positions is None or not all(names):
        return None
    return tuple(names) if len(set(names)) == len(names) == positions.shape[1] else None


def _with_ties_mended(rows: Rows, notes: Iterable[Note], **metadata: Any) -> Run:
    """Make the Run, counting down any plateau that the sampler did not."""
    as_stored = run_of(rows, notes=tuple(notes), **metadata)
    counts = ties.counted_down(rows)
    changed = counts != rows.counts
    if not changed.any():
        return as_stored
    mended = run_of(replace(rows, counts=counts), **metadata)
    after = estimate(mended)
    shift = after.log_z - estimate(as_stored).log_z
    found = [tie for tie in ties.plateaus(rows) if changed[tie].any()]
    n_tied = sum(tie.stop - tie.start for tie in found)
    message = (
        f"Mended: the source did not count {n_tied} tied points down as a plateau; doing so "
        f"moved ln Z by {shift:+.2f}."
    )
    doubt = _doubt(rows, found) if abs(shift) > NEGLIGIBLE_SHIFT * after.log_z_err else ""
    note = Note("plateaus", "warn" if doubt else "pass", f"{message} {doubt}".strip())
    return replace(mended, notes=(*as_stored.notes, note))


def _doubt(rows: Rows, found: list[slice]) -> str:
    """Why counting down may not be the whole remedy, or nothing."""
    if any(ties.took_replacements(rows, tie) for tie in found):
        return (
            "New points landed on the plateau itself, so a tie outlasted its live points and the "
            "run may have ended on it. Rerun with dynesty 2.1 or later."
        )
    if len(found) > _MANY_PLATEAUS:
        return "If the ties come from rounding ln L, that is wrong: store more digits."
    if rows.birth_logl is None and any(rows.logl[tie.start] > -np.inf for tie in found):
        return (
            "That holds only if new points had to lie above the plateau, which the source does "
            "not show. Add birth contours, or rerun with dynesty 2.1 or later."
        )
    return ""


def _against_reported(run: Run) -> Run:
    """Add a warning if ln Z is far from the sampler's own, which hints at a misreading."""
    if run.reported is None or any(note.status != "pass" for note in run.notes):
        return run
    ours = estimate(run)
    gap = abs(run.reported[0] - ours.log_z)
    if not gap > max(2 * ours.log_z_err, ours.log_z_err**2, 0.05):
        return run
    message = (
        f"These points give ln Z = {ours.log_z:.2f}, but the sampler reported "
        f"{run.reported[0]:.2f}. Check that the run finished, and that all its files are whole "
        "and from the same run."
    )
    return replace(run, notes=(*run.notes, Note("source", "warn", message)))
