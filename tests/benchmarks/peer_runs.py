"""Other packages' evidences for the known problems, made once and kept outside the project."""

import importlib
import json
import re
import signal
import time
from collections.abc import Callable
from contextlib import contextmanager
from functools import partial
from importlib import metadata
from typing import NamedTuple

import numpy as np
from scipy import stats

from real_runs import CACHE, problem, results

CAP_SECONDS = 200


class Outcome(NamedTuple):
    """`calls` leaves out the original run's. `status` is pass, warn, fail or capped."""

    log_z: float
    err: float
    calls: int
    seconds: float
    status: str = "pass"
    version: str = ""


class Peer(NamedTuple):
    """`solve(name, seed, log_likelihood)` returns ln Z and its error."""

    package: str
    module: str
    solve: Callable


class Counted:
    """A likelihood that counts its points, so that no method is taken at its word."""

    def __init__(self, name):
        self._function, self.calls = problem(name).log_likelihood, 0

    def __call__(self, x):
        self.calls += len(x) if x.ndim > 1 else 1
        return self._function(x)


def calls_of(run):
    return int(run["ncall"].sum())


def log_prior_of(name):
    """MorphZ and harmonic work on the parameters, so they need the prior as a density."""
    known = problem(name)
    levels = np.linspace(0, 1, 9)
    marks = known.prior_transform(np.outer(levels, np.ones(known.ndim)))
    if np.isfinite(marks).all():
        prior = stats.uniform(marks[0], marks[-1] - marks[0])
    else:
        prior = stats.norm(marks[4], (marks[6] - marks[4]) / stats.norm.ppf(levels[6]))
    assert np.allclose(prior.ppf(levels[:, None]), marks), f"{name}: not uniform or normal"
    return lambda x: prior.logpdf(x).sum(-1)


def posterior_draws(name, seed):
    """As many equally weighted points as the run gives without repeats, and their ln(L prior).

    A repeated point would fall in both the half that is fitted and the half that is held out.
    """
    run, rng = results(name, seed), np.random.default_rng(seed)
    passed = np.cumsum(np.exp(run["logwt"] - run["logwt"].max())) + rng.random()
    rows = rng.permutation(np.flatnonzero(np.diff(np.floor(passed), prepend=0)))
    return run["samples"][rows], run["logl"][rows] + log_prior_of(name)(run["samples"][rows])


def with_morphz(name, seed, log_likelihood, n_calls):
    import morphZ

    (draws, log_posterior), log_prior = posterior_draws(name, seed), log_prior_of(name)
    np.random.seed(seed)  # noqa: NPY002 (it draws from the global generator)
    return morphZ.evidence(
        draws,
        log_posterior_function=lambda x: log_likelihood(x) + log_prior(x),
        log_posterior_values=log_posterior,
        n_resamples=n_calls,
        show_progress=False,
    )[0]


def with_harmonic(name, seed, _):
    import harmonic

    draws, log_posterior = posterior_draws(name, seed)
    chains = harmonic.Chains(draws.shape[1])
    # Its split needs chains of one length: with others, the error comes out as NaN.
    size = len(draws) // 20 * 20
    chains.add_chains_2d(draws[:size], log_posterior[:size], 20)
    training, held_out = harmonic.utils.split_data(chains)
    model = harmonic.model.RQSplineModel(draws.shape[1], standardize=True)
    model.fit(training.samples, epochs=20)
    evidence = harmonic.Evidence(held_out.nchains, model)
    evidence.add_chains(held_out)
    # The upper error, since the lower is NaN once the relative error passes 1.
    return -evidence.ln_evidence_inv, evidence.compute_ln_inv_evidence_errors()[1]


def with_nautilus(name, seed, log_likelihood, **options):
    import nautilus

    known = problem(name)
    sampler = nautilus.Sampler(
        known.prior_transform, log_likelihood, known.ndim, vectorized=True, seed=seed, **options
    )
    sampler.run(discard_exploration=True)
    return sampler.log_z, sampler.n_eff**-0.5


def with_dynesty(name, seed, log_likelihood):
    """Two more runs, merged with the original: dynesty's way to add live points."""
    from dynesty.utils import Results, merge_runs

    original, *more = (results(name, one) for one in (seed, 3 + 2 * seed, 4 + 2 * seed))
    log_likelihood.calls += sum(map(calls_of, more))
    keys = ("nlive", "niter", "ncall", "eff", "samples", "samples_id", "samples_it", "samples_u")
    keys += ("logl", "logwt", "logvol", "logvol_init", "logz", "logzerr", "information")
    parts = [
        Results({key: run[key] for key in keys} | {"blob": np.zeros(len(run["logl"]))})
        for run in (original, *more)
    ]
    merged = merge_runs(parts, print_progress=False)
    return merged["logz"][-1], merged["logzerr"][-1]


def morphz(n_calls):
    return Peer("morphZ", "morphZ", partial(with_morphz, n_calls=n_calls))


def nautilus(**options):
    return Peer("nautilus-sampler", "nautilus", partial(with_nautilus, **options))


PEERS = {
    "MorphZ, 5,000 calls": morphz(5_000),
    "MorphZ, 20,000 calls": morphz(20_000),
    "harmonic, splines": Peer("harmonic", "harmonic", with_harmonic),
    # Its defaults, 2,000 live points and four networks, cost many times as much to train.
    "nautilus, 500 live": nautilus(n_live=500, n_networks=1),
    "nautilus, 1,000 live": nautilus(n_live=1000, n_networks=1),
    "dynesty, 750 live": Peer("dynesty", "dynesty", with_dynesty),
}


class OutOfTime(BaseException):
    """Not an Exception, since MorphZ skips the points at which one is raised."""


@contextmanager
def capped(seconds):
    def stop(*_):
        raise OutOfTime

    signal.signal(signal.SIGPROF, stop)
    signal.setitimer(signal.ITIMER_PROF, seconds)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)


def fresh_outcome(peer, name, seed):
    version, log_likelihood = metadata.version(peer.package), Counted(name)
    importlib.import_module(peer.module)  # importing is not solving
    start = time.process_time()
    try:
        with capped(CAP_SECONDS):
            log_z, err = peer.solve(name, seed, log_likelihood)
        status = "pass"
    except OutOfTime:
        log_z, err, status = np.nan, np.nan, "capped"
    seconds = time.process_time() - start
    return Outcome(float(log_z), float(err), log_likelihood.calls, seconds, status, version)


def peer_outcome(label, name, seed):
    """None if it is not in the cache and the package is not installed."""
    path = CACHE / "peers" / f"{re.sub(r'[^a-zA-Z0-9]+', '-', f'{label} {name} {seed}')}.json"
    if not path.exists():
        try:
            made = fresh_outcome(PEERS[label], name, seed)
        except metadata.PackageNotFoundError:
            return None
        path.parent.mkdir(parents=True, exist_ok=True)
        draft = path.with_suffix(".draft")
        draft.write_text(json.dumps(made._asdict()))
        draft.replace(path)
    return Outcome(**json.loads(path.read_text()))
