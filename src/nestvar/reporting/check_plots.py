"""Plots that show whether the sampler was biased."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from nestvar.analysis.queries import analyse
from nestvar.analysis.sequence import Analysis
from nestvar.reporting.drawing import (
    add_title,
    new_axes,
    show_message,
    thinned_rows,
)
from nestvar.support.validation import Floats, InputError

_RANK_BINS = 20  # so that about one bin leaves the 95% band by chance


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
    bias = analysis.volume_bias
    if bias is None:
        return show_message(ax, analysis.diagnosis["volumes"].message)
    end = 1.15 * max(float(bias.depths.max()), 0.1)
    shown = thinned_rows(min(int(analysis.depths.searchsorted(end)) + 1, len(analysis.depths)))
    depths, errors = analysis.depths[shown], analysis.depth_errors[shown]
    for sigmas, label in ((2, None), (1, "Keeton's 1σ and 2σ")):
        band = sigmas * errors
        ax.fill_between(depths, -band, band, color="0.5", alpha=0.2, linewidth=0, label=label)
    ax.axhline(0, color="0.6", linestyle=":", linewidth=1)
    ax.errorbar(bias.depths, bias.offsets, bias.errors, fmt="o-", color="C0", label="measured")
    ax.plot(bias.depths[-1], bias.offsets[-1], "s", color="C1", zorder=3, label="posterior")
    ax.set(xlabel=r"assumed $-\ln X$", ylabel=r"measured minus assumed $\ln X$", xlim=(0, end))
    ax.margins(y=0.15)
    ax.legend(
        loc="upper left" if bias.offsets.mean() < 0 else "lower left",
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
