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
from nestvar.points.births import Lineage, lineage_of
from nestvar.run import Run


def diagnose(run: Run, lineage: Lineage | None = None) -> Diagnosis:
    """Run every check, and put each of the run's notes under the check that it names.

    Pass the run's lineage if it is at hand: finding it is most of the cost in a large run.
    """
    lineage = lineage or lineage_of(run)
    results = {
        "converged": converged.converged(run),
        "effective_samples": effective_samples.effective_samples(run),
        "skewness": skewness.skewness(run),
        "plateaus": plateaus.plateaus(run),
        "repeated_points": repeated_points.repeated_points(run),
        "insertion_index": insertion_index.insertion_index(run, lineage),
        "neighbours": neighbours.neighbours(run, lineage),
        "starting_volume": starting_volume.starting_volume(run),
        "reported_error": reported_error.reported_error(run),
    }
    for name in dict.fromkeys(note.check for note in run.notes):
        notes = [note for note in run.notes if note.check == name]
        own = results.get(name, CheckResult("skipped", ""))
        status = worst([own.status, *(note.status for note in notes)])
        # A reassuring message beside a warning would only confuse.
        messages = [own.message] if own.status in (status, "warn") else []
        messages += [note.message for note in notes]
        results[name] = CheckResult(status, " ".join(messages).strip(), own.statistic)
    return Diagnosis(results)
