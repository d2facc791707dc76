"""Everything there is to say about one run, as plain data: the JSON of ``nestvar summary``."""

import math
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

from nestvar.analysis.flags import prior_status, status_of
from nestvar.analysis.planning import forecast_of, is_unfinished, plan
from nestvar.analysis.queries import AnyAnalysis, analyse_any
from nestvar.analysis.sequence import Analysis
from nestvar.checks.result import CheckResult
from nestvar.estimators import DEFAULT_ESTIMATORS, ESTIMATORS
from nestvar.loading import ReadOptions, read
from nestvar.run import prior_origin
from nestvar.support.formatting import printable
from nestvar.support.validation import InputError, Seed

# These are null for a source that has only a reported evidence.
_FACTS_OF_A_RUN = (
    *("sampler_version", "n_points", "information", "ess", "live_fraction"),
    *("dimensionality", "dimensionality_err", "prior_origin"),
)
# A reader or a merge adds these checks only when it has something to tell.
_ALWAYS_NOTEWORTHY = ("source", "importance_sampling", "same_model", "repeats", "refined")


@dataclass(frozen=True)
class Request:
    """How to read a run, and what to compute beyond the usual."""

    options: ReadOptions = field(default_factory=ReadOptions)
    estimators: tuple[str, ...] = DEFAULT_ESTIMATORS
    parameters: bool = False
    target_err: float | None = None
    rng: Seed = 0
    quick: bool = False

    def __post_init__(self) -> None:
        if unknown := [name for name in self.estimators if name not in ESTIMATORS]:
            raise InputError(f"unknown estimators {unknown}; choose from {', '.join(ESTIMATORS)}")


def record_of(analysis: AnyAnalysis, request: Request) -> dict[str, Any]:
    """Gather the estimate to quote, every other estimate, the checks and the verdict."""
    best, diagnosis = analysis.best, analysis.diagnosis
    of_run = analysis if isinstance(analysis, Analysis) else None
    names = of_run.listed(request.estimators) if of_run else request.estimators
    estimates = {name: analysis.estimate(name, rng=request.rng) for name in names}
    # A quick reading may pass over the files that hold the prior, so it cannot tell.
    needs_prior = of_run is not None and not request.quick and _needs_prior(of_run)
    # Say why the volumes were not measured, unless the user chose that or other advice covers it.
    is_explained = request.quick or needs_prior or prior_status(analysis) == "fail"
    explains_volumes = best.estimator == "keeton_log" and not is_explained
    record = {
        "best": {key: getattr(best, key) for key in ("estimator", "log_z", "log_z_err", "status")},
        "best_reason": best.reason,
        "best_doubts": list(best.flagged),
        "draws_checked": diagnosis.draws_checked,
        "reported_only": of_run is None,
        "prior_status": prior_status(analysis),
        "needs_prior": needs_prior,
        **_facts(analysis),
        "estimators": {
            name: {"log_z": found.log_z, "log_z_err": found.log_z_err}
            for name, found in estimates.items()
        },
        "statuses": {name: status_of(analysis, name, found) for name, found in estimates.items()},
        "checks": {
            name: {"status": found.status, "message": found.message, "statistic": found.statistic}
            for name, found in diagnosis.items()
        },
        "noteworthy_checks": [
            name
            for name, found in diagnosis.items()
            if name not in diagnosis.flagged and _is_noteworthy(name, found, explains_volumes)
        ],
        "verdict": diagnosis.verdict,
    }
    if of_run and of_run.mode_evidences:
        record["modes"] = [asdict(mode) for mode in of_run.mode_evidences]
    if of_run and is_unfinished(of_run):
        forecast = forecast_of(of_run)
        record["forecast"] = asdict(forecast) if forecast else None
    if request.parameters:
        record["parameters"] = of_run.parameters(request.rng) if of_run else {}
    if request.target_err is not None:
        record["plan"] = asdict(plan(of_run, request.target_err)) if of_run else None
    return record


def _needs_prior(analysis: Analysis) -> bool:
    """Whether the prior is all that the run lacks for its volumes to be measured."""
    run = analysis.run
    is_wanted = analysis.best.estimator == "keeton_log"
    return run.positions is not None and is_wanted and prior_origin(run) is None


def _is_noteworthy(name: str, found: CheckResult, explains_volumes: bool) -> bool:
    """Whether a check that is not flagged still tells something about the estimate."""
    if name == "starting_volume":
        return found.noteworthy or found.statistic < 1
    if name == "volumes":
        return found.noteworthy or (explains_volumes and found.status == "skipped")
    return found.noteworthy or name in _ALWAYS_NOTEWORTHY


def _facts(analysis: AnyAnalysis) -> dict[str, Any]:
    if not isinstance(analysis, Analysis):
        return {"sampler": analysis.source.sampler, **dict.fromkeys(_FACTS_OF_A_RUN)}
    return {
        "sampler": analysis.run.sampler,
        "sampler_version": analysis.run.sampler_version,
        "n_points": analysis.run.n_points,
        "information": analysis.information,
        "ess": analysis.weights.ess,
        "live_fraction": analysis.weights.live_fraction,
        "dimensionality": analysis.dimensionality.value,
        "dimensionality_err": analysis.dimensionality.error,
        "prior_origin": prior_origin(analysis.run),
    }


def record_of_path(path: str, request: Request, folder: str | None = None) -> dict[str, Any]:
    """Return the record of a file, ready for JSON, or a record of what is wrong with the file."""
    moved = folder is not None and Path(folder) != Path.cwd()
    try:
        options = replace(request.options, needs_prior=not request.quick)
        form, found = read(Path(folder or "", path) if moved else path, options)
        record = record_of(analyse_any(found, quick=request.quick), request)
        return dict(json_safe({"path": path, "format": form, **record}))
    except (InputError, OSError) as error:
        return failure(path, str(error))
    except Exception as error:  # one run must never stop a catalogue
        return failure(path, f"{path}: nestvar failed on this run ({error!r}); please report it")


def failure(path: str, message: str) -> dict[str, Any]:
    """Return the record of an input that gave no run."""
    return {"path": path, "error": printable(message)}


def json_safe(value: Any) -> Any:
    """Return `value` with None for every number that JSON cannot hold."""
    if isinstance(value, dict):
        return {key: json_safe(part) for key, part in value.items()}
    if isinstance(value, list):
        return [json_safe(part) for part in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
