"""The calibration study: does each error bar cover the true ln Z as often as it claims?"""

import math
from functools import cache, partial

import numpy as np

import nestvar
from nestvar.estimators.weights import mean_depth
from nestvar.points.rows import rows_of
from nestvar.sampler import perfect, problems
from study import DOCS, arguments, publish, run_dynesty, seeds, workers

ESTIMATORS = ("keeton_log", "keeton", "skilling", "simulated", "bootstrap", "dynesty", "anesthetic")
N_DRAWS = 100  # for each random estimator, the peer's too
FOUR_D = partial(perfect.gaussian, 4, 10.0)
TEN_D = partial(perfect.gaussian, 10, 20.0)


def static(n_live, share_of_h=None):
    """Run well past the posterior, or stop at a share of the depth H."""

    def counts(h):
        depth = h + 4 * math.sqrt(h) + 4 if share_of_h is None else share_of_h * h
        return np.full(round(depth * n_live), n_live)

    return counts


def on_posterior(h):
    """50 live points, and 300 across the posterior's bulk."""
    before, bulk = np.full(round(50 * (h - 2)), 50), np.full(300 * 4, 300)
    return np.concatenate([before, bulk, np.arange(299, 50, -1), np.full(50 * 10, 50)])


def on_prior(h):
    """300 live points from the prior, falling to 50 halfway to the posterior."""
    early = np.full(round(300 * h / 2), 300)
    return np.concatenate([early, np.arange(299, 50, -1), np.full(round(50 * (h / 2 + 12)), 50)])


PERFECT = {
    **{
        f"Gaussian {ndim}-D, {n} live": (partial(perfect.gaussian, ndim, radius), static(n))
        for ndim, radius, n in (
            *((2, 10.0, 25), (2, 10.0, 1000), (4, 10.0, 400), (10, 20.0, 25), (10, 20.0, 100)),
            *((30, 20.0, 100), (100, 30.0, 25), (100, 20.0, 200)),
        )
    },
    "weak likelihood, 100 live": (partial(perfect.gaussian, 2, 1.5), static(100)),
    "heavy tails, 100 live": (partial(perfect.heavy_tails, 1e-4, 1.5), static(100)),
    "spike and slab, 100 live": (
        partial(perfect.spike_and_slab, 10, 10.0, 10.0, 0.5),
        lambda h: np.full(4500, 100),
    ),
    "stopped at H, 100 live": (FOUR_D, static(100, 1.0)),
    "stopped at 0.6 H, 400 live": (FOUR_D, static(400, 0.6)),
    "stopped at 0.3 H, 100 live": (FOUR_D, static(100, 0.3)),
    "dynamic, more on the posterior": (TEN_D, on_posterior),
    "dynamic, more on the prior": (TEN_D, on_prior),
}

PLANE = problems.gaussian(2, 20.0)
DISC, FLOOR = 40 / math.pi, 9.0  # squared radii


def on_a_disc(x):
    return PLANE.log_likelihood(x) if x @ x < DISC else -np.inf


def with_a_floor(x):
    return -math.log(2 * math.pi) - min(x @ x, FLOOR) / 2


FLOOR_MASS = math.exp(-FLOOR / 2) * (400 - math.pi * FLOOR) / (2 * math.pi)
BATCHES = {"nlive_init": 100, "nlive_batch": 100, "maxbatch": 2, "use_stop": False}
REAL = {
    "dynesty static": (PLANE.log_likelihood, PLANE.log_z, {}),
    "dynesty dynamic": (PLANE.log_likelihood, PLANE.log_z, {"dynamic": True, "run": BATCHES}),
    "dynesty stopped early": (PLANE.log_likelihood, PLANE.log_z, {"run": {"maxiter": 200}}),
    "dynesty, -inf on 90%": (on_a_disc, math.log(-math.expm1(-DISC / 2) / 400), {}),
    "dynesty, floor plateau": (
        with_a_floor,
        math.log((FLOOR_MASS - math.expm1(-FLOOR / 2)) / 400),
        {},
    ),
}


@cache
def spherical(name):
    return PERFECT[name][0]()


def dynesty_estimate(rows):
    from dynesty.utils import compute_integrals

    _, log_z, variance, _ = compute_integrals(logl=rows.logl, logvol=-mean_depth(rows.counts))
    return log_z[-1], math.sqrt(variance[-1])


def anesthetic_estimate(rows, seed):
    """Given the same live counts and starting volume as we have."""
    from anesthetic import NestedSamples

    samples = NestedSamples(logL=np.maximum(rows.logl, -1e30 * 0.99), logL_birth=1)
    samples["nlive"] = rows.counts
    np.random.seed(seed)  # noqa: NPY002 (anesthetic draws from the global generator)
    draws = samples.logZ(N_DRAWS).to_numpy()
    return draws.mean() + rows.log_x0, draws.std(ddof=1)


def one_run(name, seed):
    """Each estimator's miss and quoted error, and whether the run is flagged."""
    rng = np.random.default_rng([[*PERFECT, *REAL].index(name), seed])
    if name in PERFECT:
        counts = PERFECT[name][1](spherical(name).information)
        run = perfect.perfect_run(spherical(name), counts, len(counts), rng, births=True)
        truth, theirs = spherical(name).log_z, dynesty_estimate(rows_of(run))
    else:
        log_likelihood, truth, extra = REAL[name]
        options = {
            "nlive": 100,
            "bound": "single",
            "sample": "unif",
            "bootstrap": 0,
            "enlarge": 1.5,
        } | extra
        run = nestvar.load(run_dynesty(log_likelihood, PLANE.prior_transform, 2, rng, **options))
        theirs = run.reported
    ours = [nestvar.estimate(run, key, n_draws=N_DRAWS, rng=rng) for key in ESTIMATORS[:5]]
    pairs = [(found.log_z, found.log_z_err) for found in ours]
    pairs += [theirs, anesthetic_estimate(rows_of(run), seed)]
    return np.array(pairs) - [truth, 0], bool(nestvar.check(run, quick=True).flagged)


def measures(outcomes):
    """Bias and scatter in units of the typical quoted error, and the two coverages."""
    miss, error = np.array([pairs for pairs, _ in outcomes]).transpose(2, 0, 1)
    typical = np.median(error, axis=0)
    return {
        "coverage95": (np.abs(miss) < 1.96 * error).mean(axis=0),
        "coverage68": (np.abs(miss) < error).mean(axis=0),
        "bias": miss.mean(axis=0) / typical,
        "scatter": miss.std(axis=0, ddof=1) / typical,
    }


def plot(results, path):
    import matplotlib.pyplot as plt

    figure, axes = plt.subplots(1, 2, figsize=(10, 8), sharey=True, layout="constrained")
    for ax, key, nominal in zip(axes, ("coverage68", "coverage95"), (68.3, 95), strict=True):
        for column, (name, marker) in enumerate(zip(ESTIMATORS, "osD^vxP", strict=True)):
            values = [100 * found[key][column] for found in results.values()]
            rows = np.arange(len(values)) + 0.09 * (column - 3)
            ax.plot(values, rows, marker, label=name, markersize=4 if column else 7)
        ax.axvline(nominal, color="0.4", linewidth=1, zorder=0)
        ax.set_xlabel(f"coverage of the {nominal:.0f}% interval (%)")
        ax.set_yticks(range(len(results)), results)
        ax.set_yticks(np.arange(len(results)) + 0.5, minor=True)
        ax.tick_params(axis="y", which="minor", length=0)
        ax.grid(axis="y", which="minor", color="0.9")
    axes[1].axvspan(92, 98, color="0.92", zorder=-1)
    axes[0].set_ylim(len(results) - 0.5, -0.5)
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=7)
    figure.savefig(path, dpi=110)


def main():
    options, results, flagged = arguments(__doc__), {}, {}
    with workers(options.jobs) as pool:
        for name in (*PERFECT, *REAL):
            chosen = seeds(2000 if name in PERFECT else 400, options.scale)
            outcomes = list(pool.map(partial(one_run, name), chosen, chunksize=10))
            results[name] = measures(outcomes)
            flagged[name] = f"{np.mean([flag for _, flag in outcomes]):.1%}"
            print(name, results[name]["coverage95"].round(3), flagged[name], flush=True)
    formats = {"coverage95": ".1%", "coverage68": ".1%", "bias": "+.2f", "scatter": ".2f"}
    for key, form in formats.items():
        rows = [[name, *(format(v, form) for v in found[key])] for name, found in results.items()]
        header = ["problem", *ESTIMATORS]
        if key == "coverage95":
            header, rows = [*header, "flagged"], [[*row, flagged[row[0]]] for row in rows]
        publish("calibration.md", key, header, rows, options.write)
    if options.write:
        plot(results, DOCS / "figures" / "calibration.png")


if __name__ == "__main__":
    main()
