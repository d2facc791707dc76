"""Recognise each axis of a prior transform from pairs of unit and physical points.

For the common priors, some function of the parameter is a straight line in the unit coordinate or
in its normal quantile. The pairs are exact, so the right line fits to rounding error.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress

import numpy as np

from nestvar.priors.distributions import Distribution
from nestvar.support.validation import Floats, InputError

_TOLERANCE = 1e-6  # of the spread of the unit coordinate; text files keep 15 digits or more
_LOOSEST = 1e-3  # whatever the rounding; a worse fit does not tell the families apart
_AS_GOOD = 30  # residuals within this factor of the smallest differ only by rounding
_FEWEST_PAIRS = 8  # twice the arguments of the largest family
_MOST_PAIRS = 200
_DIGITS = 11  # a fitted argument is known to about this many, so that 9.999999999997 is 10


def identify(unit: Floats, physical: Floats) -> dict[int, tuple[int, Distribution]]:
    """For each unit axis that is recognised, its column of `physical` and its distribution."""
    rows = np.flatnonzero(((unit > 0) & (unit < 1)).all(axis=1))
    rows = rows[:: 1 + len(rows) // _MOST_PAIRS]
    found: dict[int, tuple[int, Distribution]] = {}
    for axis, u in enumerate(unit[rows].T):
        taken = {column for column, _ in found.values()}
        for column in monotonic_columns(u, physical[rows], axis):
            if column not in taken and (prior := identify_axis(u, physical[rows, column])):
                found[axis] = (column, prior)
                break
    return found


def monotonic_columns(u: Floats, physical: Floats, first: int) -> list[int]:
    """The columns that rise or fall with `u`, starting with the column `first` if it does."""
    steps = np.diff(physical[np.argsort(u)], axis=0)
    is_monotonic = (steps >= 0).all(axis=0) != (steps <= 0).all(axis=0)
    return sorted(np.flatnonzero(is_monotonic).tolist(), key=lambda column: column != first)


def identify_axis(u: Floats, x: Floats) -> Distribution | None:
    """The simplest distribution whose CDF at `x` is `u`, or 1 - `u`; None if none is."""
    if len(np.unique(x)) < _FEWEST_PAIRS or not np.isfinite(x).all():
        return None
    u = u if u[x.argmax()] > u[x.argmin()] else 1 - u
    # A value such as a Julian date keeps few digits of its own spread.
    tolerance = min(_TOLERANCE + 4 * np.spacing(np.abs(x).max()) / np.ptp(x), _LOOSEST)
    for families in (_straight_lines, _curves):
        fits = []
        with np.errstate(all="ignore"):
            for kind, arguments in families(u, x):
                with suppress(InputError):
                    prior = Distribution.of(kind, **arguments)
                    fits.append((float(np.abs(prior.cdf(x) - u).max()), prior))
        fits = [fit for fit in fits if fit[0] < tolerance * np.ptp(u)]
        if fits:
            least = max(min(miss for miss, _ in fits), 1e-16)
            return _rounded(next(prior for miss, prior in fits if miss <= _AS_GOOD * least), x)
    return None


def _line(u: Floats, y: Floats) -> Floats:
    """The least-squares line's values at u = 0 and u = 1."""
    offsets = u - u.mean()
    slope = offsets @ (y - y.mean()) / (offsets @ offsets)
    return np.asarray(y.mean() + slope * (np.array([0, 1]) - u.mean()))


def _bounds(ends: Floats) -> dict[str, float]:
    return {"minimum": ends[0], "maximum": ends[1]}


def _straight_lines(u: Floats, x: Floats) -> Iterator[tuple[str, dict[str, float]]]:
    """The families that have two arguments or one, the commonest first."""
    from scipy.special import ndtri

    yield "Uniform", _bounds(_line(u, x))
    yield "LogUniform", _bounds(np.exp(_line(u, np.log(x))))
    for kind, y in (("Normal", x), ("LogNormal", np.log(x))):
        mu, one_above = _line(ndtri(u), y)
        yield kind, {"mu": mu, "sigma": one_above - mu}
    yield "Sine", _bounds(np.arccos(_snapped(_line(u, np.cos(x)))))
    yield "Cosine", _bounds(np.arcsin(_snapped(_line(u, np.sin(x)))))
    yield "HalfNormal", {"sigma": float(np.median(x / ndtri((1 + u) / 2)))}
    yield "Exponential", {"mu": float(np.median(-x / np.log1p(-u)))}
    alpha, one_above = _line(np.tan(math.pi * (u - 0.5)), x)
    yield "Cauchy", {"alpha": alpha, "beta": one_above - alpha}


def _snapped(cosines: Floats) -> Floats:
    return np.where(np.abs(cosines) > 1 - 1e-9, np.sign(cosines), cosines)


def _curves(u: Floats, x: Floats) -> Iterator[tuple[str, dict[str, float]]]:
    """The families that are straight lines once one or two more arguments have been found."""
    from scipy.optimize import least_squares
    from scipy.special import ndtr, ndtri

    def straightened(curve: Callable[[Floats], Floats], start: list[float]) -> Floats:
        def residuals(shape: Floats) -> Floats:
            low, high = _line(u, y := curve(shape))
            found = ((y - low) / (high - low) - u) / np.ptp(u)
            return np.where(np.isfinite(found), found, 1.0)

        return np.asarray(least_squares(residuals, start, xtol=1e-15, ftol=1e-15, gtol=1e-15).x)

    if x.min() > 0:
        (power,) = straightened(lambda shape: (x / x.max()) ** shape[0], [1.5])
        ends = _line(u, (x / x.max()) ** power)
        ends[np.abs(ends) < 1e-9 * np.abs(ends).max()] = 0
        yield "PowerLaw", {"alpha": power - 1, **_bounds(x.max() * ends ** (1 / power))}

    # For a truncated normal, ln of the slope du/dx is a parabola, which gives the starting point.
    t, order = (x - x.mean()) / x.std(), np.unique(x, return_index=True)[1]
    slopes = np.log(np.diff(u[order]) / np.diff(t[order]))
    if np.isfinite(slopes).all():
        bend, tilt, _ = np.polyfit((t[order][1:] + t[order][:-1]) / 2, slopes, 2)
        if bend < 0:
            rate = math.sqrt(-2 * bend)
            rate, shift = straightened(lambda s: ndtr(s[0] * t - s[1]), [rate, tilt / rate])
            ends = _line(u, ndtr(rate * t - shift))
            ends = np.where(np.abs(ends - 0.5) > 0.5 - 1e-7, np.round(ends), ends)
            sigma = x.std() / rate
            mu = x.mean() + shift * sigma
            yield "TruncatedNormal", {"mu": mu, "sigma": sigma, **_bounds(mu + sigma * ndtri(ends))}


def _rounded(prior: Distribution, x: Floats) -> Distribution:
    """The distribution with as few digits in its arguments as leave its CDF at `x` unchanged."""
    values = prior.arguments
    scale = max(abs(value) for value in values.values() if math.isfinite(value))
    is_logarithmic = prior.kind in ("LogUniform", "PowerLaw")
    for digits in range(_DIGITS, 17):
        smallest = 0 if is_logarithmic else scale * 10.0**-digits
        rounded = {
            name: 0.0 if abs(value) < smallest else float(f"{value:.{digits}g}")
            for name, value in values.items()
        }
        with suppress(InputError):
            found = Distribution.of(prior.kind, **rounded)
            if np.abs(found.cdf(x) - prior.cdf(x)).max() < 1e-8:
                return found
    return prior
