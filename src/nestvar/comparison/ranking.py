"""Rank models by their evidences, with the uncertainty that sampling leaves."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from nestvar.analysis.flags import MAY_BE_RATIO, prior_status, standing
from nestvar.analysis.queries import AnyAnalysis, analyse_any
from nestvar.analysis.reported import ReportedAnalysis
from nestvar.checks.result import worst
from nestvar.estimators import require_known
from nestvar.estimators.result import LARGEST_ERROR, Estimate
from nestvar.run import Status
from nestvar.support.validation import Floats, InputError, Seed, distinct_names

_DRAWS = 20_000  # of every ln Z; enough for the ends of a 95% interval to two digits


@dataclass(frozen=True)
class Ranked:
    """One row of a comparison. ln B is ln Z of the best model less this one's.

    `status` and `doubts` judge the estimate used. `verdict` and `flagged_checks` judge the
    sampler's own estimate.
    """

    model: str
    rank: int
    log_z: float
    log_z_err: float
    log_bayes_factor: float
    log_bayes_factor_err: float
    probability: float
    probability_low: float
    probability_high: float
    p_reversed: float
    verdict: Status
    flagged_checks: str
    estimator: str
    status: Status
    doubts: str
    draws_checked: bool
    reported_only: bool
    may_be_ratio: bool
    prior_status: Status


def analyses_by_name(models: Mapping[str, object], quick: bool) -> dict[str, AnyAnalysis]:
    """Analyse each named source."""
    if not isinstance(models, Mapping) or not models:
        raise InputError('give a mapping from names to runs, such as {"a": first, "b": second}')
    names = distinct_names(models, "the models' names")
    return {name: analyse_any(models[name], quick=quick) for name in names}


def rank_models(
    models: Mapping[str, AnyAnalysis],
    estimator: str,
    prior_odds: Mapping[str, float] | None,
    rng: Seed,
) -> list[Ranked]:
    """Rank the models, most probable first. A reported evidence is used if there is no other."""
    require_known(estimator)
    names, generator = list(models), np.random.default_rng(rng)
    used = [
        "reported" if isinstance(models[name], ReportedAnalysis) else estimator for name in names
    ]
    estimates = [
        _usable_estimate(n, models[n], u, generator) for n, u in zip(names, used, strict=True)
    ]
    log_z = np.array([found.log_z for found in estimates])
    errors = np.array([found.log_z_err for found in estimates])
    score = log_z - log_z.max() + _log_priors(names, prior_odds)
    drawn = score + errors * generator.standard_normal((_DRAWS, len(names)))
    probability, (low, high) = (
        _probabilities(score),
        np.quantile(_probabilities(drawn), [0.025, 0.975], axis=0),
    )
    scales_differ = len({MAY_BE_RATIO in model.diagnosis for model in models.values()}) > 1

    order = np.argsort(-score, kind="stable").tolist()
    best, rows = order[0], []
    for rank, index in enumerate(order):
        error = math.hypot(errors[best], errors[index]) if rank else 0.0
        model = models[names[index]]
        diagnosis, (source, status, flagged) = model.diagnosis, standing(model, used[index])
        if scales_differ and MAY_BE_RATIO in diagnosis:
            status, flagged = worst([status, "warn"]), (*flagged, MAY_BE_RATIO)
        rows.append(
            Ranked(
                model=names[index],
                rank=rank,
                log_z=float(log_z[index]),
                log_z_err=float(errors[index]),
                log_bayes_factor=float(log_z[best] - log_z[index]),
                log_bayes_factor_err=error,
                probability=float(probability[index]),
                probability_low=float(low[index]),
                probability_high=float(high[index]),
                p_reversed=_upper_tail(score[best] - score[index], error) if rank else math.nan,
                verdict=diagnosis.verdict,
                flagged_checks=", ".join(diagnosis.against_sampler),
                estimator=source,
                status=status,
                doubts=", ".join(dict.fromkeys(flagged)),
                draws_checked=diagnosis.draws_checked,
                reported_only=isinstance(model, ReportedAnalysis),
                may_be_ratio=MAY_BE_RATIO in diagnosis,
                prior_status=prior_status(model),
            )
        )
    return rows


def _usable_estimate(
    name: str, model: AnyAnalysis, estimator: str, rng: np.random.Generator
) -> Estimate:
    """Return the model's estimate. Where there is no other to choose, it may lack an error."""
    found = model.estimate(estimator, rng=rng)
    if math.isfinite(found.log_z) and found.log_z_err < LARGEST_ERROR:
        return found
    if math.isfinite(found.log_z) and isinstance(model, ReportedAnalysis):
        return Estimate(found.log_z, math.nan)
    raise InputError(
        f"the model {name!r} has no usable {estimator} estimate ({found.log_z} +/- "
        f"{found.log_z_err}); use the estimator 'best', which takes what each model has"
    )


def _log_priors(names: list[str], prior_odds: Mapping[str, float] | None) -> Floats:
    if prior_odds is None:
        return np.zeros(len(names))
    if not isinstance(prior_odds, Mapping) or set(prior_odds) != set(names):
        raise InputError(f"prior_odds must map exactly these models to their odds: {names}")
    if not all(0 < odds < math.inf for odds in prior_odds.values()):
        raise InputError(f"prior odds must be positive numbers, but are {dict(prior_odds)}")
    return np.log([float(prior_odds[name]) for name in names])


def _probabilities(score: Floats) -> Floats:
    odds = np.exp(score - score.max(axis=-1, keepdims=True))
    return np.asarray(odds / odds.sum(axis=-1, keepdims=True))


def _upper_tail(lead: float, error: float) -> float:
    if error == 0:
        return 0.0 if lead else 0.5
    return math.erfc(lead / error / math.sqrt(2)) / 2
