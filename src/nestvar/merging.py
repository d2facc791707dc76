"""Join independent runs of one problem into one with more live points."""

from collections.abc import Iterable
from itertools import combinations
from os import PathLike

import numpy as np

from nestvar.analysis import Analysis
from nestvar.checks.repeats import repeats
from nestvar.loading import load
from nestvar.points.rows import Rows, interleave, run_of
from nestvar.points.ties import is_tied
from nestvar.queries import analysis_of
from nestvar.run import Note, Run
from nestvar.validation import InputError

_OF_THE_DRAWS = ("repeated_points", "insertion_index", "neighbours")


def merge(sources: Iterable[object], *, quick: bool = False) -> Run:
    """Merge independent runs of one likelihood and prior, adding their live counts.

    The scatter of the runs is tested against their errors; the result is the merged run's check
    "repeats". Runs that share points are refused.
    """
    if isinstance(sources, str | PathLike | Run) or hasattr(sources, "keys"):
        raise InputError("merge takes a list of runs, such as merge([first, second])")
    runs = [load(source) for source in sources]
    if not runs:
        raise InputError("there are no runs to merge; give at least one")
    if len(runs) == 1:
        return runs[0]
    _require_one_problem(runs)
    analyses = [analysis_of(run, quick=quick) for run in runs]
    parts = [analysis.rows for analysis in analyses]
    _require_independence(parts)

    merged, scatter = interleave(parts), repeats([analysis.estimate() for analysis in analyses])
    notes = [
        note._replace(message=f"Run {number}: {note.message}")
        for number, analysis in enumerate(analyses, start=1)
        for note in _lasting_doubts(analysis, merged)
    ]
    calls = [run.n_calls for run in runs if run.n_calls is not None]
    names = next((run.names for run in runs if run.names), None)
    return run_of(
        merged,
        names=None if merged.positions is None else names,
        sampler=" + ".join(dict.fromkeys(run.sampler for run in runs)),
        n_calls=sum(calls) if len(calls) == len(runs) else None,
        notes=(*notes, Note("repeats", scatter.status, scatter.message)),
    )


def _lasting_doubts(analysis: Analysis, merged: Rows) -> list[Note]:
    """A part's flaws, which sound parts would dilute or hide from the merged run's checks."""
    notes = [note for note in analysis.run.notes if note.status != "pass"]
    can_retest = merged.birth_logl is not None and merged.places is not None
    for name, found in analysis.diagnosis.flagged.items():
        if name in _OF_THE_DRAWS and (found.status == "fail" or not can_retest):
            notes.append(Note(name, found.status, found.message))
    return notes


def _require_one_problem(runs: list[Run]) -> None:
    for number, run in enumerate(runs, start=1):
        if run.nodes is not None:
            raise InputError(
                f"run {number} split into modes that ran apart, so its points form no one sequence "
                "to merge. Leave it out, or average the runs' ln Z by their errors"
            )
    for what, kinds in (
        ("numbers of parameters", {r.positions.shape[1] for r in runs if r.positions is not None}),
        ("dimensions", {r.unit_positions.shape[1] for r in runs if r.unit_positions is not None}),
        ("parameter names", {run.names for run in runs if run.names}),
    ):
        if len(kinds) > 1:
            raise InputError(
                f"the runs have different {what}: {sorted(kinds)}. Merge only repeats of one "
                "problem; for different models use compare"
            )


def _require_independence(parts: list[Rows]) -> None:
    for (i, first), (j, second) in combinations(enumerate(parts, start=1), 2):
        n_shared = _n_shared(first, second)
        if n_shared:
            raise InputError(
                f"runs {i} and {j} share {n_shared} points, so they are not independent, and "
                "merging them would understate the error. Leave one out, or rerun it with "
                "another seed"
            )


def _n_shared(first: Rows, second: Rows) -> int:
    """Points in both runs. Only unit-cube positions tell apart the points of a plateau."""
    unit = first.unit_positions is not None and second.unit_positions is not None
    left, right = (
        np.flatnonzero(np.isin(own.logl, other.logl) & (unit | ~is_tied(own.logl)))
        for own, other in ((first, second), (second, first))
    )
    places = [part.unit_positions if unit else part.positions for part in (first, second)]
    if places[0] is not None and places[1] is not None:
        seen = {row.tobytes() for row in places[0][left]}
        return sum(row.tobytes() in seen for row in places[1][right])
    # Without positions, a few rounded values of ln L may coincide by chance.
    n_equal = len(np.intersect1d(first.logl[left], second.logl[right]))
    chance = max(2, 0.05 * min(len(first.logl), len(second.logl)))
    return n_equal if n_equal > chance else 0
