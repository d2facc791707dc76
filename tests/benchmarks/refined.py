"""Judge `refine` on real dynesty runs of the known problems and of the models fitted to data."""

import time

import numpy as np

import nestvar
from fitted_models import FITTED_TUNING, FITTED_UNTOUCHED
from known_problems import TUNING, UNTUNED
from real_runs import problem, results
from study import arguments, publish, seeds, workers

N_CALLS = 20_000
N_SEEDS = 2
SETS = {
    "fitted to data, untuned": FITTED_UNTOUCHED,
    "fitted to data, tuning": FITTED_TUNING,
    "synthetic, untuned": UNTUNED,
    "synthetic, tuning": TUNING,
}


def outcome(name, seed):
    known, run = problem(name), nestvar.load(results(name, seed))
    import arviz  # noqa: F401 (importing is not refining)

    start = time.process_time()
    model = (known.log_likelihood, known.prior_transform)
    run = nestvar.refine(run, *model, n_calls=N_CALLS, vectorized=True, progress=False, rng=seed)
    seconds = time.process_time() - start
    found = nestvar.estimate(run, "refined")
    passes = nestvar.check(run, quick=True)["refined"].status == "pass"
    return found.log_z - known.log_z, found.log_z_err, passes, seconds


def columns(outcomes):
    miss, err, passes, seconds = map(np.array, zip(*outcomes, strict=True))
    return miss, err, passes, passes & (np.abs(miss) <= 1.96 * err), seconds


def problem_row(name, outcomes):
    miss, err, passes, covers, seconds = columns(outcomes)
    sizes = (f"{np.sqrt(np.mean(miss**2)):.2g}", f"{np.median(err):.2g}")
    return [name, *sizes, passes.sum(), covers.sum(), f"{np.median(seconds):.1f}"]


def set_row(label, outcomes):
    miss, err, passes, covers, _ = columns(outcomes)
    is_wrong = passes & (np.abs(miss) > np.maximum(4 * err, 0.05))
    largest = f"{np.abs(miss[passes]).max(initial=0):.2g}"
    return [label, len(miss), passes.sum(), covers.sum(), is_wrong.sum(), largest]


def main():
    options = arguments(__doc__)
    runs, found = seeds(N_SEEDS, options.scale), {}
    with workers(options.jobs) as pool:
        for name in (name for names in SETS.values() for name in names):
            found[name] = list(pool.map(outcome, [name] * len(runs), runs))
            z_scores = [round(miss / err, 1) for miss, err, _, _ in found[name]]
            print(*problem_row(name, found[name]), *z_scores, flush=True)
    header = ["problem", "rms miss", "median error", "pass", "of those, cover", "seconds"]
    rows = [problem_row(name, outcomes) for name, outcomes in found.items()]
    publish("refine.md", "problems", header, rows, options.write)
    header = ["problems", "runs", "pass", "of those, cover", "wrong", "largest miss of a pass"]
    rows = [
        set_row(label, [one for name in names for one in found[name]])
        for label, names in SETS.items()
    ]
    publish("refine.md", "coverage", header, rows, options.write)


if __name__ == "__main__":
    main()
