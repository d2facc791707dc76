"""The plot of a comparison of models."""

import textwrap
from collections.abc import Mapping

from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from nestvar.analysis.flags import is_flagged
from nestvar.comparison.ranking import Ranked, analyses_by_name, rank_models
from nestvar.reporting import ranking
from nestvar.reporting.drawing import (
    SIGN,
    draw_bars,
    label_rows,
    new_axes,
)
from nestvar.support.formatting import with_error
from nestvar.support.validation import Seed

_LABEL_WIDTH = 25  # characters; a longer name of a model would crowd out the plot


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
