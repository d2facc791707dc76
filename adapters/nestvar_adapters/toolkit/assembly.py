"""The last step of every reader: settle the counts, mend ties, and make the Run."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from nestvar import estimate
from nestvar.checks.plateaus import NEGLIGIBLE_SHIFT
from nestvar.estimators.result import Estimate
from nestvar.points import ties
from nestvar.points.rows import Rows, interleave, run_of
from nestvar.run import Note, Run
from nestvar.support.validation import Floats, InputError
from nestvar_adapters.toolkit.columns import Columns, ordered_logl
from nestvar_adapters.toolkit.counts import Schedule
from nestvar_adapters.toolkit.examination import against_reported, examine, like_posterior_draws

_MANY_PLATEAUS = 10
_STRICTLY_ABOVE = ("multinest", "polychord")  # their new points never land on the contour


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
    log_z = None if reported is None or not np.isfinite(reported[0]) else reported[0]
    found = examine(columns, log_z)
    notes = [*found.notes, *notes]
    if all(note.status in ("pass", "skipped") for note in notes):
        if log_z is not None:
            notes += against_reported(found, _estimate, log_z)
        elif found.witness == "n_live" and sampler == "unknown":
            notes += like_posterior_draws(found.rows)
    rows, mends = _with_ties_mended(found.rows, sampler)
    return run_of(
        rows,
        notes=(*notes, *mends),
        names=_usable_names(names, rows.positions),
        reported=reported,
        sampler=sampler,
        sampler_version=sampler_version,
        constrained_prior=constrained_prior,
        n_calls=n_calls,
    )


def join_batches(batches: Sequence[Columns], starts: Sequence[float]) -> Columns:
    """Sort independent batches into one run. Each began inside its contour in `starts`."""
    found = [examine(batch) for batch in batches]
    parts = [each.rows for each in found]
    rows = interleave([replace(part, counts=ties.counted_down(part)) for part in parts], starts)
    return Columns(
        logl=rows.logl,
        schedule=Schedule(rows.counts, rows.log_x0),
        birth_logl=rows.birth_logl,
        positions=rows.positions,
        unit_positions=rows.unit_positions,
        log_prior=rows.log_prior,
        notes=tuple(note for each in found for note in each.notes),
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


def _estimate(rows: Rows) -> Estimate:
    """From ln L and the counts alone: a Run would copy the positions."""
    return estimate(run_of(Rows(rows.logl, rows.counts, log_x0=rows.log_x0)), "keeton_log")


def _with_ties_mended(rows: Rows, sampler: str) -> tuple[Rows, list[Note]]:
    """Count down any plateau that the sampler did not."""
    counts = ties.counted_down(rows)
    changed = counts != rows.counts
    if not changed.any():
        return rows, []
    mended = replace(rows, counts=counts)
    after = _estimate(mended)
    shift = after.log_z - _estimate(rows).log_z
    found = [tie for tie in ties.plateaus(rows) if changed[tie].any()]
    n_tied = sum(tie.stop - tie.start for tie in found)
    message = (
        f"Mended: the source did not count {n_tied} tied points down as a plateau; doing so "
        f"moved ln Z by {shift:+.2f}."
    )
    matters = abs(shift) > NEGLIGIBLE_SHIFT * after.log_z_err
    doubt = _doubt(rows, found, sampler) if matters else ""
    return mended, [Note("plateaus", "warn" if doubt else "pass", f"{message} {doubt}".strip())]


def _doubt(rows: Rows, found: list[slice], sampler: str) -> str:
    """Why counting down may not be the whole remedy, or nothing."""
    better = "dynesty 2.1 or later" if sampler == "dynesty" else "a sampler that handles plateaus"
    rounded = "If the ties come from rounding ln L, that is wrong: store more digits."
    if any(ties.took_replacements(rows, tie) for tie in found):
        return (
            "New points landed on the plateau itself, so a tie outlasted its live points and the "
            f"run may have ended on it. Rerun with {better}."
        ) + (f" {rounded}" if len(found) > _MANY_PLATEAUS else "")
    if len(found) > _MANY_PLATEAUS:
        return rounded
    is_unsure = rows.birth_logl is None and sampler not in _STRICTLY_ABOVE
    if is_unsure and any(rows.logl[tie.start] > -np.inf for tie in found):
        return (
            "That holds only if new points had to lie above the plateau, which the source does "
            f"not show. Add birth contours, or rerun with {better}."
        )
    return ""
