"""Everything there is to say about one run, as plain data: the JSON of ``nestvar summary``."""

import math
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from nestvar.analysis import Analysis
from nestvar.estimators import DEFAULT_ESTIMATORS, ESTIMATORS
from nestvar.loading import ReadOptions, read
from nestvar.planning import plan
from nestvar.queries import analysis_of
from nestvar.reporting.markup import printable
from nestvar.run import Run
from nestvar.validation import InputError, Seed


@dataclass(frozen=True)
class Request:
    """How to read a run, and what to work out beyond the usual."""

    options: ReadOptions = field(default_factory=ReadOptions)
    estimators: tuple[str, ...] = DEFAULT_ESTIMATORS
    parameters: bool = False
    target_err: float | None = None
    rng: Seed = 0

    def __post_init__(self) -> None:
        if unknown := [name for name in self.estimators if name not in ESTIMATORS]:
            raise InputError(f"unknown estimators {unknown}; choose from {', '.join(ESTIMATORS)}")


def record_of(analysis: Analysis, request: Request) -> dict[str, Any]:
    """The estimates, checks and verdict."""
    run, weights, diagnosis = analysis.run, analysis.weights, analysis.diagnosis
    estimates = {name: analysis.estimate(name, rng=request.rng) for name in request.estimators}
    record = {
        "sampler": run.sampler,
        "n_points": run.n_points,
        "information": analysis.information,
        "ess": weights.ess,
        "live_fraction": weights.live_fraction,
        "estimators": {
            name: {"log_z": found.log_z, "log_z_err": found.log_z_err}
            for name, found in estimates.items()
        },
        "checks": {name: asdict(found) for name, found in diagnosis.items()},
        "verdict": diagnosis.verdict,
    }
    if request.parameters:
        record["parameters"] = analysis.parameters(request.rng)
    if request.target_err is not None:
        record["plan"] = asdict(plan(analysis, request.target_err))
    return record


def record_of_path(path: str, request: Request, folder: str | None = None) -> dict[str, Any]:
    """The record of a file, strict for JSON; or what is wrong with the file."""
    moved = folder is not None and Path(folder) != Path.cwd()
    try:
        form, run = read(Path(folder or "", path) if moved else path, request.options)
        assert isinstance(run, Run)
        return dict(strict({"path": path, "format": form, **record_of(analysis_of(run), request)}))
    except (InputError, OSError) as error:
        return failure(path, str(error))
    except Exception as error:  # one run must never stop a catalogue
        return failure(path, f"{path}: nestvar failed on this run ({error!r}); please report it")


def failure(path: str, message: str) -> dict[str, Any]:
    """The record of an input that gave no run."""
    return {"path": path, "error": printable(message)}


def strict(value: Any) -> Any:
    """`value` with None for every number that JSON cannot hold."""
    if isinstance(value, dict):
        return {key: strict(part) for key, part in value.items()}
    return None if isinstance(value, float) and not math.isfinite(value) else value


def flagged_checks(record: dict[str, Any]) -> dict[str, Any]:
    """The checks of a record that warn or fail."""
    return {k: v for k, v in record["checks"].items() if v["status"] in ("warn", "fail")}
