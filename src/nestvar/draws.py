"""The record of the likelihood calls that `refine` added to a run."""

from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from nestvar.support.validation import (
    Floats,
    InputError,
    Ints,
    Mask,
    real_array,
    require_likelihoods,
)

# The stages of emcee's calls. Those of independent draws are their rounds, from 0.
EXPLORING = -1
BRIDGING = -2

PER_CALL: dict[str, Any] = {
    "logl": float,
    "log_proposal": float,
    "log_fit": float,
    "stages": np.int64,
    "from_prior": bool,
    "visits": np.int64,
}


@dataclass(frozen=True, eq=False, kw_only=True)
class Draws:
    """One row for each call. Densities are in the unit cube.

    Attributes
    ----------
    log_proposal, log_fit
        ln of the density that the round was drawn from, and of the fitted part of it. For a
        chain's point, those of the last round.
    stages
        The round; or EXPLORING for a chain's point that was fitted to, BRIDGING for one kept apart.
    from_prior
        Whether the draw was from the whole prior.
    visits
        The steps that a settled chain spent at the point.
    pareto_k
        The shape of the tail of the importance weights.
    n_calls
        All calls, those that verified the model included.
    """

    unit_positions: Floats
    logl: Floats
    log_proposal: Floats
    log_fit: Floats
    stages: Ints
    from_prior: Mask
    visits: Ints
    pareto_k: float = float("nan")
    n_calls: int = 0

    def __post_init__(self) -> None:
        unit = real_array(self.unit_positions, "the new draws' unit positions", 2)
        clean = {name: np.array(getattr(self, name), kind) for name, kind in PER_CALL.items()}
        if any(column.shape != (len(unit),) for column in clean.values()):
            raise InputError("the lengths of the new draws' columns differ; refine the run again")
        require_likelihoods(clean["logl"], "the new draws' ln L")
        for name, column in (*clean.items(), ("unit_positions", unit)):
            column.flags.writeable = False
            object.__setattr__(self, name, column)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Draws):
            return NotImplemented
        pairs = ((getattr(self, f.name), getattr(other, f.name)) for f in fields(self))
        return all(np.array_equal(ours, theirs, equal_nan=True) for ours, theirs in pairs)

    def __len__(self) -> int:
        return len(self.logl)

    def followed_by(self, later: "Draws") -> "Draws":
        """Both, as one."""
        names = ("unit_positions", *PER_CALL)
        columns: dict[str, Any] = {
            n: np.concatenate([getattr(self, n), getattr(later, n)]) for n in names
        }
        return replace(self, **columns)
