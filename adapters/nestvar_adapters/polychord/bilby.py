"""What differs when bilby runs PolyChord.

bilby passes the parameters a second time, as derived ones. It gives zero likelihood to a point that
breaks a Constraint, so PolyChord discards that first draw; but bilby's prior is renormalised over
what the Constraint allows, so those draws must not lower the starting volume.
"""

from dataclasses import replace

import numpy as np

from nestvar import Note, Run

_UNSETTLED = "This looks like a run of bilby."


def repeats_parameters(run: Run) -> bool:
    """Whether the second half of the columns is a copy of the first."""
    if run.positions is None or run.positions.shape[1] % 2:
        return False
    first, second = np.split(run.positions, 2, axis=1)
    return np.array_equal(first, second, equal_nan=True)


def as_bilby_run(run: Run) -> Run:
    """The run, with a warning if the meaning of its discarded draws depends on bilby's priors."""
    message = (
        f"{_UNSETTLED} If those first draws broke a Constraint, the prior is renormalised without "
        f"them, and ln Z is {-run.log_x0:.2f} higher. The priors in <label>_result.json, next to "
        "the folder chains, would show that."
    )
    notes = (Note("starting_volume", "warn", message),) if run.log_x0 < 0 else ()
    return replace(run, frontend="bilby", notes=(*run.notes, *notes))


def without_repeats(run: Run, n_sampled: int) -> Run:
    """The run with one copy of its `n_sampled` parameters."""
    if run.positions is None or run.positions.shape[1] != 2 * n_sampled:
        return run
    if not repeats_parameters(run):
        return run
    return replace(run, positions=run.positions[:, :n_sampled], names=None)


def with_discards_settled(run: Run) -> Run:
    """The run's starting volume, now that `constrained_prior` has been taken from the result."""
    if run.constrained_prior is None or run.log_x0 == 0:
        return run
    if not run.constrained_prior:
        return replace(run, notes=tuple(n for n in run.notes if _UNSETTLED not in n.message))
    message = (
        f"PolyChord kept {np.exp(run.log_x0):.1%} of its first draws. The others are taken to have "
        "broken the Constraint, so they do not lower ln Z, just as they do not lower bilby's."
    )
    notes = [note for note in run.notes if note.check != "starting_volume"]
    return replace(run, log_x0=0.0, notes=(*notes, Note("starting_volume", "pass", message)))
