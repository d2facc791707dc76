"""Everything there is to say about one run, as plain data: the JSON of ``nestvar summary``."""

import math
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from nestvar.analysis.flags import is_flagged
from nestvar.analysis.planning import plan
from nestvar.analysis.queries import AnyAnalysis, analyse_any
from nestvar.analysis.sequence import Analysis
from nestvar.estimators import DEFAULT_ESTIMATORS, ESTIMATORS
from nestvar.loading import ReadOptions, read
from nestvar.support.formatting import printable
from nestvar.support.validation import InputError, Seed

_OF_A_RUN = (
    "n_points",
    "information",
    "ess",
    "live_fraction",
    "dimensionality",
    "dimensionality_err",
)


@dataclass(frozen=True)
class Request:
    """How to read a run, and what to work out beyond the usual."""

    options: ReadOptions = field(default_factory=ReadOptions)
    estimators: tuple[str, ...] = DEFAULT_ESTIMATORS
    parameters: bool = False
    target_err: float | None = None
    rng: Seed = 0
    quick: bool = False

    def __post_init__(self) -> None:
        if unknown := [name for name in self.estimators if name not in ESTIMATORS]:
            raise InputError(f"unknown estimators {unknown}; choose from {', '.join(ESTIMATORS)}")


def record_of(evidence: AnyAnalysis, request: Request) -> dict[str, Any]:
    """The figure to quote, the estimates, the checks and the verdict."""
    best, diagnosis = evidence.best, evidence.diagnosis
    analysis = evidence if isinstance(evidence, Analysis) else None
    names = analysis.listed(request.estimators) if analysis else request.estimators
    estimates = {name: evidence.estimate(name, rng=request.rng) for name in names}
    record = {
        "best": {key: getattr(best, key) for key in ("estimator", "log_z", "log_z_err", "status")},
        "best_reason": best.reason,
        "best_doubts": list(best.flagged),
        "draws_checked": diagnosis.draws_checked,
        "reported_only": analysis is None,
        **_facts(evidence),
        "estimators": {
            name: {"log_z": found.log_z, "log_z_err": found.log_z_err}
            for name, found in estimates.items()
        },
        "checks": {name: asdict(found) for name, found in diagnosis.items()},
        "verdict": diagnosis.verdict,
    }
    if analysis and analysis.mode_evidences:
        record["modes"] = [asdict(mode) for mode in analysis.mode_evidences]
    if request.parameters:
        record["parameters"] = analysis.parameters(request.rng) if analysis else {}
    if request.target_err is not None:
        record["plan"] = asdict(plan(analysis, request.target_err)) if analysis else None
    return record


def _facts(evidence: AnyAnalysis) -> dict[str, Any]:
    if not isinstance(evidence, Analysis):
        return {"sampler": evidence.source.sampler, **dict.fromkeys(_OF_A_RUN)}
    return {
        "sampler": evidence.run.sampler,
        "n_points": evidence.run.n_points,
        "information": evidence.information,
        "ess": evidence.weights.ess,
        "live_fraction": evidence.weights.live_fraction,
        "dimensionality": evidence.dimensionality.value,
        "dimensionality_err": evidence.dimensionality.error,
    }


def record_of_path(path: str, request: Request, folder: str | None = None) -> dict[str, Any]:
    """The record of a file, strict for JSON; or what is wrong with the file."""
    moved = folder is not None and Path(folder) != Path.cwd()
    try:
        form, found = read(Path(folder or "", path) if moved else path, request.options)
        record = record_of(analyse_any(found, quick=request.quick), request)
        return dict(strict({"path": path, "format": form, **record}))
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
    if isinstance(value, list):
        return [strict(part) for part in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def flagged_checks(record: dict[str, Any]) -> dict[str, Any]:
    """The checks of a record that warn or fail."""
    return {k: v for k, v in record["checks"].items() if is_flagged(v["status"])}
