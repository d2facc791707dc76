"""The plot of the check "prior"."""

import math

import numpy as np
from matplotlib.axes import Axes

from nestvar.analysis.prior import Verdict
from nestvar.analysis.queries import analyse
from nestvar.reporting.drawing import new_axes, show_message
from nestvar.support.formatting import printable

_MOST_NAMED = 4  # parameters in colour; any others are grey
_OUTSIDE_BAND = 0.01  # the chance that any curve of a right prior leaves the band
_MOST_DRAWN = 1500  # points in a scatter plot
_LONGEST_NAME = 20  # characters


def plot_prior(source: object, *, ax: Axes | None = None) -> Axes:
    """Plot how the run's points depart from its prior.

    Each parameter's curve is the fraction of the points below a value, weighted by prior mass,
    less the prior's own CDF. For a right prior the curves stay within the band, and the ticks that
    mark the outermost points lie close to 0 and 1; gaps that are too wide are shaded. If two
    parameters depend on each other, the plot shows their points instead.

    Parameters
    ----------
    source : path, Run or object
        Anything that `nestvar.load` takes. The sampler's own unit cube needs no check, so there is
        something to draw only for a prior that was stated, recovered or stored as a column.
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
    >>> table = {"logl": run.logl, "x": run.positions[: len(run.logl), 0]}
    >>> too_wide = nestvar.load(table, n_live=50, prior={"x": (-8, 8)})
    >>> nestvar.plot_prior(too_wide).get_title()
    'prior: fail'
    """
    verdict, ax = analyse(source).prior.verdict, ax or new_axes()
    if verdict.sample is None:
        return show_message(ax, verdict.check.message)
    found = verdict.finding
    if found is not None and found.kind in ("pair", "corner") and len(found.axes) == 2:
        _draw_pair(ax, verdict, found.axes)
    else:
        _draw_cdfs(ax, verdict, () if found is None else found.axes)
    ax.set_title(f"prior: {verdict.check.status}", fontsize="medium")
    return ax


def _draw_cdfs(ax: Axes, verdict: Verdict, blamed: tuple[int, ...]) -> None:
    sample = verdict.sample
    assert sample is not None
    curves = []
    for values in sample.values.T:
        order = np.argsort(values)
        unit = np.concatenate([[0], np.repeat(values[order], 2), [1]])
        below = np.repeat(np.append(0, np.cumsum(sample.weights[order])), 2)
        curves.append((unit, below - unit))
    by_size = np.argsort([-np.abs(excess).max() for _, excess in curves]).tolist()
    named = list(dict.fromkeys([*blamed, *by_size]))[:_MOST_NAMED]
    # The Dvoretzky-Kiefer-Wolfowitz bound, for all the curves at once.
    band = math.sqrt(math.log(2 * len(curves) / _OUTSIDE_BAND) / (2 * sample.size))
    ax.axhspan(-band, band, color="0.5", alpha=0.15, linewidth=0)
    for axis in set(by_size) - set(named):
        ax.plot(*curves[axis], color="0.6", linewidth=0.5)
    lines = [
        ax.plot(*curves[axis], color=f"C{i}", linewidth=1.2)[0] for i, axis in enumerate(named)
    ]
    top = 1.5 * max(band, float(np.abs(curves[by_size[0]][1]).max()))
    for i, axis in enumerate(named):
        ends, height = (sample.lowest[axis], sample.highest[axis]), -top * (0.76 + 0.06 * i)
        ax.plot(ends, (height, height), "|-", color=f"C{i}", linewidth=0.6, markeredgewidth=1.5)
    if verdict.finding is not None and verdict.finding.kind in ("bound", "bounds"):
        for gap in ((0, sample.lowest[named[0]]), (sample.highest[named[0]], 1)):
            ax.axvspan(*gap, color="C0", alpha=0.2, linewidth=0)
    labels = [_label(verdict.names[axis]) for axis in named]
    legend = ax.legend(lines, labels, loc="upper center", ncols=2, edgecolor="none")
    for text in legend.get_texts():
        text.set(parse_math=False, usetex=False)
    ax.set(xlim=(0, 1), ylim=(-top, 1.15 * top), xlabel="prior's CDF")
    ax.set_ylabel("points' CDF \N{MINUS SIGN} prior's CDF")


def _draw_pair(ax: Axes, verdict: Verdict, axes: tuple[int, ...]) -> None:
    sample = verdict.sample
    assert sample is not None
    rows = np.argsort(-sample.weights, kind="stable")[:_MOST_DRAWN]
    sizes = 12 * sample.weights[rows] / sample.weights.max()  # areas follow the prior masses
    x, y = (sample.values[rows, axis] for axis in axes)
    ax.scatter(x, y, s=sizes, linewidths=0)
    ax.set(xlim=(0, 1), ylim=(0, 1))
    for side, axis in zip((ax.xaxis, ax.yaxis), axes, strict=True):
        text = f"prior's CDF of {_label(verdict.names[axis])}"
        side.set_label_text(text, parse_math=False, usetex=False)


def _label(name: str) -> str:
    short = name if len(name) <= _LONGEST_NAME else f"{name[: _LONGEST_NAME - 3]}..."
    return printable(short)
