"""The evidence under another prior, by importance reweighting with a control variate.

The new evidence is Z times the posterior mean of w, the ratio of the new prior to the old. The
density that was fitted for `measured` has the same sampling noise as the posterior, so

    Z' / Z = E_fit[w] + sum_i (p_i - q_i) w_i,

where p and q are each point's normalised weights under the posterior and under the fit, and the
first term comes from draws of the fit (Owen 2013, Monte Carlo theory, methods and examples, 8.9).
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from nestvar.analysis.evidence import Evidence
from nestvar.analysis.queries import analysis_of
from nestvar.analysis.sequence import Analysis
from nestvar.analysis.volumes import FittedDensity
from nestvar.checks.result import Best, worst
from nestvar.loading import load
from nestvar.priors.replacement import Replacement, replacements
from nestvar.priors.stated import Prior
from nestvar.run import Run, Status, parameter_names
from nestvar.support.logspace import logsumexp
from nestvar.support.validation import Floats, InputError, Seed

_WARN_BELOW, _FAIL_BELOW = 50, 10  # effective points; with fewer, the error is itself unreliable
_MOST_BEYOND = 0.01  # of the new evidence, in a region that the run could not enter
_DRAWS, _MOST_BATCHES = 20_000, 20  # of the fit, until their noise is a small part of the error
_SAFETY = 2.0  # on Keeton's error of the correction, for correlated points; see docs/priors.md
_TAIL = (0.002, 0.05)  # the posterior masses between which the slope of a tail is taken
_EDGE_SLAB = 0.02  # of the prior, over which the likelihood at a bound is averaged


class _Ratio(NamedTuple):
    """Z' / Z, and the standard error of ln Z'."""

    value: float
    error: float


def reweight(source: object, prior: Prior, *, rng: Seed = 0) -> Evidence:
    """Return the evidence under another prior, with no new likelihood calls.

    Parameters
    ----------
    source : path, Run or object
        Anything that `nestvar.load` takes. If it does not hold the prior that the run was made
        with, give ``nestvar.load(source, prior=...)``.
    prior : mapping, callable or path
        The new prior: a mapping from parameter names to frozen SciPy distributions or
        ``(low, high)`` pairs, a prior transform, or a prior file. Parameters that it does not name
        keep their prior.
    rng : int or numpy.random.Generator, default 0
        A seed for the fitted density and its draws.

    Returns
    -------
    Evidence
        As from `evidence`. It keeps the flags of the run's own estimate. It is also flagged if few
        points carry the new posterior, or if the new prior reaches past a bound at which the
        likelihood had not died away.

    Raises
    ------
    InputError
        If the run's own prior is not known, or the new one names a parameter that was not sampled
        or excludes every point.

    Examples
    --------
    >>> import nestvar
    >>> run = nestvar.sample(  # a unit Gaussian, with a uniform prior on [-5, 5]
    ...     lambda x: -x[:, 0] ** 2 / 2, lambda u: 10 * u - 5, 1, n_live=50, vectorized=True, rng=0
    ... )
    >>> wider = nestvar.reweight(run, {"var_0": (-10, 10)})
    >>> round(wider.log_z - nestvar.evidence(run).log_z, 3)  # twice as wide, so -ln 2
    -0.693
    """
    run = source if isinstance(source, Run) else load(source)
    changes = replacements(run, prior)
    analysis = analysis_of(run, seed=rng)
    base, weights = analysis.best, analysis.weights.of_all_points()
    # New likelihood calls improve Z, but the ratio still rests on the run's own points.
    own = base
    if base.estimator == "refined":
        own = analysis.standings.get("measured", analysis.standings["keeton_log"])

    log_ratios = np.array([change.log_ratio(change.values) for change in changes])
    log_ratios = log_ratios.reshape(len(changes), run.n_points)
    with np.errstate(divide="ignore"):
        offset = float((log_ratios.sum(axis=0) + np.log(weights)).max())
    if offset == -math.inf:
        raise InputError("no point of the run lies within the new prior; run the sampler with it")
    ratios = np.exp(np.minimum(log_ratios.sum(axis=0) - offset, 700))
    found = _from_points(analysis, base, ratios)
    if own.estimator == "measured" and (fitted := analysis.volumes.fitted):
        generator = np.random.default_rng(rng)
        fit = _from_fit(analysis, base, fitted, changes, ratios, offset, generator)
        found = min(found, fit, key=lambda one: one.error)

    new_weights = weights * ratios / (weights @ ratios)
    ess = 1 / float(new_weights @ new_weights)
    beyond = list(_beyond_bounds(changes, log_ratios, weights))
    flags = [*_flags(analysis, ess, beyond)]
    flags += [
        (analysis.diagnosis[name].status, f"[{name}] {analysis.diagnosis[name].message}")
        for name in dict.fromkeys([*base.flagged, *own.flagged])
    ]
    reason = f"It is the run's ln Z, reweighted with {ess:.0f} effective points."
    if beyond:
        reason += " It assumes that the likelihood has no other peak outside the run's prior."
    return Evidence(
        base.log_z + offset + math.log(found.value),
        math.hypot(found.error, math.log1p(sum(part for part, _ in beyond))),
        base.estimator,
        worst([base.status, *(status for status, _ in flags)]),
        " ".join([reason, *(message for _, message in flags), base.reason]),
    )


def _from_points(analysis: Analysis, base: Best, ratios: Floats) -> _Ratio:
    weights = analysis.weights.of_all_points()
    value = float(weights @ ratios)
    new = weights * ratios / value
    if base.estimator == "keeton_log":  # Z and Z' share the noise of the volumes
        variance = analysis.volume_error(new) ** 2 - analysis.volume_error(weights) ** 2
        error = math.hypot(math.sqrt(max(variance, 0)), analysis.prior.verdict.error)
        return _Ratio(value, math.hypot(base.log_z_err, error))
    return _Ratio(value, math.hypot(base.log_z_err, _SAFETY * analysis.volume_error(new - weights)))


def _from_fit(
    analysis: Analysis,
    base: Best,
    fitted: FittedDensity,
    changes: list[Replacement],
    ratios: Floats,
    offset: float,
    rng: np.random.Generator,
) -> _Ratio:
    unit = analysis.run.unit_positions
    assert unit is not None
    fitted_axis = np.cumsum(np.nanmax(unit, axis=0) > np.nanmin(unit, axis=0)) - 1
    differences = fitted.posterior_weights - fitted.fitted_weights
    relative = ratios / (fitted.posterior_weights @ ratios)
    # A poor fit can hide a little between the points, more so where the new posterior lies.
    distances = [np.abs(differences * scale).sum() / 2 for scale in (relative, 1)]
    error = math.hypot(
        base.log_z_err,
        _SAFETY * analysis.volume_error(differences * (relative - 1)),
        max(distances[0] ** 2 - distances[1] ** 2, 0) / 2,
    )
    drawn = np.empty(0)
    for _ in range(_MOST_BATCHES):
        draws = fitted.draw(_DRAWS, rng)
        log_ratios = sum(
            (c.log_ratio(c.values_at(draws[:, fitted_axis[c.axis]])) for c in changes),
            np.full(_DRAWS, -offset),
        )
        drawn = np.append(drawn, np.exp(np.minimum(log_ratios, 300)))
        value = float(drawn.mean() + differences @ ratios)
        if not value > 0:
            return _Ratio(math.nan, math.inf)
        noise = float(drawn.std()) / math.sqrt(len(drawn)) / value
        if noise < error / 2:
            break
    return _Ratio(value, math.hypot(error, noise))


def _beyond_bounds(
    changes: list[Replacement], log_ratios: Floats, weights: Floats
) -> Iterator[tuple[float, str]]:
    """For each region that only the new prior covers, its likely part of Z', and its name.

    The likelihood there is taken to be what it was at the edge of the run.
    """
    with np.errstate(divide="ignore"):
        log_weights = np.log(weights)
    log_total = logsumexp(log_weights + log_ratios.sum(axis=0))
    for number, change in enumerate(changes):
        log_others = log_weights + np.delete(log_ratios, number, axis=0).sum(axis=0)
        log_sum, has_value = logsumexp(log_others), np.isfinite(change.values)
        others, x = np.exp(log_others - log_sum)[has_value], change.values[has_value]
        scale, masses = math.exp(min(log_sum - log_total, 300)), change.old.cdf(x)
        # Where the old prior has no bound, the run still ends at its outermost point.
        low, high = np.where(np.isfinite(change.old.bounds), change.old.bounds, (x.min(), x.max()))
        below, above = change.new.cdf(np.array([low, high]))
        regions = [
            (below, masses, f"below {low:.4g}"),
            (1 - above, 1 - masses, f"above {high:.4g}"),
        ]
        if change.old.kind == "SymmetricLogUniform":
            inner = change.old.arguments["minimum"]
            in_hole = np.ptp(change.new.cdf(np.array([-inner, inner])))
            regions.append((in_hole, np.abs(masses - 0.5), f"within {inner:.4g} of zero"))
        for new_mass, distances, where in regions:
            if new_mass > 1e-9:
                part = float(new_mass) * scale * _density_at_edge(distances, others)
                yield part, f"{change.name} {where}"


def _density_at_edge(distances: Floats, weights: Floats) -> float:
    """The posterior's density, over the old prior's, at a distance of 0 in old prior mass."""
    order = np.argsort(distances)
    cumulative, ordered = np.cumsum(weights[order]), distances[order]
    near, far = ordered[cumulative.searchsorted(_TAIL)]
    if near == far:
        return float(_TAIL[1] / max(far, 1e-300))
    # The tail is continued as an exponential. For a flat posterior that falls short by `flat`.
    rate = math.log(_TAIL[1] / _TAIL[0]) / (far - near)
    flat = (_TAIL[1] / _TAIL[0] - 1) / math.log(_TAIL[1] / _TAIL[0])
    slab = min(_EDGE_SLAB, max(near / 2, 1e-300))
    averaged = weights[distances < slab].sum() / slab
    return float(max(flat * rate * _TAIL[0] * math.exp(-rate * near), averaged))


def _flags(
    analysis: Analysis, ess: float, beyond: list[tuple[float, str]]
) -> Iterator[tuple[Status, str]]:
    again = "Run the sampler with the new prior."
    if ess < _WARN_BELOW:
        status: Status = "fail" if ess < _FAIL_BELOW else "warn"
        yield (
            status,
            f"Those are too few: the new prior favours a region that has few points. {again}",
        )
    if (total := sum(part for part, _ in beyond)) > _MOST_BEYOND:
        message = (
            f"The new prior includes {max(beyond)[1]}, where the run has no points and the "
            f"likelihood had not died away, so ln Z may be too low by {math.log1p(total):.2g} or "
            "more."
        )
        yield "warn", f"{message} {again}"
    if analysis.prior.obstacle and analysis.prior.check.status == "skipped":
        yield "warn", f"[prior] {analysis.prior.check.message}"
    if analysis.run.frontend == "cobaya" and not _is_flat_in_cobaya(analysis.run):
        message = (
            "Cobaya samples a box, and moves any other prior density into the likelihood. The new "
            "prior replaces only the box, so it multiplies those densities."
        )
        yield "warn", message


def _is_flat_in_cobaya(run: Run) -> bool:
    assert run.positions is not None
    columns = [i for i, name in enumerate(parameter_names(run)) if name.startswith("logprior__")]
    return bool(columns) and bool(np.ptp(run.positions[:, columns], axis=0).max() < 1e-9)
