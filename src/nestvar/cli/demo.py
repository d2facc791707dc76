"""The command demo."""

import pickle
import shlex
import sys
from argparse import Namespace
from contextlib import nullcontext

import dynesty
import numpy as np

from nestvar.analysis.queries import analyse
from nestvar.cli.common import Outcome
from nestvar.reporting import phrases
from nestvar.reporting.console import Console
from nestvar.reporting.record import Request, record_of
from nestvar.sampler.problems import gaussian
from nestvar.support.atomic import replacing
from nestvar.support.formatting import printable, rounded


def demo(arguments: Namespace) -> Outcome:
    """Run dynesty on the paper's Gaussian, and print the estimates with the true value."""
    problem, rng, target = gaussian(), np.random.default_rng(arguments.seed), arguments.output
    with replacing(target) if target else nullcontext() as draft:
        print(f"Running dynesty {dynesty.__version__} on a 4-D Gaussian with 400 live points...\n")
        sampler = dynesty.NestedSampler(
            problem.log_likelihood, problem.prior_transform, problem.ndim, nlive=400, rstate=rng
        )
        sampler.run_nested(print_progress=False)
        if draft is not None:
            draft.write_bytes(pickle.dumps(sampler.results))

    record = record_of(
        analyse(sampler.results, quick=arguments.quick), Request(quick=arguments.quick)
    )
    rows = [
        (*cells[:3], f"{(found['log_z'] - problem.log_z) / found['log_z_err']:+.1f} sigma")
        for cells, found in zip(
            phrases.estimator_cells(record), record["estimators"].values(), strict=True
        )
        if np.isfinite(found["log_z"])
    ]
    rows.append(("truth", rounded(problem.log_z, record["best"]["log_z_err"]), "", ""))
    header = ("estimator", "ln Z", "error", "from truth")
    console = Console(sys.stdout)
    console.table(header, rows)
    console.line()
    console.line(phrases.headline(record))
    console.sentences(phrases.reasons(record))
    if target:
        print(printable(f"Wrote {target}. Next: nestvar summary {shlex.quote(target)}"))
    else:
        print("To keep this run and try the other commands: nestvar demo -o run.pkl")
    return Outcome()
