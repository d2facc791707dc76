"""The last step of every reader: mend ties, and make the Run."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from nestvar.checks.plateaus import NEGLIGIBLE_SHIFT
from nestvar.estimators.keeton_log import keeton_log
from nestvar.points import ties
from nestvar.points.rows import Rows, run_of
from nestvar.run import Note, Run
from nestvar.validation import Floats, InputError, require_likelihoods, require_order

# dynesty stores a zero likelihood as this.
_ZERO_LIKELIHOOD = -1e300
_MANY_PLATEAUS = 10


def with_zeros(logl: Floats, floor: float = _ZERO_LIKELIHOOD) -> Floats:
    """ln L with a sampler's stand-in for zero turned back into -inf."""
    return np.where(logl <= floor, -np.inf, logl)


def ordered_logl(logl: Floats) -> Floats:
    """A whole run's ln L, checked before any count is derived from it."""
    logl = with_zeros(logl)
    require_likelihoods(logl, "ln L")
    require_order(logl)
    if len(logl) == 0:
        raise InputError("the run has no points; let the sampler run before saving it")
    if logl[-1] == -np.inf:
        raise InputError("no point has a finite ln L; check the likelihood and the prior")
    return logl


def usable_names(names: tuple[str, ...] | None, positions: Floats | None) -> tuple[str, ...] | None:
    """The stored names, if they fit the positions. Unfit names are no reason to refuse a run."""
    if names is None or positions is None or not all(names):
        return None
    return names if len(set(names)) == len(names) == positions.shape[1] else None


def assemble(rows: Rows, notes: Iterable[Note] = (), **metadata: Any) -> Run:
    """Make the Run, counting down any plateau that the sampler did not."""
    as_stored = run_of(rows, notes=tuple(notes), **metadata)
    counts = ties.counted_down(rows)
    changed = counts != rows.counts
    if not changed.any():
        return as_stored
    mended = run_of(replace(rows, counts=counts), **metadata)
    after = keeton_log(mended)
    shift = after.log_z - keeton_log(as_stored).log_z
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


def against_reported(run: Run) -> Run:
    """Add a warning if ln Z is far from the sampler's own, which hints at a misreading."""
    if run.reported is None or any(note.status != "pass" for note in run.notes):
        return run
    ours = keeton_log(run)
    gap = abs(run.reported[0] - ours.log_z)
    if not gap > max(2 * ours.log_z_err, ours.log_z_err**2, 0.05):
        return run
    message = (
        f"These points give ln Z = {ours.log_z:.2f}, but the sampler reported "
        f"{run.reported[0]:.2f}. Check that the run finished, and that all its files are whole "
        "and from the same run."
    )
    return replace(run, notes=(*run.notes, Note("source", "warn", message)))
