"""What PolyChord says of its run, in .stats and .prior_info."""

import math
import re
from pathlib import Path
from typing import NamedTuple

from nestvar import Note
from nestvar_adapters._common import fortran

_ROUNDING = 1e-6  # in ln Z, which both programs print to 15 digits or more


class Stats(NamedTuple):
    """Each is None where its file or its line is absent."""

    reported: tuple[float, float] | None
    n_dead: int | None
    n_live: int | None  # 0 once the run has finished, and its last live points have died
    n_posterior: int | None
    n_calls: int | None
    n_clusters: int | None
    n_first: int | None  # the first points, of which all but nlive die unreplaced
    n_drawn: int | None  # the draws that it took to find them above logzero

    corrected_log_z: float | None = None  # Cobaya's, which allows for the discarded draws

    @property
    def log_x0(self) -> float:
        """ln of the fraction of the prior that lies above logzero."""
        if self.n_first and self.n_drawn and self.n_drawn > self.n_first:
            return math.log(self.n_first / self.n_drawn)
        if self.n_drawn is None and self.corrected_log_z is not None and self.reported:
            shift = self.corrected_log_z - self.reported[0]
            return shift if shift < -_ROUNDING else 0.0
        return 0.0


def read_stats(root: str) -> Stats:
    """Read both files. Each new start appends to .prior_info, so its last lines count."""
    text, prior = (fortran.read_text(Path(root + end)) for end in (".stats", ".prior_info"))

    def total(source: str, label: str) -> int | None:
        found = fortran.parse_integers(source, label)
        return sum(found) if found else None

    clusters = re.search(r"ncluster:\s*\d+\s*/\s*(\d+)", text)
    return Stats(
        fortran.parse_evidence(text, r"log\(Z\)\s*="),
        n_dead=total(text, "ndead:"),
        n_live=total(text, "nlive:"),
        n_posterior=total(text, "nposterior:"),
        n_calls=total(text, "nlike:"),
        n_clusters=int(clusters[1]) if clusters else None,
        n_first=total(prior, r"nprior\s*="),
        n_drawn=total(prior, r"ndiscarded\s*="),  # despite its name, it counts the kept draws too
    )


def with_cobayas_evidence(stats: Stats, evidence: tuple[float, float] | None) -> Stats:
    """Add the evidence of Cobaya's .logZ file, if its error shows that it is this run's."""
    if evidence is None or stats.reported is None:
        return stats
    is_same = math.isclose(evidence[1], stats.reported[1], rel_tol=_ROUNDING)
    return stats._replace(corrected_log_z=evidence[0]) if is_same else stats


def shown_evidence(stats: Stats) -> tuple[float, float] | None:
    """The evidence that the user's program gave them: Cobaya's, or else PolyChord's."""
    if stats.reported is None or stats.corrected_log_z is None:
        return stats.reported
    return stats.corrected_log_z, stats.reported[1]


def starting_volume_note(stats: Stats) -> Note:
    """What became of the first draws, for a run whose ln Z includes their fraction."""
    if stats.log_x0 and _is_corrected(stats):
        message = (
            f"PolyChord kept {math.exp(stats.log_x0):.1%} of its first draws. Every estimate "
            "allows for that, as Cobaya's .logZ does."
        )
    elif stats.n_drawn is None:
        message = (
            "PolyChord discards first draws at or under logzero, and counts them only in "
            ".prior_info, which is absent: if the likelihood excludes part of the prior, its ln Z "
            "is for the rest."
        )
    elif stats.log_x0 == 0:
        message = "By .prior_info, PolyChord discarded no first draw."
    else:
        message = f"{_describe_discards(stats)} The other estimates include it."
    return Note("starting_volume", "pass", message)


def uncorrected_start_notes(stats: Stats) -> tuple[Note, ...]:
    """The same, for a source that has only PolyChord's own evidence."""
    if not stats.log_x0 or _is_corrected(stats):
        return ()
    return (Note("starting_volume", "warn", _describe_discards(stats)),)


def _is_corrected(stats: Stats) -> bool:
    """Whether the evidence that is shown allows for the discarded draws."""
    shown = shown_evidence(stats)
    if shown is None or stats.reported is None:
        return False
    return abs(shown[0] - stats.reported[0] - stats.log_x0) < _ROUNDING


def _describe_discards(stats: Stats) -> str:
    return (
        f"By .prior_info, PolyChord kept {stats.n_first} of {stats.n_drawn} first draws. Its own "
        f"ln Z leaves out the ln of that fraction, {stats.log_x0:.2f}."
    )
