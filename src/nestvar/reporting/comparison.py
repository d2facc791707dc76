"""A comparison of models as a DataFrame."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

from nestvar.estimators import RECOMMENDED
from nestvar.queries import analyse_models
from nestvar.ranking import rank_models
from nestvar.reporting.frame import EvidenceFrame
from nestvar.reporting.ranking import footnotes
from nestvar.validation import Seed


def compare(
    models: Mapping[str, object],
    *,
    estimator: str = RECOMMENDED,
    prior_odds: Mapping[str, float] | None = None,
    rng: Seed = 0,
) -> Any:
    """Compare models of the same data by their evidence: a DataFrame, most probable first.

    Parameters
    ----------
    models
        Each model's name, and anything that `nestvar.load` takes.
    estimator
        Any of `nestvar.estimate`'s.
    prior_odds
        Each model's prior weight, on any scale. Equal by default.
    rng
        A seed or generator for the probabilities' 95% intervals, and for random estimators.

    Notes
    -----
    `log_bayes_factor` is the best model's ln Z less this one's. `p_reversed` is the chance that
    this model is really more probable than the best, and lost through sampling noise.
    """
    rows = rank_models(analyse_models(models), estimator, prior_odds, rng)
    frame = EvidenceFrame([asdict(row) for row in rows])
    frame.set_index("model", inplace=True)
    frame.attrs = {"estimator": estimator, "notes": footnotes(rows)}
    return frame
