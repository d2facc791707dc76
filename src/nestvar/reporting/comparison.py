"""A comparison of models as a DataFrame."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

from nestvar.comparison.ranking import analyses_by_name, rank_models
from nestvar.reporting.frame import EvidenceFrame
from nestvar.reporting.ranking import footnotes, headline
from nestvar.support.validation import Seed


def compare(
    models: Mapping[str, object],
    *,
    estimator: str = "best",
    prior_odds: Mapping[str, float] | None = None,
    rng: Seed = 0,
    quick: bool = False,
) -> Any:
    """Compare models of the same data by their evidence: a DataFrame, most probable first.

    Parameters
    ----------
    models
        Each model's name, and anything that `nestvar.load` takes.
    estimator
        Any of `nestvar.estimate`'s. By default each model's figure to quote. A source with only
        a reported evidence is ranked by that.
    prior_odds
        Each model's prior weight, on any scale. Equal by default.
    rng
        A seed or generator for the probabilities' 95% intervals, and for random estimators.
    quick
        Leave the volumes unmeasured.

    Notes
    -----
    `log_bayes_factor` is the best model's ln Z less this one's. `p_reversed` is the chance that
    this model is really more probable than the best, and lost through sampling noise. `status`
    says whether the figure used can be quoted, and `doubts` names the checks against it.
    """
    rows = rank_models(analyses_by_name(models, quick), estimator, prior_odds, rng)
    frame = EvidenceFrame([asdict(row) for row in rows])
    frame.set_index("model", inplace=True)
    frame.attrs = {
        "estimator": estimator,
        "headline": " ".join(headline(rows, "+/-")),
        "notes": footnotes(rows),
    }
    return frame
