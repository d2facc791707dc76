"""Put a run's points in the unit cube of the user's prior transform."""

import numpy as np

from nestvar.priors.placing import matching_axes
from nestvar.priors.stated import with_inverted_prior
from nestvar.refinement import verification
from nestvar.refinement.model import Model
from nestvar.run import Run, parameter_names, prior_origin
from nestvar.support.validation import Floats, InputError

_N_TRIED = 20  # another transform differs at almost every point, so a few are enough


def with_cube_of(model: Model, run: Run, weights: Floats) -> Run:
    """The run with unit positions for the model's transform, which is inverted if need be.

    A cube that nestvar built from a recovered or stated prior may have other axes than the
    transform, or mirrored ones. It gives way to the inverse, if the two are the same prior.
    """
    if run.unit_positions is None:
        if run.positions is None:
            raise InputError("the run has no positions to start from; load a file that keeps them")
        return with_inverted_prior(run, model.positions, weights)
    is_fixed = prior_origin(run) == "sampler" or run.refinement is not None
    if is_fixed or run.positions is None or _is_reproduced(model, run):
        return run
    inverted = with_inverted_prior(run, model.positions, weights)
    assert inverted.unit_positions is not None and run.prior is not None
    # A prior that was identified from the last live points is certain only there.
    rows = slice(len(run.logl) if run.prior.origin == "identified" else 0, None)
    if None in matching_axes(run.unit_positions[rows], inverted.unit_positions[rows]):
        source = f" from {run.prior.source}" if run.prior.source else ""
        raise InputError(
            f"prior_transform differs from the prior that the run has{source}. Give the prior that "
            "made the run; for the evidence under another one, use nestvar.reweight"
        )
    return inverted


def _is_reproduced(model: Model, run: Run) -> bool:
    assert run.unit_positions is not None and run.positions is not None
    rows = np.flatnonzero(np.isfinite(run.unit_positions).all(axis=1))
    rows = rows[:: 1 + len(rows) // _N_TRIED]
    try:
        found = model.positions(run.unit_positions[rows])
        verification.verify_transform(found, run.positions[rows], parameter_names(run))
    except (InputError, IndexError, ValueError):  # the last two if it wants another number of axes
        return False
    return True
