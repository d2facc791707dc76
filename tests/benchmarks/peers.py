"""Compare `refine` with other ways to a more precise evidence, by error and likelihood calls."""

import re
import time
from collections import defaultdict

import numpy as np

import nestvar
from nestvar.analysis.queries import analyse
from nestvar.refinement.refine import refine
from peer_runs import PEERS, Counted, Outcome, calls_of, peer_outcome
from real_runs import problem, results
from study import DOCS, arguments, publish, workers

NAMES = (
    "regression, 15-D",
    "turned log-gamma, 10-D",
    "bananas, 12-D",
    "three modes, 5-D, enlarge=1.5",
    "thin bananas, 10-D",
)
N_SEEDS = 3
OURS = {
    "keeton_log": ("keeton_log", 0),
    "measured": ("measured", 0),
    "refine, 5,000 calls": ("refined", 5_000),
    "refine, 20,000 calls": ("refined", 20_000),
}
# The slow peers get fewer runs: their problems, and the seeds for each.
FEWER = {
    "harmonic, splines": (NAMES, 2),
    "nautilus, 500 live": (NAMES[2:3], 1),
    "nautilus, 1,000 live": ((*NAMES[:2], NAMES[3]), 1),
}
STYLES = {
    "keeton_log": ("0.45", "s"),
    "measured": ("tab:cyan", "D"),
    "refine": ("tab:blue", "o"),
    "MorphZ": ("tab:orange", "^"),
    "harmonic": ("tab:purple", ">"),
    "nautilus": ("tab:green", "P"),
    "dynesty": ("tab:red", "v"),
}


def our_outcome(label, name, seed):
    (estimator, n_calls), log_likelihood = OURS[label], Counted(name)
    run, transform = nestvar.load(results(name, seed)), problem(name).prior_transform
    import arviz  # noqa: F401 (importing is not solving)

    start = time.process_time()
    if n_calls:
        run = refine(run, log_likelihood, transform, n_calls=n_calls, vectorized=True, rng=seed)
    analysis = analyse(run, quick=estimator == "refined")
    found = analysis.estimate(estimator)
    seconds = time.process_time() - start
    if estimator == "refined":
        status = analysis.diagnosis["refined"].status
    elif estimator == "measured":
        status = analysis.best.status if analysis.best.estimator == "measured" else "warn"
    else:
        status = analysis.diagnosis.verdict
    return Outcome(found.log_z, found.log_z_err, log_likelihood.calls, seconds, status)


def outcomes(label, name):
    names, n_seeds = FEWER.get(label, (NAMES, N_SEEDS))
    one = our_outcome if label in OURS else peer_outcome
    return [one(label, name, seed) for seed in range(n_seeds if name in names else 0)]


def gathered(jobs):
    """For each method and problem, the outcomes that could be had."""
    found = defaultdict(dict)
    with workers(jobs) as pool:
        for label in (*OURS, *PEERS):
            asked = list(pool.map(outcomes, [label] * len(NAMES), NAMES))
            if any(None in runs for runs in asked):
                print(f"{label}: kept the published row; install {PEERS[label].package}")
                continue
            for name, runs in zip(NAMES, asked, strict=True):
                if any(runs):
                    found[label][name] = list(filter(None, runs))
    return found


def rms_miss(name, runs):
    misses = [run.log_z - problem(name).log_z for run in runs if np.isfinite(run.log_z)]
    return np.sqrt(np.mean(np.square(misses))) if misses else np.nan


def mean_calls(runs):
    return np.mean([run.calls for run in runs])


def original_calls(name):
    return np.mean([calls_of(results(name, seed)) for seed in range(N_SEEDS)])


def cell(label, name, runs):
    if not runs:
        return ""
    miss, statuses = rms_miss(name, runs), [run.status for run in runs]
    text = np.format_float_positional(miss, 2, fractional=False, trim="-").replace("nan", "none")
    text += "†" * (statuses.count("warn") + statuses.count("fail"))
    if label.startswith(("nautilus", "dynesty")):
        text += f" ({mean_calls(runs) / 1000:.0f}k)"
    if "capped" in statuses:
        text += f", {statuses.count('capped')} capped"
    elif 0 < (n_lost := sum(not np.isfinite(run.log_z) for run in runs)) < len(runs):
        text += f", {n_lost} none"
    return text


def row(label, by_name):
    every = [(run, problem(name).log_z) for name, runs in by_name.items() for run in runs]
    offered = [
        abs(run.log_z - truth) <= 1.96 * run.err for run, truth in every if run.status == "pass"
    ]
    # dynesty's runs come from the cache, so its seconds are only those of the merge.
    seconds = "" if "dynesty" in label else f"{np.median([run.seconds for run, _ in every]):.1f}"
    cells = [cell(label, name, by_name.get(name)) for name in NAMES]
    return [label, *cells, f"{sum(offered)} of {len(offered)}", seconds]


def title(name):
    return name.split(", enlarge")[0]


def published_rows():
    """The table in the docs, by method. A peer that cannot be run here keeps its row."""
    page = (DOCS / "peers.md").read_text(encoding="utf-8")
    lines = page.partition("<!-- peers -->\n")[2].partition("<!-- /peers -->")[0].splitlines()
    rows = [[cell.strip() for cell in line.split("|")[1:-1]] for line in lines[2:]]
    return {row[0]: row for row in rows}


def plotted_point(label, text):
    """The added calls and rms miss that a cell of the table gives, and whether it is flagged."""
    miss = float(re.match(r"[\d.]*", text)[0] or "nan")
    thousands = re.search(r"\((\d+)k\)", text) or re.search(r"(\d+),000 calls", label)
    return 1000 * int(thousands[1]) if thousands else 0, miss, "†" in text


def draw_problem(added, total, name, rows):
    curves = defaultdict(list)
    for label, *cells in rows:
        if text := cells[NAMES.index(name)]:
            curves[label.split(",")[0]].append(plotted_point(label, text))
    for family, points in curves.items():
        calls, miss, is_flagged = map(np.array, zip(*points, strict=True))
        colour, marker = STYLES[family]
        before = 0 if family.startswith("nautilus") else original_calls(name)
        for axes, x in ((added, calls), (total, calls + before)):
            axes.plot(x, miss, color=colour, linewidth=1)
            faces = ["none" if flag else colour for flag in is_flagged]
            axes.scatter(x, miss, 45, marker=marker, facecolors=faces, edgecolors=colour, zorder=3)
    if not np.isfinite([miss for _, miss, _ in curves["nautilus"]]).any():
        added.text(0.04, 0.03, "no result from nautilus", color="0.4", transform=added.transAxes)
    added.set_xscale("symlog", linthresh=1e3, linscale=0.5)
    added.set(title=title(name), xlabel="added calls", xlim=(-600, 2e6), yscale="log")
    added.set_xticks([0, 1e4, 1e5, 1e6])
    total.axvline(original_calls(name), color="0.6", linestyle=":", linewidth=1)
    total.set(xlabel="total calls", xscale="log", xlim=(1e4, 2e6))


def plot(rows, path):
    from matplotlib.figure import Figure
    from matplotlib.lines import Line2D

    figure = Figure(figsize=(13, 7), layout="constrained")
    grid = figure.subplots(2, len(NAMES), sharey=True)
    for name, (added, total) in zip(NAMES, grid.T, strict=True):
        draw_problem(added, total, name, rows)
    for axes in grid.flat:
        axes.grid(alpha=0.25)
    figure.supylabel("rms error in ln Z", fontsize="medium")
    handles = [
        Line2D([], [], color=colour, marker=marker, linestyle="", label=family)
        for family, (colour, marker) in STYLES.items()
    ]
    handles += [
        Line2D([], [], color="k", marker="o", mfc="none", linestyle="", label="a run is flagged"),
        Line2D([], [], color="0.6", linestyle=":", label="the original run's calls"),
    ]
    figure.legend(handles=handles, loc="outside lower center", ncols=6, frameon=False)
    figure.savefig(path, dpi=100)


def main():
    options = arguments(__doc__)
    found = gathered(options.jobs)
    header = ["", *map(title, NAMES), "covers", "CPU, s"]
    rows = [["original run", *(f"({original_calls(name) / 1000:.0f}k)" for name in NAMES), "", ""]]
    kept = published_rows()
    rows += [
        row(label, found[label]) if label in found else kept[label] for label in (*OURS, *PEERS)
    ]
    publish("peers.md", "peers", header, rows, options.write)
    versions = {
        f"{PEERS[label].package} {run.version}"
        for label in PEERS.keys() & found.keys()
        for runs in found[label].values()
        for run in runs
    }
    print("Versions of the peers that were run:", ", ".join(sorted(versions)) or "none")
    if options.write:
        plot(rows[1:], DOCS / "figures" / "peers.png")


if __name__ == "__main__":
    main()
