"""The part of a run's analysis that rests on its positions: each step once, when asked for."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from nestvar.density import coordinates
from nestvar.density.coordinates import Cube, NoDensityError
from nestvar.density.transformed_points import TransformedPoints, transform_points
from nestvar.estimators import lost_modes, volume_bias
from nestvar.estimators.measured import Measured, measured
from nestvar.estimators.measurement import Measurement
from nestvar.estimators.vetoes import Vetoes
from nestvar.points.rows import Rows
from nestvar.run import Run, parameter_names
from nestvar.support.logspace import logsumexp, normalised
from nestvar.support.progress import delayed_spinner
from nestvar.support.validation import Floats, Ints, Seed

_FEWEST_POINTS = 40  # Fewer cannot show even where the peaks are.
_WEIGHTLESS = 20.0  # A row whose weight is this many e-folds below the largest can be left out.


@dataclass(frozen=True, eq=False)
class FittedDensity:
    """The density behind the measured ln Z, and the normalised weights of the run's rows.

    `posterior_weights` are the rows' parts of Z, and `fitted_weights` their parts of the same sum
    with the density in the place of the likelihood. Both follow the rows of `Run.positions`.
    `draw(size, rng)` gives points of the unit cube as rows.
    """

    posterior_weights: Floats
    fitted_weights: Floats
    draw: Callable[[int, np.random.Generator], Floats]


class Volumes:
    """Measures a run's volumes. Where something defeats that, it says what, and gives no number.

    `rows`, `log_masses` and the argument of `volume_error` follow the rows of `Run.positions`.
    `volume_error` gives the error that the assumed volumes leave in a sum of signed weights.
    `is_uneven` says that the first points do not fill the prior.
    """

    def __init__(
        self,
        run: Run,
        rows: Rows,
        log_masses: Floats,
        volume_error: Callable[[Floats], float],
        is_uneven: bool,
        seed: Seed,
    ) -> None:
        self._run, self._volume_error, self._seed = run, volume_error, seed
        self._is_uneven = is_uneven
        self._order = _placed_rows(rows, log_masses, is_sorted=run.nodes is None)
        columns: dict[str, Any] = {
            k: v[self._order] for k, v in vars(rows).items() if isinstance(v, np.ndarray)
        }
        if run.nodes is not None:  # The modes of a tree share one set of live points between them.
            columns["counts"] = np.full(len(columns["logl"]), len(run.live_logl))
        self._rows, self._log_masses = replace(rows, **columns), log_masses[self._order]

    @cached_property
    def _log_weights(self) -> Floats:
        return np.asarray(self._rows.logl - self._rows.logl[-1] + self._log_masses)

    @cached_property
    def _log_z(self) -> float:
        return float(self._rows.logl[-1]) + logsumexp(self._log_weights)

    def _in_run_order(self, weights: Floats) -> Floats:
        spread = np.zeros(self._run.n_points)
        spread[self._order] = weights
        return spread

    @cached_property
    def points(self) -> TransformedPoints | str:
        """The points made ready for a density, or why they cannot be."""
        try:
            cube = _cube_of(self._rows, self._run)
            return transform_points(cube, self._rows.logl, normalised(self._log_weights))
        except NoDensityError as error:
            return str(error)

    @cached_property
    def _vetoes(self) -> Vetoes:
        assert isinstance(self.points, TransformedPoints)
        return Vetoes(
            self.points.cube, self._rows.logl, self._log_masses, self._run.log_x0, self._is_uneven
        )

    @cached_property
    def _modes(self) -> tuple[lost_modes.Mode, ...]:
        assert isinstance(self.points, TransformedPoints)
        rng = np.random.default_rng(0)
        n_points = self._run.n_points
        is_live = np.arange(n_points)[self._order] >= min(len(self._run.logl), n_points - 1)
        modes = lost_modes.modes_of(self.points, self._rows, self._log_z, rng, is_live)
        return lost_modes.without_vetoed_slopes(modes, self.points, self._vetoes, rng)

    @property
    def lost_modes(self) -> tuple[lost_modes.Mode, ...] | None:
        """The modes whose peaks the run did not reach, or None where they cannot be sought."""
        if isinstance(self.points, str):
            return None
        modes = self._modes if isinstance(self._measured, str) else self._measured.modes
        # The measured Z, where there is one, is the better yardstick for what they hold.
        scale = math.exp(np.nan_to_num(self._log_z - self.measurement.estimate.log_z))
        return tuple(replace(m, lost=m.lost * scale) for m in lost_modes.lost_modes(modes))

    @property
    def measurement(self) -> Measurement:
        """The measured ln Z, or why there is none."""
        found = self._measured
        return Measurement(obstacle=found) if isinstance(found, str) else found.measurement

    @cached_property
    def _measured(self) -> Measured | str:
        if isinstance(self.points, str):
            return self.points
        if self._run.constrained_prior:
            return "the prior is renormalised under a constraint, by a factor that is not known"
        try:
            with delayed_spinner("Measuring the volumes") as tick:
                return measured(
                    *(self.points, self._rows, self._log_masses, self._modes, self._vetoes),
                    lambda signed: self._volume_error(self._in_run_order(signed)),
                    np.random.default_rng(self._seed),
                    tick,
                )
        except NoDensityError as error:
            return str(error)
        except np.linalg.LinAlgError:
            return "the points fill fewer dimensions than they have. Leave out derived ones"

    @cached_property
    def fitted(self) -> FittedDensity | None:
        """The density, where it gave a measured ln Z."""
        found, points = self._measured, self.points
        if isinstance(found, str) or isinstance(points, str) or found.measurement.obstacle:
            return None

        def draw(size: int, rng: np.random.Generator) -> Floats:
            unit = np.empty((len(points.z), 0))
            while unit.shape[1] < size:
                more = points.axes.to_cube(found.mixture.draw(size, rng))
                unit = np.hstack([unit, more[:, ~found.is_vetoed(more)]])
            return unit[:, :size].T

        weights = found.ratio.posterior_weights, found.ratio.fitted_weights
        return FittedDensity(self._in_run_order(weights[0]), self._in_run_order(weights[1]), draw)

    def bias(self, depths: Floats) -> volume_bias.VolumeBias:
        """Give the measured ln X less the assumed one along the run, ending at the posterior."""
        assert isinstance(self.points, TransformedPoints)
        depths = depths[self._order]
        rng, final = np.random.default_rng(self._seed), self.measurement.estimate
        with delayed_spinner("Measuring the volumes along the run") as tick:
            early = volume_bias.volume_bias(
                self.points, self._rows, self._log_masses, depths, rng, tick
            )
        return volume_bias.VolumeBias(
            np.append(early.depths, normalised(self._log_weights) @ depths),
            np.append(early.offsets, final.log_z - self._log_z),
            np.append(early.errors, final.log_z_err),
        )


def _placed_rows(rows: Rows, log_masses: Floats, is_sorted: bool) -> Ints | slice:
    """Select the rows in order of ln L, without first ones that a file left out as weightless."""
    # A slice spares a large run a copy of every column.
    order: Ints | slice = slice(None) if is_sorted else np.argsort(rows.logl, kind="stable")
    if rows.places is None or not np.isnan(rows.places[rows.logl.argmin()]).all():
        return order
    first = int(np.isnan(rows.places[order]).all(axis=1).argmin())
    log_weights = (rows.logl - rows.logl.max() + log_masses)[order]
    if log_weights[:first].max(initial=-np.inf) >= log_weights.max() - _WEIGHTLESS:
        return order
    return np.asarray(np.arange(len(log_masses))[order][first:])


def _cube_of(rows: Rows, run: Run) -> Cube:
    if rows.places is None:
        raise NoDensityError("the source has no positions")
    if len(rows.logl) < _FEWEST_POINTS:
        raise NoDensityError(f"{len(rows.logl)} points are too few to fit a density")
    names = parameter_names(run)
    if rows.unit_positions is not None:
        if run.prior is not None and run.prior.columns:
            names = tuple(names[column] for column in run.prior.columns)
        return coordinates.cube_of_unit_positions(rows.unit_positions, names)
    if rows.log_prior is not None:
        return coordinates.cube_of_parameters(rows.places, rows.log_prior, names)
    raise NoDensityError(
        "the source does not hold its prior. `nestvar prior RUN -o FILE` drafts it; check that "
        "file, and pass it back with --prior FILE (in Python, load(source, prior=...))"
    )
