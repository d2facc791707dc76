"""Rank models by their evidences, with the uncertainty that sampling leaves."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from nestvar.analysis import Analysis
from nestvar.run import Status
from nestvar.validation import Floats, InputError, Seed

_DRAWS = 20_000


@dataclass(frozen=True)
class Ranked:
    """One row of a comparison. ln B is ln Z of the best model less this one's."""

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


def rank_models(
    models: Mapping[str, Analysis],
    estimator: str,
    prior_odds: Mapping[str, float] | None,
    rng: Seed,
) -> list[Ranked]:
    """The models, most probable first."""
    names, generator = list(models), np.random.default_rng(rng)
    estimates = [analysis.estimate(estimator, rng=generator) for analysis in models.values()]
    for name, found in zip(names, estimates, strict=True):
        if not (math.isfinite(found.log_z) and found.log_z_err < 1e100):
            raise InputError(
                f"the model {name!r} has no usable {estimator} estimate ({found.log_z} +/- "
                f"{found.log_z_err}); use keeton_log"
            )
    log_z = np.array([found.log_z for found in estimates])
    errors = np.array([found.log_z_err for found in estimates])
    score = log_z - log_z.max() + _log_priors(names, prior_odds)
    drawn = score + errors * generator.standard_normal((_DRAWS, len(names)))
    probability, (low, high) = _shares(score), np.quantile(_shares(drawn), [0.025, 0.975], axis=0)

    order = np.argsort(-score, kind="stable").tolist()
    best, rows = order[0], []
    for rank, index in enumerate(order):
        error = math.hypot(errors[best], errors[index]) if rank else 0.0
        diagnosis = models[names[index]].diagnosis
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
                flagged_checks=", ".join(diagnosis.flagged),
            )
        )
    return rows


def _log_priors(names: list[str], prior_odds: Mapping[str, float] | None) -> Floats:
    if prior_odds is None:
        return np.zeros(len(names))
    if not isinstance(prior_odds, Mapping) or set(prior_odds) != set(names):
        raise InputError(f"prior_odds must map exactly these models to their odds: {names}")
    if not all(0 < odds < math.inf for odds in prior_odds.values()):
        raise InputError(f"prior odds must be positive numbers, but are {dict(prior_odds)}")
    return np.log([float(prior_odds[name]) for name in names])


def _shares(score: Floats) -> Floats:
    odds = np.exp(score - score.max(axis=-1, keepdims=True))
    return np.asarray(odds / odds.sum(axis=-1, keepdims=True))


def _upper_tail(lead: float, error: float) -> float:
    if error == 0:
        return 0.0 if lead else 0.5
    return math.erfc(lead / error / math.sqrt(2)) / 2
