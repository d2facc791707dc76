"""Judge `best`, `keeton_log` and the verdict on real dynesty runs with known evidence."""

import math
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np

import nestvar
from fitted_models import FITTED_TUNING, FITTED_UNTOUCHED
from known_problems import TUNING, UNTUNED
from nestvar.analysis.queries import analyse
from nestvar.support.formatting import with_error
from real_runs import problem, results
from study import DOCS, arguments, publish, seeds, workers
from trap_problems import TRAPS, has_entered_flank

SHARED = DOCS.parents[1] / "shared" / "public-runs"
PUBLIC = {
    "allesfitter-rv/circular/save_ns.pickle.gz": "40.654 ± 0.002",
    "allesfitter-repeat/save_ns.pickle.gz": "40.654 ± 0.002",
    "allesfitter-rv/eccentric/save_ns.pickle.gz": "49.636 ± 0.003",
    "bilby-gw150914/GW150914_dynesty.pickle": "unknown",
}
# Each set's marker in the docs, its heading, its problems and the runs of each.
SETS = (
    ("fitted-untuned", "fitted, untuned", FITTED_UNTOUCHED, 5),
    ("fitted-tuning", "fitted, tuning", FITTED_TUNING, 5),
    ("untuned", "synthetic, untuned", UNTUNED, 10),
    ("tuning", "synthetic, tuning", TUNING, 10),
    ("traps", "traps", TRAPS, 10),
)
PRECISE = 0.05


class Outcome(NamedTuple):
    assumed_miss: float
    assumed_err: float
    verdict_passes: bool
    miss: float
    err: float
    passes: bool
    is_measured: bool
    seconds: float
    error_terms: dict


def outcome(name, seed):
    """One run's outcome; None if it never entered the narrow mode, which nothing could see."""
    analysis, truth = analyse(nestvar.load(results(name, seed))), problem(name).log_z
    if name.startswith("narrow second mode") and not has_entered_flank(analysis.run.positions):
        return None
    import scipy.cluster.vq  # noqa: F401 (importing is not fitting)

    start = time.process_time()
    analysis.estimate("measured")
    seconds = time.process_time() - start
    assumed, best = analysis.estimate("keeton_log"), analysis.best
    return Outcome(
        *(assumed.log_z - truth, assumed.log_z_err, analysis.diagnosis.verdict == "pass"),
        *(best.log_z - truth, best.log_z_err, best.status == "pass", best.estimator == "measured"),
        *(seconds, dict(analysis.measurement.error_terms)),
    )


def columns(outcomes):
    return Outcome(*map(np.array, zip(*outcomes, strict=True)))


def covers(miss, err):
    return np.abs(miss) <= 1.96 * err


def is_badly_off(miss, err):
    return np.abs(miss) > np.maximum(4 * err, 0.05)


def rms(values):
    return f"{np.sqrt(np.mean(values**2)):.2g}" if len(values) else ""


def fraction(flags):
    return f"{np.mean(flags):.0%} ({np.sum(flags)} of {len(flags)})" if len(flags) else ""


def problem_row(name, outcomes):
    o = columns(outcomes)
    return [
        name,
        len(outcomes),
        f"{rms(o.assumed_miss)} ({o.assumed_miss.mean():+.2f})",
        covers(o.assumed_miss, o.assumed_err).sum(),
        np.sum(~o.verdict_passes),
        f"{o.passes.sum()} ({np.sum(o.passes & o.is_measured)})",
        rms(o.miss[o.passes]),
        f"{np.median(o.err[o.passes]):.2g}" if o.passes.any() else "",
        covers(o.miss, o.err)[o.passes].sum(),
        f"{np.median(o.seconds):.1f}",
    ]


def headline(outcomes):
    o = columns(outcomes)
    assumed_covers, is_near = (np.abs(o.assumed_miss) <= k * o.assumed_err for k in (1.96, 1))
    gain = np.median(o.assumed_err[o.passes]) / np.median(o.err[o.passes])
    return {
        "`best` passes": fraction(o.passes),
        f"passes with an error under {PRECISE}": fraction(o.passes & (o.err < PRECISE)),
        "a passed 95% interval holds the truth": fraction(covers(o.miss, o.err)[o.passes]),
        "passed, yet off by both 4 σ and 0.05": np.sum(is_badly_off(o.miss, o.err) & o.passes),
        "median passed error": f"{np.median(o.err[o.passes]):.4f}",
        "`keeton_log`'s median error over that": f"{gain:.0f}",
        "`keeton_log`'s 95% interval holds the truth": fraction(assumed_covers),
        "the same, where the verdict is `pass`": fraction(assumed_covers[o.verdict_passes]),
        "runs within 1 σ whose verdict is not `pass`": fraction(~o.verdict_passes[is_near]),
        "median and longest fit": f"{np.median(o.seconds):.1f} s, {o.seconds.max():.0f} s",
    }


def audit(outcomes):
    """Leave each term out of the error in turn, on the runs that pass with `measured`."""
    passed = [one for one in outcomes if one.passes and one.is_measured]
    miss = np.array([one.miss for one in passed])
    names = [name for name in passed[0].error_terms if any(one.error_terms[name] for one in passed)]
    for left_out in (None, *names):
        kept = ([v for name, v in one.error_terms.items() if name != left_out] for one in passed)
        err = np.array([math.hypot(*terms) for terms in kept])
        largest = sum(max(one.error_terms, key=one.error_terms.get) == left_out for one in passed)
        yield [
            left_out or f"nothing ({len(passed)} runs)",
            largest if left_out else "",
            np.sum(~covers(miss, err)),
            np.sum(np.abs(miss) > 3 * err),
            np.sum(is_badly_off(miss, err)),
        ]


def analyses():
    """Public runs in ../shared, and their evidences by importance sampling."""
    for path, independent in PUBLIC.items():
        found = (nestvar.estimate(SHARED / path, name) for name in ("keeton_log", "measured"))
        cells = [with_error(one.log_z, one.log_z_err, "±") for one in found]
        yield [
            f"`{Path(path).parent}`",
            *(cell.replace("n/a", "none") for cell in cells),
            independent,
        ]


def study(pool, problems, runs):
    found = {name: pool.map(outcome, [name] * len(runs), runs) for name in problems}
    found = {name: [one for one in outcomes if one] for name, outcomes in found.items()}
    return {name: outcomes for name, outcomes in found.items() if outcomes}


def report(by_set, write):
    header = ["problem", "runs", "`keeton_log`: rms miss (mean)", "covers", "flagged"]
    header += ["`best` passes (measured)", "rms miss", "median error", "covers", "fit, s"]
    pooled = {}
    for (marker, heading, *_), found in zip(SETS, by_set, strict=True):
        rows = [problem_row(name, outcomes) for name, outcomes in found.items()]
        publish("calibration.md", marker, header, rows, write)
        pooled[heading] = [one for outcomes in found.values() for one in outcomes]
    headlines = [headline(outcomes) for outcomes in pooled.values()]
    rows = [[key, *(one[key] for one in headlines)] for key in headlines[0]]
    publish("calibration.md", "real-runs", ["", *pooled], rows, write)
    header = ["left out", "runs in which it is largest", "misses beyond 1.96 σ", "beyond 3 σ"]
    rows = list(audit([one for outcomes in pooled.values() for one in outcomes]))
    publish("measured.md", "audit", [*header, "beyond both 4 σ and 0.05"], rows, write)


def main():
    options = arguments(__doc__)
    with workers(options.jobs) as pool:
        by_set = [study(pool, names, seeds(n, options.scale)) for *_, names, n in SETS]
    report(by_set, options.write)
    if SHARED.is_dir():
        header = ["run", "`keeton_log`", "`measured`", "independent"]
        publish("measured.md", "analyses", header, list(analyses()), options.write)


if __name__ == "__main__":
    main()
