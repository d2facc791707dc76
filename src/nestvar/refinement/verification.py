"""Make sure that the functions given are those that made the run."""

from dataclasses import replace

import numpy as np

from nestvar.refinement.model import Calls
from nestvar.run import Note, Run
from nestvar.support.validation import Floats, InputError, Ints

_N_CALLS = 8  # another model differs at almost every point, so a few are enough
_ZERO_LOGL = -1e90  # samplers' stand-ins for a likelihood of zero lie below this
# Text files round ln L and the positions, which matters more further down the slope.
_ABSOLUTE_TOLERANCE, _DEPTH_TOLERANCE, _RELATIVE_TOLERANCE = 0.01, 1e-4, 1e-8
# For the same reason, a position may differ by these fractions of its value and of its spread.
_VALUE_TOLERANCE, _SPREAD_TOLERANCE = 1e-6, 1e-4


def rows_to_verify(logl: Floats, weights: Floats) -> Ints:
    """Rows across the posterior, and two from further out, where another model differs more."""
    n_zero = int(np.searchsorted(logl, _ZERO_LOGL, "right"))
    quantiles = np.linspace(0.02, 0.98, _N_CALLS - 2) * weights.sum()
    inside = np.searchsorted(np.cumsum(weights), quantiles)
    outside = n_zero + (inside[0] - n_zero) * np.array([1, 3]) // 4
    return np.unique(np.clip(np.append(outside, inside), n_zero, len(logl) - 1))


def verify(
    calls: Calls, unit: Floats, positions: Floats | None, logl: Floats, names: tuple[str, ...]
) -> None:
    """Raise an InputError that says what differs, unless the model gives these points and ln L."""
    if positions is not None:
        verify_transform(calls.model.positions(unit), positions, names)
    found = np.full(len(unit), np.nan)
    calls.fill(found, unit)
    gaps = found - logl
    tolerances = _ABSOLUTE_TOLERANCE + _DEPTH_TOLERANCE * (logl[-1] - logl)
    tolerances += _RELATIVE_TOLERANCE * np.abs(logl)
    if (np.abs(gaps) <= tolerances).all():
        return
    if np.isfinite(gaps).all() and (np.abs(gaps - gaps[-1]) <= tolerances).all():
        raise InputError(
            f"log_likelihood differs from the run's ln L by a constant offset, {gaps[-1]:+.6g}, "
            "which would go straight into ln Z. Give it the run's normalisation (with bilby, "
            "log_likelihood and log_likelihood_ratio differ by the noise evidence)"
        )
    row = int(np.flatnonzero(~(np.abs(gaps) <= tolerances))[-1])
    raise InputError(
        f"log_likelihood gives {found[row]:.8g} where the run has {logl[row]:.8g}, at "
        f"{calls.model.positions(unit[row : row + 1])[0].tolist()}. Give the likelihood and data "
        "that made the run; it must be deterministic"
    )


def without_calls_of_another_transform(run: Run, calls: Calls) -> Run:
    """Drop the run's earlier calls, unless the model reproduces them.

    An earlier release did not store the cube that it inverted, so they may be from another prior.
    """
    if not run.refinement:
        return run
    rows = np.flatnonzero(run.refinement.logl > -np.inf)[:_N_CALLS]
    found = np.full(len(rows), np.nan)
    calls.fill(found, run.refinement.unit_positions[rows])
    if np.allclose(found, run.refinement.logl[rows], _RELATIVE_TOLERANCE, _ABSOLUTE_TOLERANCE):
        return run
    message = "The earlier refinement is left out, since it was made with another prior transform."
    return replace(run, refinement=None, notes=(*run.notes, Note("source", "pass", message)))


def verify_transform(found: Floats, stored: Floats, names: tuple[str, ...]) -> None:
    """Raise an InputError unless the transform's results are the stored positions."""
    # Either may end with derived parameters that the other leaves out.
    width = min(found.shape[1], stored.shape[1])
    found, stored = found[:, :width], stored[:, :width]
    tolerances = _SPREAD_TOLERANCE * np.std(stored, axis=0)
    agrees = np.isclose(found, stored, _VALUE_TOLERANCE, tolerances, equal_nan=True)
    if not agrees.all():
        row, column = np.argwhere(~agrees)[-1]
        raise InputError(
            f"prior_transform gives {names[column]} = {found[row, column]:.8g} where the run has "
            f"{stored[row, column]:.8g}. Give the prior that made the run, with the parameters in "
            "its order"
        )
