"""Judge `best`, `keeton_log` and the verdict on real dynesty runs with known evidence."""

import time
from pathlib import Path
from typing import NamedTuple

import numpy as np

import nestvar
from known_problems import TUNING, UNTUNED
from nestvar.analysis.queries import analyse
from nestvar.support.formatting import with_error
from real_runs import problem, results
from study import DOCS, arguments, publish, seeds, workers

SHARED = DOCS.parents[1] / "shared" / "public-runs"
PUBLIC = {
    "allesfitter-rv/circular/save_ns.pickle.gz": "40.654 ± 0.002",
    "allesfitter-repeat/save_ns.pickle.gz": "40.654 ± 0.002",
    "allesfitter-rv/eccentric/save_ns.pickle.gz": "49.636 ± 0.003",
    "bilby-gw150914/GW150914_dynesty.pickle": "unknown",
}


class Outcome(NamedTuple):
    assumed_miss: float
    assumed_err: float
    verdict_passes: bool
    miss: float
    err: float
    passes: bool
    is_measured: bool
    seconds: float


def outcome(name, seed):
    analysis, truth = analyse(nestvar.load(results(name, seed))), problem(name).log_z
    import scipy.cluster.vq  # noqa: F401 (importing is not fitting)

    start = time.process_time()
    analysis.estimate("measured")
    seconds = time.process_time() - start
    assumed, best = analysis.estimate("keeton_log"), analysis.best
    return Outcome(
        *(assumed.log_z - truth, assumed.log_z_err, analysis.diagnosis.verdict == "pass"),
        *(best.log_z - truth, best.log_z_err, best.status == "pass", best.estimator == "measured"),
        seconds,
    )


def columns(outcomes):
    return Outcome(*map(np.array, zip(*outcomes, strict=True)))


def covers(miss, err):
    return np.abs(miss) <= 1.96 * err


def rms(values):
    return f"{np.sqrt(np.mean(values**2)):.2g}" if len(values) else ""


def share(flags):
    return f"{np.mean(flags):.1%} ({np.sum(flags)} of {len(flags)})"


def problem_row(name, outcomes):
    o = columns(outcomes)
    return [
        name,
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
    is_badly_off = np.abs(o.miss) > np.maximum(4 * o.err, 0.05)
    gain = np.median(o.assumed_err[o.passes]) / np.median(o.err[o.passes])
    return {
        "`best` passes": share(o.passes),
        "its 95% interval then holds the truth": share(covers(o.miss, o.err)[o.passes]),
        "passed, yet off by both 4 σ and 0.05": np.sum(is_badly_off & o.passes),
        "its median error": f"{np.median(o.err[o.passes]):.4f}",
        "`keeton_log`'s median error over that": f"{gain:.0f}",
        "`keeton_log`'s 95% interval holds the truth": share(assumed_covers),
        "the same, where the verdict is `pass`": share(assumed_covers[o.verdict_passes]),
        "runs within 1 σ that are flagged": share(~o.verdict_passes[is_near]),
        "median and longest fit": f"{np.median(o.seconds):.1f} s, {o.seconds.max():.0f} s",
    }


def analyses():
    """Public runs in ../shared, and their evidences by importance sampling."""
    for path, independent in PUBLIC.items():
        figures = (nestvar.estimate(SHARED / path, name) for name in ("keeton_log", "measured"))
        cells = [with_error(found.log_z, found.log_z_err, "±") for found in figures]
        yield [
            f"`{Path(path).parent}`",
            *(cell.replace("n/a", "none") for cell in cells),
            independent,
        ]


def main():
    options = arguments(__doc__)
    header = ["problem", "`keeton_log`: rms miss (mean)", "covers", "flagged"]
    header += ["`best` passes (measured)", "rms miss", "median error", "covers", "fit, s"]
    runs, headlines = seeds(10, options.scale), []
    with workers(options.jobs) as pool:
        for label, names in (("untuned", UNTUNED), ("tuning", TUNING)):
            found = {name: list(pool.map(outcome, [name] * len(runs), runs)) for name in names}
            rows = [problem_row(name, outcomes) for name, outcomes in found.items()]
            publish("calibration.md", label, header, rows, options.write)
            headlines.append(headline([one for outcomes in found.values() for one in outcomes]))
    rows = [[key, *(figures[key] for figures in headlines)] for key in headlines[0]]
    header = ["", "untuned problems", "tuning problems"]
    publish("calibration.md", "real-runs", header, rows, options.write)
    if SHARED.is_dir():
        header = ["run", "`keeton_log`", "`measured`", "independent"]
        publish("measured.md", "analyses", header, list(analyses()), options.write)


if __name__ == "__main__":
    main()
