"""Pair each parameter's new prior with the one that the run was made with."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from nestvar.priors.axes import axes_of
from nestvar.priors.distributions import Distribution
from nestvar.priors.identification import identify_axis, monotonic_columns
from nestvar.priors.stated import Prior, batched, distributions_of
from nestvar.priors.tabulated import tabulated
from nestvar.run import Run, parameter_names
from nestvar.support.validation import Floats, InputError

_REACH = 7.5  # normal quantiles, as far as a float can tell the cube's faces
_NODES = 3001  # of a table along one axis; linear interpolation then errs by about 1e-6


@dataclass(frozen=True, eq=False)
class Replacement:
    """One parameter's old and new priors, its values, and their places under the old CDF."""

    name: str
    axis: int
    old: Distribution
    new: Distribution
    values: Floats
    is_mirrored: bool  # the parameter falls as the unit coordinate rises

    def log_ratio(self, x: Floats) -> Floats:
        """ln of the new density over the old; -inf for a row that has no position."""
        low, high = self.old.bounds
        x = np.clip(x, np.nextafter(low, high), np.nextafter(high, low))
        with np.errstate(invalid="ignore"):
            found = self.new.log_density(x) - self.old.log_density(x)
        return np.where(found < np.inf, found, -np.inf)

    def values_at(self, unit: Floats) -> Floats:
        """The parameter at these unit coordinates."""
        from scipy.special import ndtr, ndtri

        mass = 1 - unit if self.is_mirrored else unit
        if self.old.kind in ("Uniform", "LogUniform"):
            return self.old.quantile(mass)
        grid = np.linspace(-_REACH, _REACH, _NODES)
        return np.asarray(np.interp(ndtri(mass), grid, self.old.quantile(ndtr(grid))))


def replacements(run: Run, prior: Prior) -> list[Replacement]:
    """The parameters whose prior changes."""
    if run.positions is None:
        raise InputError("the run has no positions, so it cannot be reweighted to another prior")
    if run.unit_positions is None:
        raise InputError(
            "reweighting needs each parameter's prior in the run, which the source does not hold. "
            "`nestvar prior` drafts it; pass it with --run-prior (in Python, reweight "
            "nestvar.load(source, prior=...))"
        )
    if run.constrained_prior:
        raise InputError(
            "the run's prior is renormalised under a constraint, by a factor that would change "
            "with the prior; run the sampler again with the new prior"
        )
    axes, names = axes_of(run), parameter_names(run)
    if callable(prior) and not isinstance(prior, Mapping):
        new = _distributions_of_transform(prior, len(axes))
    else:
        new = distributions_of(run, prior)
    found = []
    for column, distribution in new.items():
        axis = next((i for i, known in enumerate(axes) if known.column == column), None)
        values, old = run.positions[:, column], None
        if axis is not None:
            unit = run.unit_positions[:, axis]
            old = axes[axis].prior or tabulated(unit, values)
        if axis is None or old is None:
            raise InputError(
                f"{names[column]} has no prior density of its own in this run: it is derived, "
                "fixed or discrete, or depends on other parameters. Leave it out of the new prior"
            )
        is_mirrored = bool(unit[np.nanargmax(values)] < unit[np.nanargmin(values)])
        if distribution != old or not old.kind:
            found.append(Replacement(names[column], axis, old, distribution, values, is_mirrored))
    return found


def _distributions_of_transform(
    transform: Callable[[Any], Any], ndim: int
) -> dict[int, Distribution]:
    from scipy.special import ndtr

    rng = np.random.default_rng(0)
    scattered = rng.uniform(0.001, 0.999, (100, ndim))
    physical, found = batched(transform)(scattered), {}
    for axis, u in enumerate(scattered.T):
        if axis in monotonic_columns(u, physical, axis):
            found[axis] = identify_axis(u, physical[:, axis])
    if not all(found.values()):
        grid = ndtr(np.linspace(-_REACH + 1, _REACH - 1, _NODES))
        table = batched(transform)(np.tile(grid[:, None], ndim))
        found = {axis: known or tabulated(grid, table[:, axis]) for axis, known in found.items()}
    usable = {axis: known for axis, known in found.items() if known is not None}
    if len(usable) < ndim:
        raise InputError(
            "the new prior transform must give each parameter from its own axis alone; or give a "
            "mapping with only the parameters whose prior changes"
        )
    return usable
