"""Plots of the evidence and its checks. Colours and fonts come from the style in use."""

import math
import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from nestvar.analysis import Analysis
from nestvar.estimators import DEFAULT_ESTIMATORS, RECOMMENDED
from nestvar.queries import analyse, analyse_models
from nestvar.ranking import rank_models
from nestvar.reporting.markup import printable
from nestvar.reporting.numbers import with_error
from nestvar.validation import Floats, InputError, Ints, Seed

_MOST_VERTICES = 2000
_RANK_BINS = 20
_SIGN = "\N{PLUS-MINUS SIGN}"


def plot_evidence_trace(source: object, *, ax: Axes | None = None) -> Axes:
    """The nested, live and total evidence after each step, with 1-sigma bands."""
    analysis, ax = analyse(source), ax or _new_axes()
    if len(analysis.run.logl) == 0:
        return _say(ax, "The run has no dead points.")
    found, final = analysis.trace, analysis.weights.log_z
    shown = _thinned(len(analysis.run.logl))
    live = "live" if found.from_births else "remaining"
    highest = 1.0
    for name, (log_z, error), colour in (
        ("nested", found.nested, "C0"),
        (live, found.live, "C1"),
        ("total", found.total, "C2"),
    ):
        z = np.exp(np.minimum(log_z[shown] - final, 50))
        spread = z * np.minimum(error[shown], 1e6)
        ax.fill_between(shown + 1, z - spread, z + spread, color=colour, alpha=0.25, linewidth=0)
        ax.plot(shown + 1, z, color=colour, label=name, linewidth=1.3)
        highest = max(highest, float(np.quantile(z + spread, 0.98)))
    ax.set(xlabel="step", ylabel=r"$Z\,/\,Z_\mathrm{final}$", xlim=(0, len(analysis.run.logl)))
    ax.set_ylim(0, 1.3 * min(highest, 3.0))
    ax.xaxis.set_major_locator(MaxNLocator(5, integer=True))
    ax.legend(loc="upper right", ncols=3, edgecolor="none", columnspacing=1, handlelength=1.2)
    return _titled(ax, analysis)


def plot_estimators(
    source: object,
    *,
    estimators: Sequence[str] = (*DEFAULT_ESTIMATORS, "simulated"),
    ax: Axes | None = None,
    rng: Seed = 0,
) -> Axes:
    """Each estimator's ln Z, with 1-sigma (thick) and 2-sigma (thin) bars."""
    analysis, ax = analyse(source), ax or _new_axes()
    best = analysis.estimate()
    found = {name: analysis.estimate(name, rng=rng) for name in estimators}
    found = {name: value for name, value in found.items() if math.isfinite(value.log_z)}
    origin = _origin(best.log_z)
    labels = []
    for row, (name, value) in enumerate(found.items()):
        drawable = value.log_z_err <= 100 * best.log_z_err + 1e-9
        colour = "C0" if name == RECOMMENDED else "C1"
        _bars(ax, row, value.log_z - origin, value.log_z_err if drawable else 0.0, colour)
        labels.append(name if drawable else f"{name}\n(error {value.log_z_err:.1g})")
    ax.axvline(best.log_z - origin, color="0.6", linestyle=":", linewidth=1, zorder=0)
    _label_rows(ax, labels)
    _label_log_z(ax, origin)
    return _titled(ax, analysis)


def plot_simulated(
    source: object, *, n_draws: int = 2000, ax: Axes | None = None, rng: Seed = 0
) -> Axes:
    """A histogram of ln Z over simulated volumes, under the analytic estimators' normal curves."""
    analysis, ax = analyse(source), ax or _new_axes()
    simulated = analysis.estimate("simulated", n_draws=n_draws, rng=rng)
    assert simulated.draws is not None
    origin = _origin(simulated.log_z)
    draws = simulated.draws - origin
    if np.ptp(draws) < 1e-9:
        return _say(ax, "ln Z does not depend on the volumes.")
    ax.hist(draws, bins=40, density=True, color="0.8", label="simulated")
    grid = draws.mean() + np.linspace(-4.5, 4.5, 300) * draws.std()
    for number, (name, dashes) in enumerate(
        zip(DEFAULT_ESTIMATORS, ("-", "--", ":"), strict=False)
    ):
        found = analysis.estimate(name)
        if 0 < found.log_z_err < math.inf:
            scaled = (grid - (found.log_z - origin)) / found.log_z_err
            density = np.exp(-(scaled**2) / 2) / (found.log_z_err * math.sqrt(2 * math.pi))
            ax.plot(grid, density, dashes, color=f"C{number}", label=name)
    ax.set_ylabel("density")
    ax.legend(loc="upper right", frameon=False, handlelength=1.5, fontsize="small")
    _label_log_z(ax, origin)
    return _titled(ax, analysis)


def plot_compare(
    models: Mapping[str, object],
    *,
    estimator: str = RECOMMENDED,
    prior_odds: Mapping[str, float] | None = None,
    ax: Axes | None = None,
    rng: Seed = 0,
) -> Axes:
    """Each model's ln Z against the best's, with 1- and 2-sigma bars. Flagged runs are hollow."""
    rows = rank_models(analyse_models(models), estimator, prior_odds, rng)
    ax = ax or _new_axes()
    for row in rows:
        colour, flagged = "C1" if row.rank else "C0", bool(row.flagged_checks)
        _bars(ax, row.rank, -row.log_bayes_factor, row.log_z_err, colour, hollow=flagged)
        behind = with_error(row.log_bayes_factor, row.log_bayes_factor_err, _SIGN)
        ax.annotate(
            f"ln B = {behind}" if row.rank else "best",
            (-row.log_bayes_factor, row.rank),
            (0, 8),
            textcoords="offset points",
            ha="center",
            fontsize="small",
        )
    ax.axvline(0, color="0.6", linestyle=":", linewidth=1, zorder=0)
    ax.margins(x=0.25)
    _label_rows(ax, [r.model + (f" ({r.verdict})" if r.flagged_checks else "") for r in rows])
    ax.set_xlabel(r"$\ln Z - \ln Z_\mathrm{best}$")
    return ax


def plot_checks(source: object, *, ax: Sequence[Axes] | None = None) -> Any:
    """Insertion ranks, neighbour ranks and live counts, on three axes.

    Fair draws give flat histograms, inside the band in 19 of 20 bins.
    """
    analysis = analyse(source)
    axes = _new_axes(3) if ax is None else np.ravel(np.array(ax, dtype=object))
    if len(axes) != 3:
        raise InputError(f"plot_checks draws on three axes, but got {len(axes)}")
    diagnosis, distances = analysis.diagnosis, analysis.neighbour_ranks
    for target, name, label, ranks in (
        (axes[0], "insertion_index", "insertion rank", analysis.insertion_ranks),
        (axes[1], "neighbours", "neighbour rank", distances.ranks if distances else None),
    ):
        target.set_title(f"{name}: {diagnosis[name].status}", fontsize="medium")
        if ranks is None or diagnosis[name].status == "skipped":
            _say(target, diagnosis[name].message)
        else:
            _rank_histogram(target, ranks, label)
    _live_counts(axes[2], analysis)
    return axes


def _rank_histogram(ax: Axes, ranks: Floats, label: str) -> None:
    n_bins = min(_RANK_BINS, max(4, len(np.unique(ranks)) // 10))
    width = 1.96 * math.sqrt((n_bins - 1) / len(ranks))
    ax.axhspan(1 - width, 1 + width, color="0.85", linewidth=0)
    heights, edges = np.histogram(ranks, n_bins, (0, 1), density=True)
    ax.stairs(heights, edges, color="C0", linewidth=1.5, baseline=None)
    top = 1.2 * max(heights.max(), 1 + width)
    ax.set(xlabel=label, ylabel="density", xlim=(0, 1), ylim=(0, top))


def _live_counts(ax: Axes, analysis: Analysis) -> None:
    counts = analysis.rows.counts
    depth, shown = analysis.depths, _thinned(len(counts))
    density, edges = np.histogram(depth, 60, weights=analysis.weights.of_all_points())
    height = 0.8 * counts.max() * density / density.max()
    ax.stairs(height, edges, fill=True, color="0.85", label="posterior (scaled)")
    ax.plot(depth[shown], counts[shown], color="C0", label="live points")
    ax.set(xlabel=r"$-\ln X$", ylabel="live points", ylim=(0, 1.4 * counts.max()))
    ax.legend(loc="upper right", frameon=False, fontsize="small")


def _new_axes(n_columns: int = 1) -> Any:
    import matplotlib.pyplot as plt

    size = (4.0 * n_columns, 3.6) if n_columns > 1 else None
    return plt.subplots(1, n_columns, figsize=size, layout="constrained")[1]


def _thinned(size: int) -> Ints:
    return np.unique(np.linspace(0, size - 1, min(size, _MOST_VERTICES)).astype(np.int64))


def _origin(log_z: float) -> float:
    """What to subtract so that the ticks stay short, and the differences visible."""
    return float(round(log_z)) if abs(log_z) >= 1000 else 0.0


def _label_log_z(ax: Axes, origin: float) -> None:
    shift = f" {'-' if origin > 0 else '+'} {abs(origin):.12g}" if origin else ""
    ax.set_xlabel(rf"$\ln Z{shift}$")
    ax.ticklabel_format(axis="x", useOffset=False)
    ax.xaxis.set_major_locator(MaxNLocator(5))


def _label_rows(ax: Axes, labels: Sequence[str]) -> None:
    lines = ["\n".join(map(printable, label.split("\n"))) for label in labels]
    ax.set_yticks(range(len(labels)), lines, parse_math=False, usetex=False)
    ax.set_ylim(len(labels) - 0.4, -0.7)


def _bars(
    ax: Axes, row: int, centre: float, error: float, colour: str, hollow: bool = False
) -> None:
    for sigmas, width in ((2, 1.0), (1, 3.0)):
        ax.hlines(row, centre - sigmas * error, centre + sigmas * error, colour, linewidth=width)
    ax.plot(centre, row, "o", color=colour, markerfacecolor="white" if hollow else colour)


def _titled(ax: Axes, analysis: Analysis) -> Axes:
    best, verdict = analysis.estimate(), analysis.diagnosis.verdict
    flag = "" if verdict == "pass" else f" ({verdict})"
    figure = with_error(best.log_z, best.log_z_err, _SIGN).replace("-", "\N{MINUS SIGN}")
    ax.set_title(f"ln Z = {figure}{flag}", fontsize="medium")
    return ax


def _say(ax: Axes, message: str) -> Axes:
    ax.text(0.5, 0.5, textwrap.fill(message, 32), ha="center", transform=ax.transAxes)
    ax.set(xticks=[], yticks=[])
    return ax
