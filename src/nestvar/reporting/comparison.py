"""A comparison of models as a DataFrame."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

from nestvar.comparison.ranking import analyses_by_name, rank_models
from nestvar.reporting.frame import EvidenceFrame
from nestvar.reporting.ranking import footnotes, headline
from nestvar.support.validation import Seed

# The footnotes say in words whatever these columns hold, so the printed table leaves them out.
_IN_NOTES = (
    *("verdict", "flagged_checks", "doubts", "draws_checked"),
    *("reported_only", "may_be_ratio", "prior_status"),
)


def compare(
    models: Mapping[str, object],
    *,
    estimator: str = "best",
    prior_odds: Mapping[str, float] | None = None,
    rng: Seed = 0,
    quick: bool = False,
) -> Any:
    """Rank models of the same data by their evidence.

    Parameters
    ----------
    models : mapping of str to path, Run or object
        Each model's name, and anything that `nestvar.load` takes.
    estimator : str, default "best"
        Any name that `estimate` takes. By default, each model's estimate to quote. A source with
        only a reported evidence is always ranked by that.
    prior_odds : mapping of str to float, optional
        Each model's prior weight, on any scale. They are equal by default.
    rng : int or numpy.random.Generator, default 0
        A seed for the 95% intervals of the probabilities, and for random estimators.
    quick : bool, default False
        Do not measure the prior volumes, which is the slow step.

    Returns
    -------
    pandas.DataFrame
        One row for each model, the most probable first. ``log_bayes_factor`` is the best model's
        ln Z minus this one's. ``p_reversed`` is the chance that this model is really more probable
        than the best, and lost through sampling noise. ``status`` says whether the estimate used
        can be quoted, and ``doubts`` names the checks that flag it, whereas ``verdict`` judges the
        sampler's own estimate. When the table is printed, its conclusion comes above it, and the
        columns of flags become footnotes.

    Raises
    ------
    InputError
        If a source cannot be read as a run, a model has no estimate by this estimator, or the
        prior odds do not match the models.

    Examples
    --------
    >>> import nestvar
    >>> def fit(width):  # a unit Gaussian, with a uniform prior of this width
    ...     model = (lambda x: -x[:, 0] ** 2 / 2, lambda u: width * (u - 0.5))
    ...     return nestvar.sample(*model, 1, n_live=50, vectorized=True, rng=0)
    >>> models = {"narrow": fit(10), "wide": fit(40)}
    >>> table = nestvar.compare(models)
    >>> round(float(table.loc["wide", "log_bayes_factor"]), 1)  # exactly, ln 4
    1.4
    """
    rows = rank_models(analyses_by_name(models, quick), estimator, prior_odds, rng)
    frame = EvidenceFrame(EvidenceFrame([asdict(row) for row in rows]).set_index("model"))
    frame.attrs = {
        "estimator": estimator,
        "headline": " ".join(headline(rows, "+/-")),
        "notes": footnotes(rows),
        "in_notes": list(_IN_NOTES),
    }
    return frame
