"""The evidence ratio and suspiciousness of two data sets (Handley and Lemos 2019)."""

import math
import warnings
from dataclasses import dataclass

import numpy as np

from nestvar.analysis.flags import MAY_BE_RATIO, EvidenceWarning, is_flagged
from nestvar.analysis.queries import analyse
from nestvar.analysis.sequence import Analysis
from nestvar.checks.result import NOT_OF_THE_SAMPLER, worst
from nestvar.estimators.dimensionality import mean_and_dimensionality
from nestvar.run import Status
from nestvar.support.validation import Floats, Seed

_ROLES = ("a", "b", "joint")


@dataclass(frozen=True)
class Tension:
    """Each statistic with its sampling error, and whether the runs behind them can be trusted.

    Attributes
    ----------
    log_ratio
        ln R = ln Z_joint - ln Z_a - ln Z_b, from each run's estimate to quote. It is negative for
        data sets that disagree, and grows with the prior's width.
    log_suspiciousness
        ln S, the same difference of the posterior means of ln L, which the prior's width leaves
        unchanged.
    dimensionality
        d_a + d_b - d_joint: how many parameters both data sets constrain.
    p_value, sigma
        The chance of so low a ln S for concordant data with Gaussian posteriors, and the same in
        standard deviations. NaN where the shared dimensionality is not positive.
    status, notes
        The worst status of the three runs, and its causes. The verdicts on the samplers' own
        estimates count too, since ln S rests on their weights.
    """

    log_ratio: float
    log_ratio_err: float
    log_suspiciousness: float
    log_suspiciousness_err: float
    dimensionality: float
    dimensionality_err: float
    p_value: float
    p_value_err: float
    sigma: float
    sigma_err: float
    status: Status
    notes: tuple[str, ...]


def tension(a: object, b: object, joint: object, *, rng: Seed = 0, quick: bool = False) -> Tension:
    """Measure whether two independent data sets agree under one model.

    Parameters
    ----------
    a, b, joint : path, Run or object
        Independent runs with one prior: on each data set, and on the product of the likelihoods.
    rng : int or numpy.random.Generator, default 0
        A seed for the errors.
    quick : bool, default False
        Do not measure the prior volumes, which is the slow step.

    Returns
    -------
    Tension
        The evidence ratio ``log_ratio``, ``log_suspiciousness``, the shared ``dimensionality``, and
        the significance as ``p_value`` and ``sigma``. Each has a sampling error, such as
        ``sigma_err``. ``status`` and ``notes`` say whether the three runs can be trusted.

    Raises
    ------
    InputError
        If a source cannot be read as a run.

    Warns
    -----
    EvidenceWarning
        If a run is flagged.

    References
    ----------
    Handley W., Lemos P., 2019, "Quantifying tensions in cosmological parameters: interpreting the
    DES evidence ratio", arXiv:1902.04029.

    Examples
    --------
    >>> import nestvar
    >>> def fit(*data, rng):  # the mean of measurements with unit errors
    ...     model = (lambda x: -((x - data) ** 2).sum(axis=1) / 2, lambda u: 20 * u - 10)
    ...     return nestvar.sample(*model, 1, n_live=50, vectorized=True, rng=rng)
    >>> found = nestvar.tension(fit(-2, rng=1), fit(2, rng=2), fit(-2, 2, rng=3), quick=True)
    >>> round(found.sigma)  # exactly, 4 / sqrt(2)
    3
    """
    runs = [analyse(source, quick=quick) for source in (a, b, joint)]
    generator = np.random.default_rng(rng)
    first, second, both = (_logl_moments(run, generator) for run in runs)
    log_s, shared = (both - first - second).T * [[1], [-1]]
    values = {"log_suspiciousness": log_s, "dimensionality": shared}
    values["p_value"], values["sigma"] = _significance(log_s, shared)
    statistics = {}
    for name, series in values.items():
        usable = series[1:][np.isfinite(series[1:])]
        is_defined = math.isfinite(series[0]) and len(usable) > 1
        statistics[name] = float(series[0])
        statistics[f"{name}_err"] = float(usable.std(ddof=1)) if is_defined else math.nan

    status, notes = _status_and_notes(runs)
    if is_flagged(status):
        warnings.warn(" ".join(notes), EvidenceWarning, stacklevel=2)
    log_z = [run.best.log_z for run in runs]
    return Tension(
        log_ratio=log_z[2] - log_z[0] - log_z[1],
        log_ratio_err=math.hypot(*(run.best.log_z_err for run in runs)),
        **statistics,
        status=status,
        notes=notes,
    )


def _logl_moments(analysis: Analysis, rng: np.random.Generator) -> Floats:
    """Rows of the mean ln L and the dimensionality: the run's own, then its replicates'."""
    logl = analysis.rows.logl
    own = mean_and_dimensionality(logl, analysis.weights.of_all_points())
    return np.array([own, *(mean_and_dimensionality(logl, w) for w in analysis.redrawn(rng))])


def _significance(log_s: Floats, shared: Floats) -> tuple[Floats, Floats]:
    """d - 2 ln S follows a chi-squared distribution with d degrees of freedom."""
    from scipy.special import chdtrc, ndtri_exp

    dof = np.where(shared > 0, shared, np.nan)
    chi_squared = np.maximum(dof - 2 * log_s, 0)
    p_value = chdtrc(dof, chi_squared)
    with np.errstate(divide="ignore", invalid="ignore"):
        # Where the chance underflows, the leading term of the tail's series takes over.
        half, log_gamma = chi_squared / 2, np.array([math.lgamma(d / 2) for d in dof])
        far = (dof / 2 - 1) * np.log(half) - half - log_gamma
        log_p = np.where(p_value > 1e-300, np.log(p_value), far)
    return p_value, np.abs(ndtri_exp(log_p - math.log(2)))


def _status_and_notes(runs: list[Analysis]) -> tuple[Status, tuple[str, ...]]:
    statuses = [worst([run.diagnosis.verdict, run.best.status]) for run in runs]
    notes = []
    for role, run in zip(_ROLES, runs, strict=True):
        if flagged := ", ".join(run.diagnosis.against_sampler):
            reach = "ln R and ln S" if is_flagged(run.best.status) else "ln S, but not ln R"
            notes.append(
                f"The run {role} is flagged ({run.diagnosis.verdict}: {flagged}), which bears on "
                f"{reach}."
            )
        if others := ", ".join(name for name in run.best.flagged if name in NOT_OF_THE_SAMPLER):
            notes.append(f"The evidence of the run {role} is flagged ({others}), and so is ln R.")
    if ratios := [r for r, run in zip(_ROLES, runs, strict=True) if MAY_BE_RATIO in run.diagnosis]:
        statuses.append("warn" if len(ratios) < len(runs) else "pass")
        notes.append(
            f"The likelihood of {', '.join(ratios)} may be a ratio to noise, which cancels only "
            "if all three are."
        )
    return worst(statuses), tuple(notes)
