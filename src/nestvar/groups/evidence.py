"""The groups evidence, evidence_draws, evidence_trace and evidence_checks."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from nestvar.analysis.flags import explanation, status_of
from nestvar.analysis.sequence import Analysis
from nestvar.checks.result import Diagnosis
from nestvar.estimators.result import LARGEST_ERROR, Estimate, sampled

_OF_THE_BEST = ("estimator", "log_z", "log_z_err", "status")
_OF_A_MODE = ("log_z", "log_z_err", "share")


def evidence_groups(
    analysis: Analysis,
    estimators: Sequence[str],
    sample: Mapping[str, Any],
    rng: np.random.Generator,
) -> dict[str, xr.Dataset]:
    """Return all four groups. `sample` has the chain and draw coordinates of evidence_draws."""
    shape = (len(sample["chain"]), len(sample["draw"]))
    estimates = {
        name: analysis.estimate(name, n_draws=max(2, math.prod(shape)), rng=rng)
        for name in estimators
    }
    weights, diagnosis, best = analysis.weights, analysis.diagnosis, analysis.best
    statuses = [status_of(analysis, name, found) for name, found in estimates.items()]
    evidence = xr.Dataset(
        {
            "log_z": ("estimator", [found.log_z for found in estimates.values()]),
            "log_z_err": ("estimator", [found.log_z_err for found in estimates.values()]),
            "information": analysis.information,
            "ess": weights.ess,
            "live_fraction": weights.live_fraction,
            "dimensionality": analysis.dimensionality.value,
            "dimensionality_err": analysis.dimensionality.error,
        },
        # The status is a coordinate, so that the variables are all numbers.
        {"estimator": list(estimates), "status": ("estimator", statuses)},
        {
            **{f"best_{key}": getattr(best, key) for key in _OF_THE_BEST},
            "best_reason": explanation(analysis),
            **_verdict(diagnosis),
            "draws_checked": int(diagnosis.draws_checked),  # netCDF has no booleans
        },
    )
    if modes := analysis.mode_evidences:
        evidence = evidence.assign(
            {f"mode_{key}": ("mode", [getattr(m, key) for m in modes]) for key in _OF_A_MODE}
        ).assign_coords(mode=np.arange(1, len(modes) + 1))
    return {
        "evidence": evidence,
        "evidence_draws": _draws(estimates, sample, shape, rng),
        "evidence_trace": _trace(analysis),
        "evidence_checks": _checks(diagnosis),
    }


def _draws(
    estimates: Mapping[str, Estimate],
    sample: Mapping[str, Any],
    shape: tuple[int, int],
    rng: np.random.Generator,
) -> xr.Dataset:
    # ArviZ cannot summarise or plot an estimator that is missing, or whose error is absurd.
    usable = {
        k: v for k, v in estimates.items() if math.isfinite(v.log_z) and v.log_z_err < LARGEST_ERROR
    }
    draws = np.empty((*shape, len(usable)))
    for column, found in enumerate(usable.values()):
        draws[..., column] = sampled(found, math.prod(shape), rng).reshape(shape)
    coords = {**sample, "estimator": np.array(list(usable), dtype=str)}
    return xr.Dataset({"log_z": (("chain", "draw", "estimator"), draws)}, coords)


def _trace(analysis: Analysis) -> xr.Dataset:
    found, variables = analysis.trace, {}
    for part in ("nested", "live", "total"):
        log_z, error = getattr(found, part)
        variables[f"log_z_{part}"] = ("iteration", log_z)
        variables[f"log_z_{part}_err"] = ("iteration", error)
    return xr.Dataset(
        variables,
        {"iteration": np.arange(1, found.total.shape[1] + 1)},
        {"live_evidence_from": "live points" if found.from_births else "later points"},
    )


def _checks(diagnosis: Diagnosis) -> xr.Dataset:
    results = diagnosis.values()
    return xr.Dataset(
        {
            "status": ("check", [found.status for found in results]),
            "statistic": ("check", [float(found.statistic) for found in results]),
            "message": ("check", [found.message for found in results]),
        },
        {"check": list(diagnosis)},
        _verdict(diagnosis),
    )


def _verdict(diagnosis: Diagnosis) -> dict[str, str]:
    return {"verdict": diagnosis.verdict, "verdict_of": "the sampler's own estimate"}
