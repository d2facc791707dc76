"""What a check returns, and the verdict over all of them."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

from nestvar.run import STATUSES, Note, Status

PRIOR_CHECK = "prior"
# These judge what was added after the run, a stated prior or new likelihood calls, so their
# findings are never held against the sampler.
NOT_OF_THE_SAMPLER = (PRIOR_CHECK, "refined")
# Any one of these tests whether new points were independent draws from the constrained prior.
_TESTS_OF_SAMPLING = ("insertion_index", "neighbours", "volumes", "refined")


@dataclass(frozen=True)
class CheckResult:
    """The result of one check.

    Attributes
    ----------
    status : {"skipped", "pass", "warn", "fail"}
        "skipped" means that the source lacks what the check needs.
    message : str
        What was found, and what to change if it is a fault.
    statistic : float
        The number on which the status was decided, or NaN.
    noteworthy : bool
        Whether the message is worth reading even if the check passed or was skipped. A summary
        shows such a message by default.
    """

    status: Status
    message: str
    statistic: float = math.nan
    noteworthy: bool = False


@dataclass(frozen=True)
class Best:
    """One estimator's result with its own status, such as the estimate to quote.

    Attributes
    ----------
    estimator : str
        The estimator's name.
    log_z, log_z_err : float
        Its ln Z and standard error.
    status : {"skipped", "pass", "warn", "fail"}
        The worst status of the checks in `flagged`, or "pass".
    flagged : tuple of str
        The names of the checks that warn or fail, and that bear on this estimator.
    reason : str
        Why it was chosen, and what it assumes.
    """

    estimator: str
    log_z: float
    log_z_err: float
    status: Status
    flagged: tuple[str, ...]
    reason: str


def worst(statuses: Iterable[Status]) -> Status:
    """Return the most serious of these statuses."""
    return max(statuses, key=STATUSES.index)


class Diagnosis(Mapping[str, CheckResult]):
    """The result of every check, by name.

    Parameters
    ----------
    results : mapping of str to CheckResult
        The checks, in the order in which to show them.
    """

    def __init__(self, results: Mapping[str, CheckResult]) -> None:
        self._results = dict(results)

    @property
    def verdict(self) -> Status:
        """The trust in the sampler's own estimate: the worst status of the checks that judge it."""
        statuses = [found.status for name, found in self.items() if name not in NOT_OF_THE_SAMPLER]
        return worst(["skipped", *statuses])

    @property
    def flagged(self) -> dict[str, CheckResult]:
        """All the checks that warn or fail."""
        return {name: found for name, found in self.items() if found.status in ("warn", "fail")}

    @property
    def against_sampler(self) -> tuple[str, ...]:
        """The names of the flagged checks that count towards the verdict."""
        return tuple(name for name in self.flagged if name not in NOT_OF_THE_SAMPLER)

    @property
    def draws_checked(self) -> bool:
        """Whether any test for biased sampling could be made."""
        made = {name for name, found in self.items() if found.status != "skipped"}
        if "refined" in self.flagged:  # a refinement that has not settled has tested nothing
            made.remove("refined")
        return not made.isdisjoint(_TESTS_OF_SAMPLING)

    def __getitem__(self, name: str) -> CheckResult:
        return self._results[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._results)

    def __len__(self) -> int:
        return len(self._results)

    def __repr__(self) -> str:
        lines = [f"{found.status:8}{name}: {found.message}" for name, found in self.items()]
        return "\n".join([f"verdict: {self.verdict} (on the sampler's own estimate)", *lines])


def with_notes(own_results: Mapping[str, CheckResult], all_notes: Sequence[Note]) -> Diagnosis:
    """Return the results, with each of a reader's notes added to the check that it names."""
    results = dict(own_results)
    for name in dict.fromkeys(note.check for note in all_notes):
        notes = [note for note in all_notes if note.check == name]
        own = results.get(name, CheckResult("skipped", ""))
        status = worst([own.status, *(note.status for note in notes)])
        # A reassuring message next to a warning would only confuse.
        messages = [own.message] if own.status in (status, "warn") else []
        messages += [note.message for note in notes]
        message = " ".join(messages).strip()
        results[name] = CheckResult(status, message, own.statistic, own.noteworthy)
    return Diagnosis(results)
