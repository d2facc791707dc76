"""The part of a run's analysis that rests on its positions: each step once, when asked for."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from nestvar.density import coordinates
from nestvar.density.coordinates import Cube, NoDensityError
from nestvar.density.mixture import Mixture
from nestvar.density.transformed_points import TransformedPoints, transform_points
from nestvar.estimators import lost_modes, measured, volume_bias
from nestvar.estimators.measurement import Measurement
from nestvar.points.rows import Rows
from nestvar.run import Run, parameter_names
from nestvar.support.logspace import logsumexp
from nestvar.support.progress import patient_progress
from nestvar.support.validation import Floats, Seed

_FEWEST_POINTS = 40
_CLIFF = 1e6  # so far below the next ln L, one stands for zero


@dataclass(frozen=True, eq=False)
class FittedDensity:
    """The density behind the measured ln Z, and the normalised weights of the run's rows.

    `posterior_weights` are the rows' parts of Z, and `fitted_weights` their parts of the same sum
    with the density in the place of the likelihood. Both follow the rows of `Run.positions`.
    """

    posterior_weights: Floats
    fitted_weights: Floats
    draw: Callable[[int, np.random.Generator], Floats]  # Gives the cube's points as rows.


class Volumes:
    """Where something defeats the measurement, it says what, and gives no number."""

    def __init__(
        self, run: Run, rows: Rows, log_masses: Floats, is_uneven: bool, seed: Seed
    ) -> None:
        first = _first_placed(rows, log_masses)
        self._run, self._rows, self._log_masses = run, _from_row(rows, first), log_masses[first:]
        self._is_uneven, self._seed = is_uneven, seed

    @cached_property
    def _log_weights(self) -> Floats:
        return np.asarray(self._rows.logl - self._rows.logl[-1] + self._log_masses)

    @cached_property
    def _log_z(self) -> float:
        return float(self._rows.logl[-1]) + logsumexp(self._log_weights)

    @cached_property
    def points(self) -> TransformedPoints | str:
        """The points made ready for a density, or why they cannot be."""
        try:
            cube = _cube_of(self._rows, parameter_names(self._run))
            shares = np.exp(self._log_weights - self._log_weights.max())
            return transform_points(cube, self._rows.logl, shares)
        except NoDensityError as error:
            return str(error)

    @cached_property
    def _modes(self) -> tuple[lost_modes.Mode, ...]:
        assert isinstance(self.points, TransformedPoints)
        return lost_modes.modes_of(self.points, self._rows, self._log_z, np.random.default_rng(0))

    @property
    def faded(self) -> tuple[lost_modes.Mode, ...] | None:
        """The modes that died out, or None where they cannot be sought."""
        if isinstance(self.points, str):
            return None
        # The measured Z, where there is one, is the better yardstick for their shares.
        excess = np.nan_to_num(self._log_z - self.measurement.estimate.log_z)
        return tuple(
            replace(m, lost=m.lost * math.exp(excess)) for m in lost_modes.lost_modes(self._modes)
        )

    @cached_property
    def fitted(self) -> FittedDensity | None:
        """The density, where it gave a measured ln Z."""
        measurement, found = self._measured
        if found is None or measurement.obstacle:
            return None
        assert isinstance(self.points, TransformedPoints)
        axes, mixture = self.points.axes, Mixture.of(found.fit.halves)
        weights = np.zeros((2, self._run.n_points))
        weights[:, -len(self._log_masses) :] = found.posterior_weights, found.fitted_weights
        return FittedDensity(
            weights[0], weights[1], lambda size, rng: axes.to_cube(mixture.draw(size, rng)).T
        )

    @property
    def measurement(self) -> Measurement:
        """The measured ln Z, or why there is none."""
        return self._measured[0]

    @cached_property
    def _measured(self) -> tuple[Measurement, measured.Ratio | None]:
        """The measured ln Z. Its error covers any mode that died out."""
        if isinstance(self.points, str):
            return Measurement(obstacle=self.points), None
        if self._run.constrained_prior:
            obstacle = "the prior is renormalised under a constraint, by a factor that is not known"
            return Measurement(obstacle=obstacle), None
        logl, rng = self._rows.logl, np.random.default_rng(self._seed)
        has_floor = logl[0] == -np.inf or logl[0] == logl[1] < logl[-1] - _CLIFF
        may_be_cut = bool(has_floor or self._is_uneven or self._run.log_x0 < 0)
        try:
            with patient_progress("Measuring the volumes") as tick:
                return measured.measured(
                    self.points,
                    self._rows,
                    self._log_masses,
                    self._modes,
                    rng,
                    may_be_cut=may_be_cut,
                    tick=tick,
                )
        except NoDensityError as error:
            return Measurement(obstacle=str(error)), None
        except np.linalg.LinAlgError:
            obstacle = "the points fill fewer dimensions than they have. Leave out derived ones"
            return Measurement(obstacle=obstacle), None

    def drift(self, depths: Floats) -> volume_bias.Drift:
        """The measured ln X less the assumed one, ending at the posterior."""
        assert isinstance(self.points, TransformedPoints)
        depths = depths[-len(self._log_masses) :]
        rng, final = np.random.default_rng(self._seed), self.measurement.estimate
        with patient_progress("Measuring the volumes along the run") as tick:
            early = volume_bias.drift(self.points, self._rows, self._log_masses, depths, rng, tick)
        return volume_bias.Drift(
            np.append(early.depths, volume_bias.mean_depth_of(self._log_weights, depths)),
            np.append(early.offsets, final.log_z - self._log_z),
            np.append(early.errors, final.log_z_err),
        )


def _first_placed(rows: Rows, log_masses: Floats) -> int:
    """Some files leave out their first rows, which have no weight; those have no position."""
    if rows.places is None or not np.isnan(rows.places[0]).all():
        return 0
    first = int(np.isnan(rows.places).all(axis=1).argmin())
    log_weights = rows.logl - rows.logl[-1] + log_masses
    return first if log_weights[:first].max(initial=-np.inf) < log_weights.max() - 20 else 0


def _from_row(rows: Rows, first: int) -> Rows:
    columns = {k: v[first:] for k, v in vars(rows).items() if isinstance(v, np.ndarray)}
    return replace(rows, **columns)  # type: ignore[arg-type]


def _cube_of(rows: Rows, names: tuple[str, ...]) -> Cube:
    if rows.places is None:
        raise NoDensityError("the source has no positions")
    if len(rows.logl) < _FEWEST_POINTS:
        raise NoDensityError(f"{len(rows.logl)} points are too few to fit a density")
    if rows.unit_positions is not None:
        return coordinates.cube_of_unit_positions(rows.unit_positions, names)
    if rows.log_prior is not None:
        return coordinates.cube_of_parameters(rows.places, rows.log_prior, names)
    raise NoDensityError(
        "the source has neither unit-cube positions nor the log prior. Give --uniform-prior "
        "LOW:HIGH, or in Python load(source, log_prior=...)"
    )
