"""Is the reference sampler unbiased with emcee's moves, and where does it stop being so?"""

import time
from functools import partial

import numpy as np

import nestvar
from hard_problems import banana, lattice
from nestvar.sampler import problems
from study import arguments, publish, seeds, workers

# name: problem, the sampler's options, seeds
CASES = {
    "5-D correlated Gaussian": (partial(problems.correlated_gaussian, 5), {"n_live": 100}, 100),
    "15-D correlated Gaussian": (partial(problems.correlated_gaussian, 15), {"n_live": 100}, 60),
    "3-D, two modes": (problems.two_modes, {"n_live": 100}, 100),
    "15-D correlated Gaussian, 20 steps": (
        partial(problems.correlated_gaussian, 15),
        {"n_live": 100, "mcmc_steps": 20},
        30,
    ),
    "15-D correlated Gaussian, few live points": (
        partial(problems.correlated_gaussian, 15),
        {"n_live": 32},
        20,
    ),
    "30-D correlated Gaussian": (partial(problems.correlated_gaussian, 30), {"n_live": 200}, 10),
    "5-D banana": (banana, {"n_live": 100}, 50),
    "4-D, 81 modes": (lattice, {"n_live": 100}, 50),
}


def one_run(name, seed):
    make, options, _ = CASES[name]
    problem, start = make(), time.perf_counter()
    run = problem.sample(rng=seed, **options)
    seconds, found = time.perf_counter() - start, nestvar.estimate(run)
    flagged = bool(nestvar.check(run, quick=True).flagged)
    return (found.log_z - problem.log_z) / found.log_z_err, run.acceptance, flagged, seconds


def main():
    options, rows = arguments(__doc__), []
    with workers(options.jobs) as pool:
        for name, (_, settings, n_seeds) in CASES.items():
            found = np.array(list(pool.map(partial(one_run, name), seeds(n_seeds, options.scale))))
            z, acceptance, flagged, seconds = found.T
            mean = f"{z.mean():+.2f} ± {z.std(ddof=1) / np.sqrt(len(z)):.2f}"
            rest = f"{acceptance.mean():.2f}", f"{flagged.mean():.0%}", f"{seconds.mean():.1f}"
            rows.append([name, settings["n_live"], len(z), mean, f"{z.std(ddof=1):.2f}", *rest])
    header = ["problem", "live", "seeds", "mean", "spread", "acceptance", "flagged", "s a run"]
    publish("sampler.md", "emcee", header, rows, options.write)


if __name__ == "__main__":
    main()
