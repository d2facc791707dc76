"""Join independent runs of one problem into one with more live points."""

from collections.abc import Iterable
from dataclasses import replace
from itertools import combinations
from os import PathLike

import numpy as np

from nestvar.analysis.queries import analysis_of
from nestvar.analysis.sequence import Analysis
from nestvar.checks.repeats import repeats
from nestvar.checks.result import CheckResult
from nestvar.checks.same_model import Surface, same_model
from nestvar.loading import load
from nestvar.points.rows import Rows, interleave, run_of
from nestvar.points.ties import is_tied
from nestvar.run import STATUSES, Note, Origin, PriorRecord, Run, prior_origin
from nestvar.support.validation import InputError

_SAMPLING_CHECKS = ("repeated_points", "insertion_index", "neighbours")
_COVERAGE_CHECKS = ("starting_volume", "modes", "prior")
# From the most trusted to the least. A merged prior is trusted as little as any part's.
_ORIGINS: tuple[Origin, ...] = (
    *("sampler", "recovered", "identified", "column"),
    *("inverted", "unknown", "stated", "unverified"),
)


def merge(sources: Iterable[object], *, quick: bool = False) -> Run:
    """Merge independent runs of one likelihood and prior, adding their live counts.

    The merged run's check "repeats" tests the scatter of the runs against their errors, and
    "same_model" compares their ln L at nearby positions.

    Parameters
    ----------
    sources : iterable
        The runs, each of them anything that `load` takes.
    quick : bool, default False
        Do not search the parts for lost modes, or check their priors.

    Returns
    -------
    Run
        One run with the points of all.

    Raises
    ------
    InputError
        If the runs share points, have different parameters, or split into modes.

    Examples
    --------
    >>> import nestvar
    >>> first = nestvar.Run.from_arrays([-3.0, -2.0], n_live=2, live_logl=[-1.0, -0.5])
    >>> second = nestvar.Run.from_arrays([-3.5, -1.5], n_live=2, live_logl=[-0.9, -0.4])
    >>> nestvar.merge([first, second]).n_live[:4].tolist()
    [4, 4, 4, 4]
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
    sameness = _compare_models(analyses, merged)
    notes = [
        note._replace(message=f"Run {number}: {note.message}")
        for number, analysis in enumerate(analyses, start=1)
        for note in _lasting_flags(analysis, merged)
    ]
    calls = [run.n_calls for run in runs if run.n_calls is not None]
    names = next((run.names for run in runs if run.names), None)
    versions = {(run.sampler, run.sampler_version) for run in runs}
    constraints = {run.constrained_prior for run in runs}
    return run_of(
        merged,
        names=None if merged.positions is None else names,
        sampler=" + ".join(dict.fromkeys(run.sampler for run in runs)),
        n_calls=sum(calls) if len(calls) == len(runs) else None,
        sampler_version=runs[0].sampler_version if len(versions) == 1 else None,
        constrained_prior=True if True in constraints else None if None in constraints else False,
        prior=_merged_prior(runs, merged),
        frontend=runs[0].frontend if len({run.frontend for run in runs}) == 1 else None,
        sampler_options=tuple(
            tag
            for tag in runs[0].sampler_options
            if all(tag in run.sampler_options for run in runs)
        ),
        notes=(
            *notes,
            Note("same_model", sameness.status, sameness.message),
            Note("repeats", scatter.status, scatter.message),
        ),
    )


def _merged_prior(runs: list[Run], merged: Rows) -> PriorRecord | None:
    least_trusted = max(runs, key=lambda run: _ORIGINS.index(prior_origin(run) or "unverified"))
    record = least_trusted.prior
    if record is None or (merged.unit_positions is None and record.origin == "inverted"):
        return None
    if len({run.prior.distributions for run in runs if run.prior and run.prior.columns}) > 1:
        return PriorRecord(record.origin, record.source)
    estimated = {column for run in runs if run.prior for column in run.prior.estimated}
    return replace(record, estimated=tuple(sorted(estimated)))


def _compare_models(analyses: list[Analysis], merged: Rows) -> CheckResult:
    """In the unit cube, another prior shows as another ln L. Outside it, the log prior tells."""
    if merged.places is None:
        return CheckResult("skipped", "Without positions, the runs' ln L cannot be compared.")

    def compared(places: str, values: str, what: str) -> CheckResult:
        surfaces = [
            Surface(getattr(a.rows, places), getattr(a.rows, values), a.weights.of_all_points())
            for a in analyses
        ]
        return same_model(surfaces, what)

    # Either may be the smoother, and so the more telling, as a function of position.
    found = [
        compared(places, "logl", "ln L")
        for places in ("positions", "unit_positions")
        if getattr(merged, places) is not None
    ]
    if merged.positions is not None and merged.log_prior is not None:
        found.append(compared("positions", "log_prior", "log prior"))
    return max(found, key=lambda result: STATUSES.index(result.status))


def _lasting_flags(analysis: Analysis, merged: Rows) -> list[Note]:
    """A part's flaws, which sound parts would dilute or hide from the merged run's checks."""
    notes = [note for note in analysis.run.notes if note.status != "pass"]
    if analysis.run.refinement is not None:
        lost = "Its new likelihood calls are left out; refine the merged run."
        notes.append(Note("source", "pass", lost))
    can_retest = merged.birth_logl is not None and merged.places is not None
    can_measure = merged.unit_positions is not None or merged.log_prior is not None
    for name, found in analysis.diagnosis.flagged.items():
        is_hidden = name in _SAMPLING_CHECKS and (found.status == "fail" or not can_retest)
        if is_hidden or name in _COVERAGE_CHECKS:
            notes = [note for note in notes if note.check != name]  # `found` repeats them
            notes.append(Note(name, found.status, found.message))
        elif name == "volumes" and not can_measure:
            # Under its own name it would say that the merged run's volumes were measured.
            notes.append(Note("source", found.status, found.message))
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
