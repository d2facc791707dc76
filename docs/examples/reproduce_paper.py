"""Reproduce section 3 of Keeton (2011) with the reference sampler: a table and four figures.

    python docs/examples/reproduce_paper.py [--runs 1000] [--figures FOLDER]

Exits with 1 if any result of ours is further from the paper's than Monte Carlo error allows.
"""

import argparse
import math
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import nestvar
from nestvar.sampler import problems

PAPER_RUNS = PAPER_DRAWS = 1000
ROUNDING = 0.0005  # the paper prints three decimals
CASES = {
    "Gaussian": (problems.gaussian(4, 10.0), 400, 4100),
    "log-normal": (problems.log_normal(4, 20.0), 600, 9000),
}
PAPER = {
    "Gaussian": {
        "analytic": (3.53, 0.094),
        "one run": (0.878, 0.084, 0.883, 0.083, 0.085),
        "all runs": (1.005, 0.094, 0.094, 0.096),
    },
    "log-normal": {
        "analytic": (6.31, 0.103),
        "one run": (0.939, 0.097, 0.944, 0.097, 0.098),
        "all runs": (0.997, 0.106, 0.102, 0.103),
    },
}


def log_volume(problem):
    return problem.ndim * math.log(problem.side)


def moments(problem, run):
    """<VZ>, and Skilling's and Keeton's standard deviations of it."""
    keeton, skilling = nestvar.estimate(run, "keeton"), nestvar.estimate(run, "skilling")
    vz = math.exp(keeton.log_z + log_volume(problem))
    return vz, vz * skilling.log_z_err, vz * keeton.log_z_err


def row(label, paper, ours, error, rounding=ROUNDING):
    """`error` is that of the difference: the paper's Monte Carlo error and ours together."""
    agrees = abs(ours - paper) <= 3 * error + rounding
    return label, f"{paper:.3f}", f"{ours:.3f}", f"{error:.4f}", "yes" if agrees else "NO"


def analytic_rows(name):
    problem, n_live, _ = CASES[name]
    # The paper's formula is for an unbounded box.
    h = log_volume(problem) - problem.ndim / 2 * (1 + math.log(2 * math.pi))
    paper_h, paper_error = PAPER[name]["analytic"]
    yield row(f"H (exactly {problem.information:.3f} in this box)", paper_h, h, 0, 0.005)
    yield row("sqrt(H/M)", paper_error, math.sqrt(h / n_live), 0)


def one_run_rows(name, draws, every_run):
    """One run's values depend on the run, so it is their ratios that must agree."""
    vz, skilling, keeton = every_run[0]
    ours = (draws.mean(), draws.std(ddof=1), vz, skilling, keeton)
    paper = PAPER[name]["one run"]
    shown = ("{:.3f} ± {:.3f}; {:.3f}; {:.3f}; {:.3f}".format(*v) for v in (paper, ours))
    yield "one run: simulated; analytic mean; Skilling; Keeton", *shown, "", ""
    between_runs = np.std(every_run[:, 1] / every_run[:, 2], ddof=1) * math.sqrt(2)
    for label, top, bottom, error in (
        ("simulated / analytic mean", 0, 2, keeton / vz * math.sqrt(2 / PAPER_DRAWS)),
        ("simulated scatter / Keeton", 1, 4, math.sqrt(1 / PAPER_DRAWS)),
        ("Skilling / Keeton", 3, 4, between_runs),
    ):
        ratios = (values[top] / values[bottom] for values in (paper, ours))
        yield row(f"one run: {label}", *ratios, error, 2 * ROUNDING / paper[bottom])


def all_runs_rows(name, every_run):
    both = math.sqrt(1 / PAPER_RUNS + 1 / len(every_run))
    mean, scatter = every_run.mean(axis=0), every_run.std(axis=0, ddof=1)
    paper = PAPER[name]["all runs"]
    yield row("all runs: mean of VZ", paper[0], mean[0], scatter[0] * both)
    yield row("all runs: scatter of VZ", paper[1], scatter[0], scatter[0] * both / math.sqrt(2))
    for column, label in ((1, "Skilling"), (2, "Keeton")):
        yield row(
            f"all runs: mean {label}", paper[column + 1], mean[column], scatter[column] * both
        )
    if name == "Gaussian":
        share = (scatter / mean)[1:].max()
        error = share * both / math.sqrt(2)
        agrees = "yes" if share < 0.09 + 3 * error else "NO"
        yield (
            "all runs: the estimators' relative scatter",
            "< 0.09",
            f"{share:.3f}",
            f"{error:.4f}",
            agrees,
        )


def error_against_effort(n_repeats):
    """The mean N_tot and sigma_Z / Z for M = 100 to 600, at epsilon = 0.01."""
    problem = CASES["Gaussian"][0]
    found = []
    for n_live in range(100, 700, 100):
        runs = [problem.sample(n_live=n_live, rng=[n_live, seed]) for seed in range(n_repeats)]
        found.append([(run.n_points, nestvar.estimate(run, "keeton").log_z_err) for run in runs])
    return np.array(found)


def slope_row(effort):
    line, covariance = np.polyfit(*np.log(effort.reshape(-1, 2)).T, 1, cov=True)
    return row("slope of σ/Z against N_tot", -0.5, line[0], math.sqrt(covariance[0, 0]))


def histogram(values, mean, sigma, label, path):
    figure, ax = plt.subplots(figsize=(5, 3.6), layout="constrained")
    ax.hist(values, bins=30, density=True, color="0.8", label="simulations")
    grid = np.linspace(mean - 4 * sigma, mean + 4 * sigma, 200)
    density = np.exp(-(((grid - mean) / sigma) ** 2) / 2) / (sigma * math.sqrt(2 * math.pi))
    ax.plot(grid, density, color="C3", label="Keeton")
    ax.set(xlabel=label, ylabel="density")
    ax.legend(frameon=False)
    figure.savefig(path, dpi=130)


def draw_figures(folder, draws, every_run, effort):
    folder.mkdir(parents=True, exist_ok=True)
    histogram(draws, *every_run[0, ::2], "$VZ$", folder / "paper-1.png")
    label = r"$\langle VZ \rangle_t$"
    histogram(every_run[:, 0], *every_run.mean(axis=0)[::2], label, folder / "paper-2.png")

    figure, axes = plt.subplots(1, 2, figsize=(10, 3.6), layout="constrained")
    for ax, n_live in zip(axes, (100, 400), strict=True):
        nestvar.plot_evidence_trace(CASES["Gaussian"][0].sample(n_live=n_live, rng=0), ax=ax)
        ax.set_title(f"M = {n_live}")
    figure.savefig(folder / "paper-3.png", dpi=130)

    figure, ax = plt.subplots(figsize=(5, 3.6), layout="constrained")
    n_total, error = effort.mean(axis=1).T
    grid = np.linspace(0.85 * n_total[0], 1.05 * n_total[-1], 100)
    scale = np.mean(error * np.sqrt(n_total))
    ax.plot(grid, scale / np.sqrt(grid), color="C3", label=r"$\propto N_\mathrm{tot}^{-1/2}$")
    ax.plot(n_total, error, "o", label="M = 100 to 600")
    ax.set(xlabel=r"$N_\mathrm{tot}$", ylabel=r"$\sigma_Z / Z$")
    ax.legend(frameon=False)
    figure.savefig(folder / "paper-4.png", dpi=130)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--runs", type=int, default=PAPER_RUNS)
    parser.add_argument("--figures", type=Path, default=Path("paper-figures"))
    options, rows = parser.parse_args(), []
    for name, (problem, n_live, n_steps) in CASES.items():
        settings = {"n_live": n_live, "max_steps": n_steps}
        runs = (problem.sample(rng=seed, **settings) for seed in range(options.runs))
        every_run = np.array([moments(problem, run) for run in runs])
        simulated = nestvar.estimate(problem.sample(rng=0, **settings), "simulated", rng=0)
        draws = np.exp(simulated.draws + log_volume(problem))
        rows.append((f"**{name}, M = {n_live}, N = {n_steps}**", "", "", "", ""))
        rows += [*analytic_rows(name), *one_run_rows(name, draws, every_run)]
        rows += all_runs_rows(name, every_run)
        if name == "Gaussian":
            effort = error_against_effort(max(3, options.runs // 50))
            rows.append(slope_row(effort))
            draw_figures(options.figures, draws, every_run, effort)
    print("| | paper | nestvar | Monte Carlo error | agrees |\n| :-- | --: | --: | --: | --: |")
    print("\n".join(f"| {' | '.join(cells)} |" for cells in rows))
    return int(any(cells[-1] == "NO" for cells in rows))


if __name__ == "__main__":
    sys.exit(main())
