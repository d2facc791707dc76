"""Plots of the evidence and its checks. Colours and fonts come from the style in use."""

import math
import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from nestvar.analysis.flags import is_flagged
from nestvar.analysis.queries import analyse
from nestvar.analysis.sequence import Analysis
from nestvar.comparison.ranking import Ranked, analyses_by_name, rank_models
from nestvar.estimators import DEFAULT_ESTIMATORS
from nestvar.reporting import ranking
from nestvar.reporting.drawing import (
    SIGN,
    add_title,
    draw_bars,
    label_log_z,
    label_rows,
    new_axes,
    origin_of,
    show_message,
    thinned_rows,
)
from nestvar.support.formatting import with_error
from nestvar.support.validation import Floats, InputError, Seed

_RANK_BINS = 20  # so that about one bin leaves the 95% band by chance
_LABEL_WIDTH = 25  # characters; a longer name of a model would crowd out the plot


def plot_evidence_trace(source: object, *, ax: Axes | None = None, quick: bool = False) -> Axes:
    """Plot the evidence in the dead points, in the live points and in all, after each step.

    The bands show one standard error. In a converged run the total levels off, and the live
    points' part falls to nearly zero.

    Parameters
    ----------
    source : path, Run or object
        Anything that `nestvar.load` takes.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, a new figure.
    quick : bool, default False
        Do not measure the prior volumes, which is the slow step.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Raises
    ------
    InputError
        If the source cannot be read as a run.

    Examples
    --------
    >>> import nestvar
    >>> run = nestvar.sample(  # a unit Gaussian, with a uniform prior on [-5, 5]
    ...     lambda x: -x[:, 0] ** 2 / 2, lambda u: 10 * u - 5, 1, n_live=50, vectorized=True, rng=0
    ... )
    >>> nestvar.plot_evidence_trace(run).get_xlabel()
    'step'
    """
    analysis, ax = analyse(source, quick=quick), ax or new_axes()
    if len(analysis.run.logl) == 0:
        return show_message(ax, "The run has no dead points.")
    found, final = analysis.trace, analysis.weights.log_z
    shown = thinned_rows(len(analysis.run.logl))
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
    return add_title(ax, analysis)


def plot_estimators(
    source: object,
    *,
    estimators: Sequence[str] = (*DEFAULT_ESTIMATORS, "simulated"),
    ax: Axes | None = None,
    rng: Seed = 0,
    quick: bool = False,
) -> Axes:
    """Plot each estimator's ln Z, with 1-sigma (thick) and 2-sigma (thin) bars.

    Parameters
    ----------
    source : path, Run or object
        Anything that `nestvar.load` takes.
    estimators : sequence of str, optional
        The estimators to show, from the names that `estimate` takes. One that gives no result
        for this source is left out.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, a new figure.
    rng : int or numpy.random.Generator, default 0
        A seed for the random estimators.
    quick : bool, default False
        Do not measure the prior volumes, which is the slow step.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Raises
    ------
    InputError
        If the source cannot be read as a run.

    Examples
    --------
    >>> import nestvar
    >>> run = nestvar.sample(  # a unit Gaussian, with a uniform prior on [-5, 5]
    ...     lambda x: -x[:, 0] ** 2 / 2, lambda u: 10 * u - 5, 1, n_live=50, vectorized=True, rng=0
    ... )
    >>> ax = nestvar.plot_estimators(run, estimators=["keeton_log", "measured"])
    >>> [label.get_text() for label in ax.get_yticklabels()]
    ['keeton_log', 'measured']
    """
    analysis, ax = analyse(source, quick=quick), ax or new_axes()
    best, usual = analysis.best, analysis.estimate().log_z_err
    found = {name: analysis.estimate(name, rng=rng) for name in analysis.listed(estimators)}
    found = {name: value for name, value in found.items() if math.isfinite(value.log_z)}
    origin = origin_of(best.log_z)
    labels = []
    for row, (name, value) in enumerate(found.items()):
        drawable = value.log_z_err <= 100 * max(usual, best.log_z_err) + 1e-9
        colour = "C0" if name in ("best", best.estimator) else "C1"
        draw_bars(ax, row, value.log_z - origin, value.log_z_err if drawable else 0.0, colour)
        labels.append(name if drawable else f"{name}\n(error {value.log_z_err:.1g})")
    ax.axvline(best.log_z - origin, color="0.6", linestyle=":", linewidth=1, zorder=0)
    label_rows(ax, labels)
    label_log_z(ax, origin)
    return add_title(ax, analysis)


def plot_simulated(
    source: object,
    *,
    n_draws: int = 2000,
    ax: Axes | None = None,
    rng: Seed = 0,
    quick: bool = False,
) -> Axes:
    """Plot a histogram of ln Z for simulated volumes, with the analytic estimators' curves.

    Where the histogram is skewed, a mean and an error do not describe ln Z well.

    Parameters
    ----------
    source : path, Run or object
        Anything that `nestvar.load` takes.
    n_draws : int, default 2000
        The number of simulated sets of volumes.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, a new figure.
    rng : int or numpy.random.Generator, default 0
        A seed for the simulation.
    quick : bool, default False
        Do not measure the prior volumes, which is the slow step.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Raises
    ------
    InputError
        If the source cannot be read as a run.

    Examples
    --------
    >>> import nestvar
    >>> run = nestvar.sample(  # a unit Gaussian, with a uniform prior on [-5, 5]
    ...     lambda x: -x[:, 0] ** 2 / 2, lambda u: 10 * u - 5, 1, n_live=50, vectorized=True, rng=0
    ... )
    >>> nestvar.plot_simulated(run, n_draws=200).get_ylabel()
    'density'
    """
    analysis, ax = analyse(source, quick=quick), ax or new_axes()
    simulated = analysis.estimate("simulated", n_draws=n_draws, rng=rng)
    assert simulated.draws is not None
    origin = origin_of(simulated.log_z)
    draws = simulated.draws - origin
    if np.ptp(draws) < 1e-9:
        return show_message(ax, "ln Z does not depend on the volumes.")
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
    if (best := analysis.best).estimator != "keeton_log":
        ax.axvline(best.log_z - origin, color="C3", label=best.estimator)
    ax.set_ylabel("density")
    ax.margins(y=0.3)
    ax.legend(loc="upper right", frameon=False, handlelength=1.5, fontsize="small")
    label_log_z(ax, origin)
    return add_title(ax, analysis)


def plot_compare(
    models: Mapping[str, object],
    *,
    estimator: str = "best",
    prior_odds: Mapping[str, float] | None = None,
    ax: Axes | None = None,
    rng: Seed = 0,
    quick: bool = False,
) -> Axes:
    """Plot each model's ln Z relative to the best model's, with 1- and 2-sigma bars.

    A flagged estimate has a hollow marker.

    Parameters
    ----------
    models : mapping of str to path, Run or object
        Each model's name, and anything that `nestvar.load` takes.
    estimator : str, default "best"
        Any name that `estimate` takes. By default, each model's estimate to quote. A source with
        only a reported evidence is always ranked by that.
    prior_odds : mapping of str to float, optional
        Each model's prior weight, on any scale. They are equal by default.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, a new figure.
    rng : int or numpy.random.Generator, default 0
        A seed for the random estimators.
    quick : bool, default False
        Do not measure the prior volumes, which is the slow step.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Raises
    ------
    InputError
        If a source cannot be read as a run, or a model has no estimate by this estimator.

    Examples
    --------
    >>> import nestvar
    >>> def fit(width):  # a unit Gaussian, with a uniform prior of this width
    ...     model = (lambda x: -x[:, 0] ** 2 / 2, lambda u: width * (u - 0.5))
    ...     return nestvar.sample(*model, 1, n_live=50, vectorized=True, rng=0)
    >>> models = {"narrow": fit(10), "wide": fit(40)}
    >>> len(nestvar.plot_compare(models).get_yticks())
    2
    """
    rows = rank_models(analyses_by_name(models, quick), estimator, prior_odds, rng)
    ax = ax or new_axes()
    behind_best = [row.log_bayes_factor for row in rows]
    middle = (min(behind_best) + max(behind_best)) / 2
    for row in rows:
        colour, flagged = "C1" if row.rank else "C0", is_flagged(row.status)
        draw_bars(ax, row.rank, -row.log_bayes_factor, row.log_z_err, colour, hollow=flagged)
        behind = with_error(row.log_bayes_factor, row.log_bayes_factor_err, SIGN)
        ax.annotate(
            f"ln B = {behind}{ranking.star(row, rows[0])}"
            if row.rank
            else f"highest{ranking.star(*rows)}",
            (-row.log_bayes_factor, row.rank),
            (0, 8),
            textcoords="offset points",
            ha="right" if row.log_bayes_factor <= middle else "left",  # away from the edge
            fontsize="small",
        )
    ax.axvline(0, color="0.6", linestyle=":", linewidth=1, zorder=0)
    ax.margins(x=0.08)
    label_rows(ax, [_model_label(row) for row in rows])
    ax.tick_params(labelsize="small")
    ax.xaxis.set_major_locator(MaxNLocator(3))
    ax.set_xlabel(r"$\ln Z - \ln Z_\mathrm{best}$")
    return ax


def _model_label(row: Ranked) -> str:
    """Wrap the label, so that a long name leaves room for the plot."""
    status = ranking.status_of(row)
    about = row.estimator if status == "pass" else f"{row.estimator}, {status}"
    parts = [row.model, about, *["may be ln B against noise"] * row.may_be_ratio]
    return "\n".join(textwrap.fill(part, _LABEL_WIDTH) for part in parts)


def plot_volumes(source: object, *, ax: Axes | None = None) -> Axes:
    """Plot the measured ln X minus the assumed one along the run, to show a biased sampler.

    With unbiased sampling the curve wanders within Keeton's 1- and 2-sigma bands. Below them, the
    sampler took the volumes to be larger than they were, and its ln Z is too high. Where the
    volumes cannot be measured, the axes say why.

    Parameters
    ----------
    source : path, Run or object
        Anything that `nestvar.load` takes.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Raises
    ------
    InputError
        If the source cannot be read as a run.

    Examples
    --------
    >>> import nestvar
    >>> run = nestvar.sample(  # a unit Gaussian, with a uniform prior on [-5, 5]
    ...     lambda x: -x[:, 0] ** 2 / 2, lambda u: 10 * u - 5, 1, n_live=50, vectorized=True, rng=0
    ... )
    >>> nestvar.plot_volumes(run).get_title()
    'ln Z = ... (measured)'
    """
    analysis, ax = analyse(source), ax or new_axes()
    drift = analysis.drift
    if drift is None:
        return show_message(ax, analysis.diagnosis["volumes"].message)
    end = 1.15 * max(float(drift.depths.max()), 0.1)
    shown = thinned_rows(min(int(analysis.depths.searchsorted(end)) + 1, len(analysis.depths)))
    depths, errors = analysis.depths[shown], analysis.depth_errors[shown]
    for sigmas, label in ((2, None), (1, "Keeton's 1σ and 2σ")):
        band = sigmas * errors
        ax.fill_between(depths, -band, band, color="0.5", alpha=0.2, linewidth=0, label=label)
    ax.axhline(0, color="0.6", linestyle=":", linewidth=1)
    ax.errorbar(drift.depths, drift.offsets, drift.errors, fmt="o-", color="C0", label="measured")
    ax.plot(drift.depths[-1], drift.offsets[-1], "s", color="C1", zorder=3, label="posterior")
    ax.set(xlabel=r"assumed $-\ln X$", ylabel=r"measured minus assumed $\ln X$", xlim=(0, end))
    ax.margins(y=0.15)
    ax.legend(
        loc="upper left" if drift.offsets.mean() < 0 else "lower left",
        frameon=False,
        fontsize="small",
    )
    return add_title(ax, analysis)


def plot_checks(source: object, *, ax: Sequence[Axes] | None = None, quick: bool = False) -> Any:
    """Plot the insertion ranks, the neighbour ranks and the live counts, on three axes.

    With unbiased sampling both histograms are flat, and 19 bins in 20 lie inside the band.

    Parameters
    ----------
    source : path, Run or object
        Anything that `nestvar.load` takes.
    ax : sequence of three matplotlib.axes.Axes, optional
        Where to draw. By default, a new figure.
    quick : bool, default False
        Do not measure the prior volumes, which is the slow step.

    Returns
    -------
    ndarray of matplotlib.axes.Axes, of shape (3,)
        The axes that were drawn on.

    Raises
    ------
    InputError
        If the source cannot be read as a run, or `ax` does not hold three axes.

    Examples
    --------
    >>> import nestvar
    >>> run = nestvar.sample(  # a unit Gaussian, with a uniform prior on [-5, 5]
    ...     lambda x: -x[:, 0] ** 2 / 2, lambda u: 10 * u - 5, 1, n_live=50, vectorized=True, rng=0
    ... )
    >>> nestvar.plot_checks(run).shape
    (3,)
    """
    analysis = analyse(source, quick=quick)
    axes = new_axes(3) if ax is None else np.ravel(np.array(ax, dtype=object))
    if len(axes) != 3:
        raise InputError(f"plot_checks draws on three axes, but got {len(axes)}")
    diagnosis, distances = analysis.diagnosis, analysis.neighbour_ranks
    for target, name, label, ranks in (
        (axes[0], "insertion_index", "insertion rank", analysis.insertion_ranks),
        (axes[1], "neighbours", "neighbour rank", distances.ranks if distances else None),
    ):
        target.set_title(f"{name}: {diagnosis[name].status}", fontsize="medium")
        if ranks is None or diagnosis[name].status == "skipped":
            show_message(target, diagnosis[name].message)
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
    depth, shown = analysis.depths, thinned_rows(len(counts))
    density, edges = np.histogram(depth, 60, weights=analysis.weights.of_all_points())
    height = 0.8 * counts.max() * density / density.max()
    ax.stairs(height, edges, fill=True, color="0.85", label="posterior (scaled)")
    # Where the run split, neighbouring rows belong to different modes.
    style = "-" if analysis.run.nodes is None else "."
    ax.plot(depth[shown], counts[shown], style, color="C0", markersize=2, label="live points")
    ax.set(xlabel=r"$-\ln X$", ylabel="live points", ylim=(0, 1.4 * counts.max()))
    ax.legend(loc="upper right", frameon=False, fontsize="small")
