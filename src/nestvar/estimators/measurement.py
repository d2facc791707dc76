"""The outcome of measuring a run's volumes. Importing it loads nothing that fits a density."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

from nestvar.estimators.result import Estimate


@dataclass(frozen=True, eq=False)
class Measurement:
    """The measured ln Z; or NaN, and the `obstacle` that prevented it.

    `error_terms` are the named parts of the error, which add in quadrature.
    """

    estimate: Estimate = field(default_factory=lambda: Estimate(math.nan, math.nan))
    obstacle: str = ""
    error_terms: Mapping[str, float] = field(default_factory=dict)
