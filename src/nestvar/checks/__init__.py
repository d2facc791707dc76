"""Checks of whether the error bar can be trusted: pure functions of a Run."""

from nestvar.checks import (
    converged,
    effective_samples,
    insertion_index,
    neighbours,
    plateaus,
    repeated_points,
    reported_error,
    skewness,
    starting_volume,
)
from nestvar.checks.result import CheckResult, Diagnosis, worst
from nestvar.run import Run

_CHECKS = (
    converged.converged,
    effective_samples.effective_samples,
    skewness.skewness,
    plateaus.plateaus,
    repeated_points.repeated_points,
    insertion_index.insertion_index,
    neighbours.neighbours,
    starting_volume.starting_volume,
    reported_error.reported_error,
)


def diagnose(run: Run) -> Diagnosis:
    """Run every check, and put each of the run's notes under the check that it names."""
    results = {check.__name__: check(run) for check in _CHECKS}
    for name in dict.fromkeys(note.check for note in run.notes):
        notes = [note for note in run.notes if note.check == name]
        own = results.get(name, CheckResult("skipped", ""))
        status = worst([own.status, *(note.status for note in notes)])
        # A reassuring message beside a warning would only confuse.
        messages = [own.message] if own.status in (status, "warn") else []
        messages += [note.message for note in notes]
        results[name] = CheckResult(status, " ".join(messages).strip(), own.statistic)
    return Diagnosis(results)
