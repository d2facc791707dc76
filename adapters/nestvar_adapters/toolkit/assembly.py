"""The last step of every reader: find the live counts, correct ties, and make the Run."""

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
from nestvar_adapters.toolkit.consistency import check_columns
from nestvar_adapters.toolkit.counts import Schedule
from nestvar_adapters.toolkit.evidence_checks import (
    compare_with_reported,
    warn_of_posterior_samples,
)

_MANY_PLATEAUS = 10  # a likelihood seldom has more; rounding gives hundreds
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
    frontend: str | None = None,
    sampler_options: Sequence[str] = (),
) -> Run:
    """Make a validated `nestvar.Run` from the columns that a reader has gathered.

    This checks ln L, finds the live counts, compares the other columns with them, and counts ties
    down as plateaus (Fowlie, Handley and Su 2021). An inconsistency becomes a note on the run.

    Parameters
    ----------
    columns : Columns
        Everything that the source stores for each point.
    names : sequence of str, optional
        One name for each column of the positions. Names that do not fit them are dropped.
    reported : (float, float), optional
        The sampler's own ln Z and its error, on the same scale as ln L.
    sampler : str, default "unknown"
        The sampler's name, in lower case.
    sampler_version : str, optional
        The sampler's version.
    constrained_prior : bool, optional
        Whether the prior is cut by a constraint and renormalised, if the source says.
    n_calls : int, optional
        The number of likelihood calls.
    notes : iterable of Note
        What the reader corrected, assumed or warns of.
    frontend : str, optional
        The program that ran the sampler for the user, such as "bilby". Advice names its options.
    sampler_options : sequence of str
        What the source says of how the sampler ran, such as "dynamic" or "rwalk".

    Returns
    -------
    Run
        The run, split into dead points and final live points.

    Raises
    ------
    InputError
        If the columns differ in length, ln L is NaN or out of order, or no column gives the live
        counts.
    """
    _require_lengths(columns)
    columns = replace(columns, logl=ordered_logl(columns.logl))
    log_z = None if reported is None or not np.isfinite(reported[0]) else reported[0]
    found = check_columns(columns, log_z)
    notes = [*found.notes, *notes]
    if all(note.status in ("pass", "skipped") for note in notes):
        if log_z is not None:
            notes += compare_with_reported(found, _estimate, log_z)
        elif found.count_source == "n_live" and sampler == "unknown":
            notes += warn_of_posterior_samples(found.rows)
    rows, corrections = _count_down_ties(found.rows, sampler)
    return run_of(
        rows,
        notes=(*notes, *corrections),
        names=_usable_names(names, rows.positions),
        reported=reported,
        sampler=sampler,
        sampler_version=sampler_version,
        constrained_prior=constrained_prior,
        n_calls=n_calls,
        frontend=frontend,
        sampler_options=tuple(sampler_options),
    )


def join_batches(batches: Sequence[Columns], starts: Sequence[float]) -> Columns:
    """Merge independent batches, such as those of a dynamic run, into one set of columns.

    Parameters
    ----------
    batches : sequence of Columns
        The batches, each with its own final live points.
    starts : sequence of float
        For each batch, the ln L of the contour inside which it began: -inf for the whole prior.

    Returns
    -------
    Columns
        All the rows in order of ln L, with the batches' live counts added up.

    Raises
    ------
    InputError
        If no column of some batch gives its live counts.
    """
    found = [check_columns(batch) for batch in batches]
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


def _count_down_ties(rows: Rows, sampler: str) -> tuple[Rows, list[Note]]:
    """Count down any plateau that the sampler did not."""
    counts = ties.counted_down(rows)
    changed = counts != rows.counts
    if not changed.any():
        return rows, []
    corrected = replace(rows, counts=counts)
    after = _estimate(corrected)
    shift = after.log_z - _estimate(rows).log_z
    found = [tie for tie in ties.plateaus(rows) if changed[tie].any()]
    n_tied = sum(tie.stop - tie.start for tie in found)
    message = (
        f"Corrected: the source did not count {n_tied} tied points down as a plateau; doing so "
        f"moved ln Z by {shift:+.2f}."
    )
    matters = abs(shift) > NEGLIGIBLE_SHIFT * after.log_z_err
    warning = _plateau_warning(rows, found, sampler) if matters else ""
    return corrected, [
        Note("plateaus", "warn" if warning else "pass", f"{message} {warning}".strip())
    ]


def _plateau_warning(rows: Rows, found: list[slice], sampler: str) -> str:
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
    is_ambiguous = rows.birth_logl is None and sampler not in _STRICTLY_ABOVE
    if is_ambiguous and any(rows.logl[tie.start] > -np.inf for tie in found):
        return (
            "That holds only if new points had to lie above the plateau, which the source does "
            f"not show. Add birth contours, or rerun with {better}."
        )
    return ""
