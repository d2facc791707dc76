"""Draw the three pictures of docs/idea.md.

python docs/examples/idea_figures.py [--runs 10] [--figures FOLDER]
"""

import argparse
import math
from pathlib import Path

import dynesty
import matplotlib.pyplot as plt
import numpy as np

import nestvar
from nestvar.sampler import problems

PLANE, SPACE = problems.gaussian(2, 6.0), problems.gaussian(10, 20.0)
N_LIVE = 200
BLUE, ORANGE = "#0072b2", "#d55e00"


def draw_unknown_volumes(path):
    """A tiny run, and its curve of L against X for three equally likely sets of volumes."""
    rng, n_live = np.random.default_rng(3), 6
    run = PLANE.sample(n_live=n_live, max_steps=24, rng=rng)
    height = np.exp(run.logl)
    figure, (left, right) = plt.subplots(1, 2, figsize=(8, 3.6), layout="constrained")
    points = run.positions[: len(height)]
    for point in points:
        left.add_patch(plt.Circle((0, 0), np.hypot(*point), fill=False, color="0.75", lw=0.8))
    left.scatter(*points.T, c="k", s=16, zorder=2)
    left.set(xlim=(-3, 3), ylim=(-3, 3), aspect="equal", xticks=[], yticks=[])
    left.set(title="The points and their contours", xlabel="parameter 1", ylabel="parameter 2")
    for colour in (BLUE, ORANGE, "#009e73"):
        volumes = np.append(1, np.cumprod(rng.beta(n_live, 1, len(height))))
        edges, steps = np.append(volumes, 0), np.append(height, np.exp(run.live_logl).mean())
        label = f"area Z = {steps @ -np.diff(edges):.3f}"
        right.stairs(steps, edges, color=colour, lw=1.6, label=label, baseline=None)
    right.set(xlim=(0, 1), ylim=0, xlabel="prior volume X inside the contour")
    right.set(title="Three equally good guesses of X", ylabel="likelihood L")
    right.legend(frameon=False)
    figure.savefig(path, dpi=130)


def short_chain_run(seed):
    sampler = dynesty.NestedSampler(
        SPACE.log_likelihood,
        SPACE.prior_transform,
        SPACE.ndim,
        nlive=N_LIVE,
        bound="single",
        sample="rwalk",
        walks=4,
        rstate=np.random.default_rng(seed),
    )
    sampler.run_nested(dlogz=0.1, print_progress=False)
    return nestvar.load(sampler.results)


def draw_drift(path, groups):
    """The assumed ln X less the true one, which is known here because the contours are balls."""
    figure, ax = plt.subplots(figsize=(7, 3.6), layout="constrained")
    half = SPACE.ndim / 2
    for (label, runs), colour in zip(groups.items(), (BLUE, ORANGE), strict=True):
        for run in runs:
            radius = np.linalg.norm(run.positions[: len(run.logl)], axis=1)
            true = half * np.log(math.pi * (radius / SPACE.side) ** 2) - math.lgamma(half + 1)
            assumed, inside = -np.cumsum(1 / run.n_live), radius < SPACE.side / 2
            (line,) = ax.plot(-true[inside], (assumed - true)[inside], color=colour, lw=0.7)
        line.set_label(label)
    ax.axhline(0, color="k", lw=1)
    ax.set(xlabel="progress of the run, -ln X", ylabel="assumed ln X less true ln X")
    ax.legend(frameon=False)
    figure.savefig(path, dpi=130)


def draw_estimates(path, groups):
    figure, axes = plt.subplots(1, 2, figsize=(8, 3.4), sharey=True, layout="constrained")
    titles = {"keeton_log": "Assumed volumes", "measured": "Measured volumes"}
    for ax, (estimator, title) in zip(axes, titles.items(), strict=True):
        start = 1
        for (label, runs), colour in zip(groups.items(), (BLUE, ORANGE), strict=True):
            found = [nestvar.estimate(run, estimator) for run in runs]
            misses = np.array([each.log_z - SPACE.log_z for each in found])
            errors = np.array([each.log_z_err for each in found])
            places, start = start + np.arange(len(runs)), start + len(runs)
            ax.errorbar(places, misses, errors, fmt="o", ms=3, lw=1, color=colour, label=label)
            rms = np.sqrt(np.mean(misses**2))
            print(f"{estimator}, {label}: rms miss {rms:.2g}, error {np.median(errors):.2g}")
        ax.axhline(0, color="k", lw=0.8, zorder=0)
        ax.set(title=f"{title} ({estimator})", xlabel="run")
    axes[0].set_ylabel("ln Z less the truth")
    axes[1].legend(frameon=False)
    figure.savefig(path, dpi=130)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--runs", type=int, default=10)
    parser.add_argument("--figures", type=Path, default=Path("idea-figures"))
    options = parser.parse_args()
    options.figures.mkdir(exist_ok=True)
    seeds = range(options.runs)
    groups = {
        "independent draws": [SPACE.sample(n_live=N_LIVE, rng=seed) for seed in seeds],
        "chains of 4 steps": [short_chain_run(seed) for seed in seeds],
    }
    draw_unknown_volumes(options.figures / "idea-1.png")
    draw_drift(options.figures / "idea-2.png", groups)
    draw_estimates(options.figures / "idea-3.png", groups)


if __name__ == "__main__":
    main()
