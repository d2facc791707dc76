"""How often do the checks catch a bad run, and how often do they flag a sound one?"""

from functools import partial

import numpy as np

import nestvar
from hard_problems import banana, hidden_spike
from nestvar.sampler import problems
from study import arguments, publish, run_dynesty, seeds, workers


def with_dynesty(make, seed, **options):
    problem = make()
    options = {"nlive": 100} | options
    results = run_dynesty(
        problem.log_likelihood, problem.prior_transform, problem.ndim, seed, **options
    )
    return problem, nestvar.load(results)


def exact(ndim, n_live, seed):
    problem = problems.gaussian(ndim)
    return problem, problem.sample(n_live=n_live, rng=seed)


TEN_D = partial(with_dynesty, partial(problems.gaussian, 10, 20.0), bound="single")
CURVED = partial(with_dynesty, banana, sample="rwalk")
MODES = partial(with_dynesty, partial(problems.two_modes, 5), sample="rwalk")
BATCHES = {"nlive_init": 100, "nlive_batch": 100, "maxbatch": 2, "use_stop": False}

# name: a function of the seed, and the number of seeds
CASES = {
    **{
        f"10-D Gaussian, walks={walks}": (partial(TEN_D, sample="rwalk", walks=walks), 40)
        for walks in (3, 6, 10, 16, 30, 80)
    },
    "10-D Gaussian, uniform draws": (partial(TEN_D, sample="unif"), 40),
    "5-D banana, walks=3": (partial(CURVED, walks=3), 20),
    "5-D banana, walks=25": (partial(CURVED, walks=25), 20),
    "5-D banana, walks=150": (partial(CURVED, walks=150), 20),
    "5-D two modes, walks=3": (partial(MODES, walks=3), 20),
    "5-D two modes, walks=50": (partial(MODES, walks=50), 20),
    "3-D Gaussian, dynamic, defaults": (
        partial(with_dynesty, partial(problems.gaussian, 3), dynamic=True, run=BATCHES),
        40,
    ),
    "4-D Gaussian, 500 live, defaults": (partial(with_dynesty, problems.gaussian, nlive=500), 40),
    **{
        f"exact, {ndim}-D, {n_live} live": (partial(exact, ndim, n_live), 500)
        for ndim, n_live in ((2, 50), (4, 400), (10, 100), (20, 100), (3, 2000))
    },
}


def one_run(name, seed):
    problem, run = CASES[name][0](seed)
    found, checks = nestvar.estimate(run), nestvar.check(run, quick=True)
    return (
        (found.log_z - problem.log_z) / found.log_z_err,
        checks["neighbours"].statistic,
        *(check in checks.flagged for check in ("insertion_index", "neighbours")),
        bool(checks.flagged),
    )


def ten_repeats(offset, group):
    likelihood = partial(hidden_spike, offset=offset)
    runs = [
        nestvar.load(run_dynesty(likelihood, lambda u: 20 * u - 10, 2, [group, seed], nlive=50))
        for seed in range(10)
    ]
    estimates = [nestvar.estimate(run) for run in runs]
    wide_peak = hidden_spike(np.zeros(2), offset)
    return (
        np.var([found.log_z for found in estimates], ddof=1),
        np.mean([found.log_z_err for found in estimates]),
        np.mean([bool(nestvar.check(run, quick=True).flagged) for run in runs]),
        any(run.live_logl[-1] <= wide_peak for run in runs),
        "repeats" in nestvar.check(nestvar.merge(runs, quick=True), quick=True).flagged,
    )


def power(pool, options):
    rows = []
    for name, (_, n_seeds) in CASES.items():
        found = np.array(list(pool.map(partial(one_run, name), seeds(n_seeds, options.scale))))
        bias, z, *shares = found.mean(axis=0)
        spread = f"{z:+.1f} ± {found[:, 1].std(ddof=1):.2f}"
        rows.append([name, len(found), f"{bias:+.1f}", spread, *(f"{s:.1%}" for s in shares)])
    header = ["problem", "runs", "bias / σ", "neighbour z", "insertion", "neighbours", "any"]
    publish("checks.md", "power", header, rows, options.write)


def repeats(pool, options):
    rows = []
    for offset in (1.5, 2.0, 2.5, 3.0):
        found = np.array(list(pool.map(partial(ten_repeats, offset), seeds(20, options.scale))))
        variance, quoted, single = found[:, :3].mean(axis=0)
        lost, flagged = found[:, 3:].T.astype(bool)
        rows.append(
            [
                f"({offset}, {offset})",
                f"{np.sqrt(variance):.2f}",
                f"{quoted:.2f}",
                f"{single:.0%}",
                *(f"{flagged[sets].sum()} of {sets.sum()}" for sets in (lost, ~lost)),
            ]
        )
    header = ["spike at", "scatter", "quoted", "single runs flagged", "a run lost it", "none did"]
    publish("checks.md", "repeats", header, rows, options.write)


def main():
    options = arguments(__doc__)
    with workers(options.jobs) as pool:
        power(pool, options)
        repeats(pool, options)


if __name__ == "__main__":
    main()
