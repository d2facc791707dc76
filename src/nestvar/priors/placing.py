"""Place a run's points in the unit cube of a prior that has one distribution for each parameter."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from nestvar.priors.distributions import Distribution, from_scipy
from nestvar.priors.parsing import parse_distribution
from nestvar.run import Origin, PriorRecord, Run, parameter_names
from nestvar.support.validation import Floats, InputError

_ROUNDING = 1e-5  # of a range or a bound: stored positions may have as few as six digits
_SAME_PLACE = 1e-3  # two priors are the same if they put no point further apart in the cube
_MOST_COMPARED = 2000


def as_distribution(given: Any) -> Distribution:
    """A distribution from its text, a (low, high) pair, or an object of SciPy's or bilby's."""
    if isinstance(given, Distribution):
        return given
    if isinstance(given, str):
        return parse_distribution(given)
    if type(given).__module__.startswith("bilby."):
        return parse_distribution(repr(given))
    if all(hasattr(given, method) for method in ("cdf", "logpdf", "support")):
        if callable(given) and getattr(given, "name", None) in ("norm", "uniform"):
            raise InputError("freeze the SciPy distribution, as in scipy.stats.norm(0, 3)")
        return from_scipy(given)
    try:
        low, high = map(float, given)
    except (TypeError, ValueError):
        raise InputError(
            f"got a {type(given).__name__}; give (low, high), or a frozen continuous SciPy "
            "distribution such as scipy.stats.norm(0, 3)"
        ) from None
    return Distribution.of("Uniform", minimum=low, maximum=high)


def by_column(run: Run, distributions: Mapping[Any, Any]) -> dict[int, Distribution]:
    """The distributions in the order of the run's columns. A key is a name or a column's number."""
    names, found = parameter_names(run), {}
    for key, given in distributions.items():
        if key not in names and key not in range(len(names)):
            raise InputError(
                f"the prior names {key!r}, but the run's parameters are {', '.join(names)}; "
                "check the names"
            )
        column = names.index(key) if key in names else int(key)
        try:
            found[column] = as_distribution(given)
        except InputError as error:
            raise InputError(f"the prior of {names[column]}: {error}") from error
    if not found:
        raise InputError("the prior names no parameter; give a distribution for each sampled one")
    return dict(sorted(found.items()))


def placed(run: Run, priors: Mapping[int, Distribution], origin: Origin, source: str) -> Run:
    """The run with this prior's unit positions and density. No point may lie outside it."""
    assert run.positions is not None
    unit, log_prior = np.empty((run.n_points, len(priors))), np.zeros(run.n_points)
    for axis, (column, prior) in enumerate(priors.items()):
        values = run.positions[:, column]
        inside = _within_bounds(values, prior)
        log_density = prior.log_density(inside)
        if (log_density == -np.inf).any():
            raise InputError(
                f"{parameter_names(run)[column]} runs from {np.nanmin(values):.6g} to "
                f"{np.nanmax(values):.6g}, outside its prior in {source}, "
                f"{str(prior) or 'a SciPy distribution'}; give the bounds that the sampler had"
            )
        unit[:, axis] = prior.cdf(inside)
        log_prior += log_density
    estimated = tuple(column for column, prior in priors.items() if prior.is_estimated)
    record = PriorRecord(origin, source, tuple(priors), tuple(map(str, priors.values())), estimated)
    # Under a constraint the product of the densities is no longer normalised.
    density = None if run.constrained_prior else log_prior
    return replace(run, unit_positions=unit, log_prior=density, prior=record)


def _within_bounds(values: Floats, prior: Distribution) -> Floats:
    """Move the values that rounding left on or just past a bound to just inside it."""
    low, high = prior.bounds
    width = high - low if high - low < np.inf else np.inf
    for bound, inward in ((low, 1), (high, -1)):
        if np.isfinite(bound):
            slack = _ROUNDING * (max(width, abs(bound)) if width < np.inf else abs(bound))
            beyond = inward * (bound - values)
            step = max(abs(bound), min(width, 1.0)) * 1e-15 if bound else 1e-150
            is_rounded = (beyond >= 0) & (beyond <= min(slack, 0.01 * width))
            values = np.where(is_rounded, bound + inward * step, values)
    return values


def matching_axes(own: Floats, other: Floats) -> list[int | None]:
    """For each axis of the cube `own`, the axis of `other` that equals it or its mirror image."""
    rows = np.flatnonzero(np.isfinite(own).all(axis=1) & np.isfinite(other).all(axis=1))
    rows = rows[:: 1 + len(rows) // _MOST_COMPARED]
    found: list[int | None] = []
    for axis in own[rows].T:
        misses = np.minimum(
            *(np.abs(other[rows] - u[:, None]).max(axis=0, initial=0) for u in (axis, 1 - axis))
        )
        found.append(int(misses.argmin()) if misses.min() < _SAME_PLACE else None)
    return found


def with_same_prior(run: Run, other: Run) -> Run | None:
    """`run` with what `other` knows of its prior, or None if their unit cubes differ."""
    assert run.unit_positions is not None and other.unit_positions is not None
    assert other.prior is not None
    matches = matching_axes(run.unit_positions, other.unit_positions)
    axes = [axis for axis in matches if axis is not None]
    if len(axes) < len(matches) or sorted(axes) != list(range(other.unit_positions.shape[1])):
        return None
    record = run.prior or PriorRecord("sampler")
    if any(other.prior.distributions):
        record = replace(
            record,
            columns=tuple(other.prior.columns[axis] for axis in axes),
            distributions=tuple(other.prior.distributions[axis] for axis in axes),
        )
    log_prior = run.log_prior if other.log_prior is None else other.log_prior
    return replace(run, log_prior=log_prior, prior=record)
