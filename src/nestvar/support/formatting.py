"""Numbers rounded to the precision that their errors warrant, and text that is safe to print."""

import math

MISSING = "n/a"
_DEFAULT_DECIMALS = 3  # used where there is no usable error
_SMALLEST_ERROR = 1e-12  # a smaller error is rounding noise
_LARGEST_ERROR = 1e3  # a larger error of ln Z is meaningless, and sets no precision
_LARGEST_FIXED_POINT = 1e15  # beyond this, a float has no digits after the point


def decimals(error: float | None) -> int:
    """Return the number of decimal places that show two digits of `error`."""
    if error is None or not _SMALLEST_ERROR < error < math.inf:
        return _DEFAULT_DECIMALS
    return max(0, 1 - int(f"{error:.1e}".partition("e")[2]))


def rounded(value: float | None, error: float | None) -> str:
    """Format `value` to the precision of `error`."""
    if value is None or math.isnan(value):
        return MISSING
    if abs(value) >= _LARGEST_FIXED_POINT:
        return f"{value:.6g}"
    places = decimals(error) if error is None or error < _LARGEST_ERROR else _DEFAULT_DECIMALS
    return f"{value:z.{places}f}"


def with_error(value: float | None, error: float | None, sign: str = "+/-") -> str:
    """Format a value and its error, as in ``-9.210 +/- 0.096``."""
    if error is None or math.isnan(error):
        return rounded(value, error)
    return f"{rounded(value, error)} {sign} {rounded(error, error)}"


def probability(value: float) -> str:
    """Format a probability to three places, and never as exactly 0 or 1."""
    if math.isnan(value):
        return MISSING
    if value < 0.001:
        return "<0.001"
    return ">0.999" if value > 0.999 else f"{value:.3f}"


def printable(text: str) -> str:
    """Return one line, with no character that a terminal would obey or an encoder refuse."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)
