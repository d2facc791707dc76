"""What a check returns, and the verdict over all of them."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

from nestvar.run import STATUSES, Note, Status

PRIOR_CHECK = "prior"
_OF_FAIRNESS = ("insertion_index", "neighbours", "volumes", "refined")


@dataclass(frozen=True)
class CheckResult:
    """A status, what was found and what to change, and the number behind it (or NaN)."""

    status: Status
    message: str
    statistic: float = math.nan


@dataclass(frozen=True)
class Best:
    """The figure to quote, whether it can be, the checks that doubt it, and why it was chosen."""

    estimator: str
    log_z: float
    log_z_err: float
    status: Status
    flagged: tuple[str, ...]
    reason: str


def worst(statuses: Iterable[Status]) -> Status:
    """The most serious of these statuses."""
    return max(statuses, key=STATUSES.index)


class Diagnosis(Mapping[str, CheckResult]):
    """The result of every check, by name."""

    def __init__(self, results: Mapping[str, CheckResult]) -> None:
        self._results = dict(results)

    @property
    def verdict(self) -> Status:
        """The worst status."""
        return worst(result.status for result in self.values())

    @property
    def flagged(self) -> dict[str, CheckResult]:
        """The checks that warn or fail."""
        return {name: found for name, found in self.items() if found.status in ("warn", "fail")}

    @property
    def draws_checked(self) -> bool:
        """Whether any test of the sampler's fairness could be made."""
        return any(name in self and self[name].status != "skipped" for name in _OF_FAIRNESS)

    def __getitem__(self, name: str) -> CheckResult:
        return self._results[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._results)

    def __len__(self) -> int:
        return len(self._results)

    def __repr__(self) -> str:
        lines = [f"{found.status:8}{name}: {found.message}" for name, found in self.items()]
        return "\n".join([f"verdict: {self.verdict}", *lines])


def with_notes(own_results: Mapping[str, CheckResult], all_notes: Sequence[Note]) -> Diagnosis:
    """The results, with each note under the check that it names."""
    results = dict(own_results)
    for name in dict.fromkeys(note.check for note in all_notes):
        notes = [note for note in all_notes if note.check == name]
        own = results.get(name, CheckResult("skipped", ""))
        status = worst([own.status, *(note.status for note in notes)])
        # A reassuring message beside a warning would only confuse.
        messages = [own.message] if own.status in (status, "warn") else []
        messages += [note.message for note in notes]
        results[name] = CheckResult(status, " ".join(messages).strip(), own.statistic)
    return Diagnosis(results)
