"""How often the check `prior` flags a right prior, and what a wrong one can get past it.

The study's dynesty runs are stripped to tables of ln L, live counts and parameters. No density is
fitted: the change in ln Z from a wrong prior is the posterior mean of its ratio to the right one,
and it is compared with the part of the error that the prior alone adds.
"""

import math
import re
from collections import defaultdict
from dataclasses import replace

import numpy as np
from scipy import special, stats

import nestvar
from fitted_models import FITTED_TUNING
from known_problems import PROBLEMS, covariance
from nestvar.analysis.prior import PriorAnalysis
from nestvar.analysis.queries import analysis_of
from nestvar.checks.prior import FAIL_BELOW
from nestvar.priors.axes import axes_of
from nestvar.priors.distributions import Distribution
from nestvar.priors.sample import PriorSample
from nestvar.priors.uniformity import findings
from real_runs import CACHE, N_LIVE, results
from study import arguments, publish

SCALES = ("sigma", "mu", "beta")


def cached_runs():
    for name in PROBLEMS | FITTED_TUNING:
        stem = f"{re.sub(r'[^a-zA-Z0-9]+', '-', name)}-{N_LIVE}-"
        for path in sorted(CACHE.glob(f"{stem}*.pkl")):
            yield name, nestvar.load(results(name, int(path.stem.removeprefix(stem))))


def widened(prior, below, above):
    """A bounded prior with a range wider by these fractions, or an unbounded one's scale."""
    low, high = prior.bounds
    if prior.kind == "LogUniform":
        ratio = high / low
        return Distribution.of(prior.kind, minimum=low / ratio**below, maximum=high * ratio**above)
    if prior.kind == "Uniform":
        width = high - low
        return Distribution.of(
            prior.kind, minimum=low - below * width, maximum=high + above * width
        )
    scale = next(name for name in SCALES if name in prior.arguments)
    wider = {scale: prior.arguments[scale] * (1 + below + above)}
    return Distribution.of(prior.kind, **prior.arguments | wider)


def other_families(prior, values):
    low, high = np.where(np.isfinite(prior.bounds), prior.bounds, (values.min(), values.max()))
    if prior.kind != "Uniform":
        yield Distribution.of("Uniform", minimum=low, maximum=high)
    if prior.kind != "LogUniform" and values.min() > 0:
        yield Distribution.of("LogUniform", minimum=low or values.min(), maximum=high)
    if prior.kind != "Normal":
        x = prior.quantile((np.arange(100) + 0.5) / 100)
        yield Distribution.of("Normal", mu=x.mean(), sigma=x.std())


def mistakes(right, positions, rng):
    """Each kind of mistake, with the distributions that it changes."""
    bounded = [c for c, prior in right.items() if prior.kind in ("Uniform", "LogUniform")]
    scaled = [c for c, p in right.items() if p.kind in ("Normal", "HalfNormal", "Exponential")]
    for column in rng.permutation(bounded)[:2]:
        yield "one range 8% too wide", {column: widened(right[column], 0.04, 0.04)}
        yield "one range 8% too wide", {column: widened(right[column], 0, 0.08)}
        yield "one range 4% too wide", {column: widened(right[column], 0.02, 0.02)}
    if bounded:
        half = 0.04 / len(bounded)
        yield (
            "all ranges too wide, by 8% in all",
            {c: widened(right[c], half, half) for c in bounded},
        )
    for column in rng.permutation(scaled)[:2]:
        for percent in (8, 20, 40):
            yield (
                f"one scale {percent}% too large",
                {column: widened(right[column], 0, percent / 100)},
            )
    for column in rng.permutation(list(right))[:2]:
        for wrong in other_families(right[column], positions[:, column]):
            yield "one wrong family", {column: wrong}


def judge(run, rng, tally):
    analysis = analysis_of(run, quick=True)
    masses, weights = analysis.log_masses, analysis.weights.of_all_points()
    # In a hierarchical prior only the top level has distributions of its own.
    right = {axis.column: axis.prior for axis in axes_of(run) if axis.prior}
    table = replace(run, unit_positions=None, birth_logl=None)

    def record(kind, stated, change):
        verdict = PriorAnalysis(stated, masses, weights).verdict
        passes = not verdict.obstacle
        off = abs(change + verdict.shift)
        tally[kind].append(
            (not passes, passes and off > max(0.05, 4 * verdict.error), verdict.error)
        )

    stated = nestvar.load(table, prior=right)
    record("right prior", stated, 0)
    record("right prior, births known", replace(stated, birth_logl=run.birth_logl), 0)
    if len(right) == run.positions.shape[1]:
        record("right log prior", nestvar.load(table, log_prior=stated.log_prior), 0)
        record(
            "log prior stored 0.5 too high", replace(table, log_prior=stated.log_prior + 0.5), 0.5
        )
    for kind, changed in mistakes(right, run.positions, rng):
        wrong = nestvar.load(table, prior=right | changed)
        record(kind, wrong, math.log(weights @ np.exp(wrong.log_prior - stated.log_prior)))


def is_rejected(unit):
    """Whether the check rejects these independent draws, the least that a run is worth."""
    n = len(unit)
    extremes = unit.min(axis=0), unit.max(axis=0)
    sample = PriorSample(np.arange(n), unit, np.full(n, 1 / n), n, n, *extremes, 0.0)
    return findings(sample)[0].p_value < FAIL_BELOW


def false_alarms(n_live, ndim, n_trials, rng):
    return np.mean([is_rejected(rng.random((n_live, ndim))) for _ in range(n_trials)])


def smallest_mistakes(rng):
    """For each kind of mistake in one of five axes, the size that is rejected nine times in ten."""
    kinds = (
        lambda u, size: u / (1 + size),
        lambda u, size: special.ndtr(special.ndtri(u) / (1 + size)),
        lambda u, size: special.ndtr(special.ndtri(u) - size),
    )

    def threshold(unit, mistaken):
        low, high = 0.001, 4.0
        for _ in range(8):
            size = math.sqrt(low * high)
            changed = np.column_stack([mistaken(unit[:, 0], size), unit[:, 1:]])
            low, high = (low, size) if is_rejected(changed) else (size, high)
        return high

    for n_live in (100, 250, 500, 1000):
        runs = rng.random((60, n_live, 5))
        bound, scale, mean = (
            np.quantile([threshold(u, kind) for u in runs], 0.9) for kind in kinds
        )
        yield n_live, f"{bound:.1%}", f"{scale:.0%}", f"{mean:.2f} sigma"


def reweighting(runs):
    """z-scores for priors under which the evidence of a Gaussian likelihood is known."""
    rows = defaultdict(list)
    for name, ndim, seed in (
        ("Gaussian, 2-D, dynamic", 2, 11),
        ("Gaussian, 4-D", 4, 1),
        ("Gaussian, 12-D, walks=9", 12, 3),
    ):
        mean, cov = np.random.default_rng(seed).uniform(-2, 2, ndim), covariance(ndim, seed)
        for run in runs[name][:6]:
            for sigma in (3, 1.5, 0.7):
                found = nestvar.reweight(run, dict.fromkeys(range(ndim), stats.norm(0, sigma)))
                truth = stats.multivariate_normal(mean, cov + sigma**2 * np.eye(ndim)).logpdf(
                    0 * mean
                )
                is_pass = found.status == "pass"
                rows[name, sigma].append(
                    (is_pass, (found.log_z - truth) / found.log_z_err, found.log_z_err)
                )
    for (name, sigma), found in rows.items():
        is_pass, z, errors = np.array(found).T
        largest = f"{np.abs(z[is_pass > 0]).max():.1f}" if is_pass.any() else "-"
        yield name, sigma, f"{is_pass.sum():.0f} of {len(z)}", f"{np.median(errors):.2g}", largest


def main():
    options, rng = arguments(__doc__), np.random.default_rng(0)
    tally, runs = defaultdict(list), defaultdict(list)
    for name, run in cached_runs():
        judge(run, rng, tally)
        runs[name] += [run] if name.startswith("Gaussian") else []
    rows = []
    for kind, found in tally.items():
        rejected, wrong, errors = np.array(found).T
        error = f"{np.median(errors[rejected == 0]):.3f}" if not rejected.all() else "-"
        rows.append((kind, len(found), f"{rejected.sum():.0f}", f"{wrong.sum():.0f}", error))
    header = ("stated", "cases", "rejected", "wrong passes", "median error added")
    publish("priors.md", "stated", header, rows, options.write)

    header = (
        "live points",
        "one bound too wide by",
        "a normal's sigma too large by",
        "its mean off by",
    )
    publish("priors.md", "smallest", header, list(smallest_mistakes(rng)), options.write)

    n_trials = round(2000 * options.scale)
    for size in ((25, 3), (50, 10), (250, 2), (250, 20)):
        print(f"{size[0]} live, {size[1]}-D: {false_alarms(*size, n_trials, rng):.2%} flagged")
    header = ("problem", "sigma", "pass", "median error", "largest z-score that passed")
    publish("priors.md", "reweighted", header, list(reweighting(runs)), options.write)


if __name__ == "__main__":
    main()
