"""The evidence and error that the sampler itself reported."""

import math

from nestvar.estimators.result import Estimate
from nestvar.run import Run


def reported(run: Run) -> Estimate:
    """What the sampler said, untouched; NaN where the source does not hold it."""
    return Estimate(*(run.reported or (math.nan, math.nan)))
