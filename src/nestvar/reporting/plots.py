"""Plots of one run's evidence. Colours and fonts come from the style in use."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from nestvar.analysis.queries import analyse
from nestvar.estimators import DEFAULT_ESTIMATORS
from nestvar.reporting.drawing import (
    add_title,
    draw_bars,
    label_log_z,
    label_rows,
    new_axes,
    origin_of,
    show_message,
    thinned_rows,
)
from nestvar.support.validation import Seed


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
