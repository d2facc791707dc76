"""Checks of whether the error bar can be trusted: pure functions of a Run."""

from nestvar.checks.converged import converged
from nestvar.checks.effective_samples import effective_samples
from nestvar.checks.insertion_index import insertion_index
from nestvar.checks.neighbours import neighbours
from nestvar.checks.plateaus import plateaus
from nestvar.checks.repeated_points import repeated_points
from nestvar.checks.reported_error import reported_error
from nestvar.checks.result import CheckResult, Diagnosis, worst
from nestvar.checks.skewness import skewness
from nestvar.checks.starting_volume import starting_volume
from nestvar.run import Run

_CHECKS = (
    converged,
    effective_samples,
    skewness,
    plateaus,
    repeated_points,
    insertion_index,
    neighbours,
    starting_volume,
    reported_error,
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
