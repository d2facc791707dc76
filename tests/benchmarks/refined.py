"""Judge `refine` with 20,000 calls on the real dynesty runs of the known problems."""

import time

import numpy as np

import nestvar
from known_problems import PROBLEMS, UNTUNED
from measured import covers, rms, share
from real_runs import problem, results
from study import arguments, publish, seeds, workers

N_CALLS = 20_000


def outcome(name, seed):
    known, run = problem(name), nestvar.load(results(name, seed))
    import arviz  # noqa: F401 (importing is not refining)

    start = time.process_time()
    model = (known.log_likelihood, known.prior_transform)
    run = nestvar.refine(run, *model, n_calls=N_CALLS, vectorized=True, progress=False, rng=seed)
    seconds = time.process_time() - start
    found, status = (
        nestvar.estimate(run, "refined"),
        nestvar.check(run, quick=True)["refined"].status,
    )
    return found.log_z - known.log_z, found.log_z_err, status == "pass", seconds


def main():
    options = arguments(__doc__)
    runs, rows, passed = seeds(10, options.scale), [], {True: [], False: []}
    with workers(options.jobs) as pool:
        for name in PROBLEMS:
            found = pool.map(outcome, [name] * len(runs), runs)
            miss, err, passes, seconds = map(np.array, zip(*found, strict=True))
            holds = covers(miss, err)[passes]
            passed[name in UNTUNED] += list(holds)
            figures = (rms(miss), f"{np.median(err):.2g}", passes.sum(), holds.sum())
            rows.append([name, *figures, f"{np.median(seconds):.1f}"])
            print(*rows[-1], np.round(miss / err, 1), flush=True)
    header = ["problem", "rms miss", "median error", "pass", "of those, cover", "seconds"]
    publish("refine.md", "problems", header, rows, options.write)
    row = ["a passed 95% interval holds the truth", share(passed[True]), share(passed[False])]
    publish("refine.md", "coverage", ["", "untuned", "tuning"], [row], options.write)


if __name__ == "__main__":
    main()
