"""Time nestvar against its peers, in one run and on one thread."""

import os
import pickle
import platform
import shutil
import subprocess
import sys
import tempfile
import time
import tracemalloc
import warnings
from functools import partial
from importlib.metadata import version
from pathlib import Path

import numpy as np

import nestvar
from nestvar.estimators.weights import mean_depth
from nestvar.points.rows import rows_of
from nestvar.sampler import perfect, problems
from study import ONE_THREAD, arguments, publish, run_dynesty

NESTVAR = [str(Path(sys.executable).with_name("nestvar"))]
PEER_SUMMARY = "import dynesty, pickle, sys; pickle.load(open(sys.argv[1], 'rb')).summary()"
# Linux counts a parent's memory at the fork into a child's peak, so a small parent measures it.
PEAK_OF = (
    "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True); "
    "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
)


def race(*calls, rounds):
    """The median time of each call. They take turns, so that a drift in speed hits all alike."""
    times = []
    for _ in range(rounds):
        for call in calls:
            start = time.perf_counter()
            call()
            times.append(time.perf_counter() - start)
    return np.median(np.reshape(times, (rounds, len(calls))), axis=0)


def peak_bytes(call):
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def seconds(value):
    return f"{value:.3g} s" if value >= 1 else f"{1e3 * value:.3g} ms"


def megabytes(value):
    return f"{value / 1e6:.1f} MB" if value < 1e8 else f"{value / 1e6:.0f} MB"


def gain(work, peer, ours, theirs, unit=seconds):
    return [work, peer, unit(ours), unit(theirs), f"{theirs / ours:.3g} times less"]


def growth(work, base, large, small, unit=seconds):
    return [work, base, unit(large), unit(small), f"{large / small:.3g} times more"]


def compared(work, peer, ours, theirs):
    return (gain if ours < theirs else growth)(work, peer, ours, theirs)


def synthetic(n_points, births=False):
    """A perfect run 20 e-folds deep."""
    n_live, rng = n_points // 21, np.random.default_rng(0)
    problem = perfect.gaussian(10, 10.0)
    return perfect.perfect_run(problem, n_live, n_points - n_live, rng, births=births)


def from_scratch(logl, counts, live):
    return nestvar.estimate(nestvar.Run.from_arrays(logl, counts, live))


def estimators():
    from anesthetic import NestedSamples
    from dynesty.utils import compute_integrals

    for label, size, rounds in (("1e6", 10**6, 15), ("2e4", 20_000, 300)):
        run = synthetic(size)
        rows = rows_of(run)
        ours = partial(from_scratch, run.logl, np.array(run.n_live), run.live_logl)
        theirs = partial(compute_integrals, logl=rows.logl, logvol=-mean_depth(rows.counts))
        times = race(ours, theirs, rounds=rounds)
        yield gain(f"`from_arrays` + `estimate`, {label} points", "`compute_integrals`", *times)

    theirs = partial(NestedSamples(logL=rows.logl, logL_birth=len(run.live_logl)).logZ, 1000)
    simulate = partial(nestvar.estimate, run, "simulated", rng=0)
    peer, (simulating, peer_time) = "anesthetic `logZ(1000)`", race(simulate, theirs, rounds=5)
    yield gain("the same, 2e4 points", peer, times[0], peer_time)
    yield gain("`simulated`, 1000 draws, 2e4 points", peer, simulating, peer_time)
    yield gain("its peak memory", peer, peak_bytes(simulate), peak_bytes(theirs), megabytes)


def bootstrap(results):
    from dynesty.utils import resample_run
    from nestcheck import data_processing, error_analysis
    from nestcheck.estimators import logz

    rng, run = np.random.default_rng(0), nestvar.load(results)
    theirs = data_processing.process_dynesty_run(results)
    ours, *peers = race(
        partial(nestvar.estimate, run, "bootstrap", n_draws=200, rng=0),
        lambda: [resample_run(results, rstate=rng).logz[-1] for _ in range(200)],
        partial(error_analysis.run_std_bootstrap, theirs, [logz], n_simulate=200),
        rounds=3,
    )
    work = f"`bootstrap`, 200 replicates, {run.n_points} points"
    for peer, taken in zip(("dynesty `resample_run`", "nestcheck"), peers, strict=True):
        yield gain(work, peer, ours, taken)


def process(*words):
    return partial(subprocess.run, list(map(str, words)), check=True, capture_output=True)


def command(results, folder):
    path = folder / "run.pkl"
    path.write_bytes(pickle.dumps(results))
    full, quick, theirs = race(
        process(*NESTVAR, "summary", path),
        process(*NESTVAR, "summary", path, "--quick"),
        process(sys.executable, "-c", PEER_SUMMARY, path),
        rounds=11,
    )
    peer = "dynesty: import, unpickle, `summary()`"
    yield compared(
        f"`nestvar summary`, whole process, {len(results.logl)} points", peer, full, theirs
    )
    yield compared("the same, `--quick`", peer, quick, theirs)


def large_fit():
    script = Path(__file__).with_name("large_fit.py")
    for shape, bend in (("Gaussian", 0), ("curved", 0.15)):
        taken, peak, *_ = map(float, process(sys.executable, script, bend)().stdout.split())
        yield [f"`measured`, 200,000 points in 30-D, {shape}", "", seconds(taken), "", ""]
        yield ["the process's peak memory", "", megabytes(peak), "", ""]


def scaling():
    def convert(run, positions):
        arrays = {"birth_logl": run.birth_logl, "positions": positions}
        made = nestvar.Run.from_arrays(run.logl, run.n_live, run.live_logl, **arrays)
        nestvar.to_inference_data(made, rng=0)

    rng = np.random.default_rng(0)
    calls = [
        partial(convert, synthetic(n, births=True), rng.random((n, 3))) for n in (10**7, 10**6)
    ]
    calls[1]()
    work = "`from_arrays` + `to_inference_data`, 1e7 points"
    yield growth(work, "1e6 points", *race(*calls, rounds=3))
    yield growth("its peak memory", "1e6 points", *map(peak_bytes, calls), megabytes)


def catalogue(folder):
    problem = problems.gaussian(2)
    small = run_dynesty(problem.log_likelihood, problem.prior_transform, 2, 0, nlive=50)
    for size in (200, 2000):
        (folder / str(size)).mkdir()
        for number in range(size):
            (folder / str(size) / f"{number}.pkl").write_bytes(pickle.dumps(small))

    def words(size, jobs=1):
        return (
            *NESTVAR,
            "summary",
            folder / str(size),
            "--quick",
            "--jobs",
            jobs,
            "-o",
            folder / "all.csv",
        )

    calls = (process(*words(2000)), process(*words(200)), process(*words(2000, 2)))
    large, few, parallel = race(*calls, rounds=3)
    peaks = (process(sys.executable, "-c", PEAK_OF, *words(size))().stdout for size in (2000, 200))
    yield growth("catalogue of 2000 runs, `--quick`", "200 runs", large, few)
    yield growth("its peak memory", "200 runs", *(1024 * int(p) for p in peaks), megabytes)
    yield gain("the same, `--jobs 2`", "one job", parallel, large)


def sampler(paper):
    exact = partial(problems.gaussian().sample, n_live=400, max_steps=4100, rng=0)
    times = race(exact, partial(paper, nlive=400, run={"maxiter": 4099, "dlogz": 1e-9}), rounds=3)
    yield gain("one exact run of the paper's Gaussian", "dynesty's defaults", *times)


def main():
    options = arguments(__doc__)
    if any(os.environ.get(name) != "1" for name in ONE_THREAD):  # read when NumPy is imported
        again = subprocess.run(
            [sys.executable, *sys.argv], env=os.environ | ONE_THREAD, check=False
        )
        sys.exit(again.returncode)
    warnings.simplefilter("ignore")
    problem, folder = problems.gaussian(), Path(tempfile.mkdtemp())
    paper = partial(run_dynesty, problem.log_likelihood, problem.prior_transform, 4, 0)
    usual, large = paper(nlive=500), paper(nlive=1800, run={"dlogz": 0.01})
    try:
        rows = [*estimators(), *bootstrap(usual), *command(usual, folder), *command(large, folder)]
        rows += [*large_fit(), *scaling(), *catalogue(folder), *sampler(paper)]
    finally:
        shutil.rmtree(folder)
    header = ["work", "against", "ours", "theirs", "ratio"]
    publish("performance.md", "speed", header, rows, options.write)
    packages = ("numpy", "dynesty", "anesthetic", "nestcheck", "arviz")
    versions = [platform.python_version(), *map(version, packages)]
    publish("performance.md", "versions", ["Python", *packages], [versions], options.write)


if __name__ == "__main__":
    main()
