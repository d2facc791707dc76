"""Numbers to the precision that their errors warrant."""

import math

MISSING = "n/a"


def decimals(error: float | None) -> int:
    """The decimal places that show two digits of `error`."""
    if error is None or not 1e-12 < error < math.inf:
        return 3
    return max(0, 1 - int(f"{error:.1e}".partition("e")[2]))


def rounded(value: float | None, error: float | None) -> str:
    """`value` to the precision of `error`."""
    if value is None or math.isnan(value):
        return MISSING
    if abs(value) >= 1e15:
        return f"{value:.6g}"
    places = decimals(error) if error is None or error < 1e3 else 3  # an absurd error sets none
    return f"{value:z.{places}f}"


def with_error(value: float | None, error: float | None, sign: str = "+/-") -> str:
    """Such as -9.210 +/- 0.096."""
    if error is None or math.isnan(error):
        return rounded(value, error)
    return f"{rounded(value, error)} {sign} {rounded(error, error)}"


def probability(value: float) -> str:
    """A probability to three places, never shown as exactly 0 or 1."""
    if math.isnan(value):
        return MISSING
    if value < 0.001:
        return "<0.001"
    return ">0.999" if value > 0.999 else f"{value:.3f}"
