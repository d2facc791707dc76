"""What the studies share: worker processes, real dynesty runs, and tables in the docs."""

import argparse
import multiprocessing
import os
import re
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

DOCS = Path(__file__).resolve().parents[2] / "docs"
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


def arguments(description):
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--scale", type=float, default=1.0, help="share of the full study to run")
    parser.add_argument("--jobs", type=int, default=os.cpu_count())
    parser.add_argument("--write", action="store_true", help="put the results in the docs")
    return parser.parse_args()


def workers(jobs):
    os.environ.update(ONE_THREAD)
    return ProcessPoolExecutor(jobs, multiprocessing.get_context("spawn"))


def seeds(n_full, scale):
    return range(max(2, round(n_full * scale)))


def run_dynesty(log_likelihood, prior_transform, ndim, rng, dynamic=False, run=None, **options):
    import dynesty

    kind = dynesty.DynamicNestedSampler if dynamic else dynesty.NestedSampler
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        rstate = np.random.default_rng(rng)
        sampler = kind(log_likelihood, prior_transform, ndim, rstate=rstate, **options)
        sampler.run_nested(print_progress=False, **(run or {}))
    return sampler.results


def publish(page, name, header, rows, write):
    """Print a table and, if asked, put it between its markers in a page of the docs."""
    lines = [header, [":--", *["--:"] * (len(header) - 1)], *rows]
    table = "".join(f"| {' | '.join(map(str, line))} |\n" for line in lines)
    print(table, flush=True)
    if write:
        path, start, end = DOCS / page, f"<!-- {name} -->\n", f"<!-- /{name} -->"
        pattern = f"(?s)(?<={start}).*?(?={end})"
        text, n_found = re.subn(pattern, lambda _: table, path.read_text(encoding="utf-8"))
        assert n_found == 1, f"{page} has no markers for {name}"
        path.write_text(text, encoding="utf-8")
