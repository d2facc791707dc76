"""Drawing helpers that the plots share."""

import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from nestvar.analysis.flags import prior_status
from nestvar.analysis.sequence import Analysis
from nestvar.reporting.phrases import qualified
from nestvar.support.formatting import printable, with_error
from nestvar.support.validation import Ints

SIGN = "\N{PLUS-MINUS SIGN}"
_MOST_VERTICES = 2000  # more than a figure has pixels across
_LARGE_LOG_Z = 1000  # from here on, tick labels would be too long to tell apart


def new_axes(n_columns: int = 1) -> Any:
    """Make axes on a new figure."""
    import matplotlib.pyplot as plt

    size = (4.0 * n_columns, 3.6) if n_columns > 1 else None
    return plt.subplots(1, n_columns, figsize=size, layout="constrained")[1]


def thinned_rows(size: int) -> Ints:
    """Return evenly spaced rows, as many as are worth drawing."""
    return np.unique(np.linspace(0, size - 1, min(size, _MOST_VERTICES)).astype(np.int64))


def origin_of(log_z: float) -> float:
    """Return what to subtract so that the ticks stay short, and the differences visible."""
    return float(round(log_z)) if abs(log_z) >= _LARGE_LOG_Z else 0.0


def label_log_z(ax: Axes, origin: float) -> None:
    """Label an axis of ln Z less `origin`."""
    shift = f" {'-' if origin > 0 else '+'} {abs(origin):.12g}" if origin else ""
    ax.set_xlabel(rf"$\ln Z{shift}$")
    ax.ticklabel_format(axis="x", useOffset=False)
    ax.xaxis.set_major_locator(MaxNLocator(5))


def label_rows(ax: Axes, labels: Sequence[str]) -> None:
    """Name the rows from the top down, in plain text."""
    lines = ["\n".join(map(printable, label.split("\n"))) for label in labels]
    ax.set_yticks(range(len(labels)), lines, parse_math=False, usetex=False)
    ax.set_ylim(len(labels) - 0.4, -0.7)


def draw_bars(
    ax: Axes, row: int, centre: float, error: float, colour: str, hollow: bool = False
) -> None:
    """Draw a point with 1-sigma (thick) and 2-sigma (thin) bars."""
    for sigmas, width in ((2, 1.0), (1, 3.0)):
        ax.hlines(row, centre - sigmas * error, centre + sigmas * error, colour, linewidth=width)
    ax.plot(centre, row, "o", color=colour, markerfacecolor="white" if hollow else colour)


def add_title(ax: Axes, analysis: Analysis) -> Axes:
    """Put the estimate to quote above the plot."""
    best = analysis.best
    status = qualified(
        best.status,
        draws_checked=analysis.diagnosis.draws_checked,
        reported_only=False,
        prior_status=prior_status(analysis),
    )
    flag = "" if status == "pass" else f"\n{status}"
    value = with_error(best.log_z, best.log_z_err, SIGN).replace("-", "\N{MINUS SIGN}")
    ax.set_title(f"ln Z = {value} ({best.estimator}){flag}", fontsize="medium")
    return ax


def show_message(ax: Axes, message: str) -> Axes:
    """Say why there is nothing to draw."""
    text = textwrap.fill(printable(message), 36)
    ax.text(0.5, 0.5, text, ha="center", va="center", transform=ax.transAxes, parse_math=False)
    ax.set(xticks=[], yticks=[])
    return ax
