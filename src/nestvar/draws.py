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

# The stage of an independent draw is its round, from 0, and that of a Markov chain's call is this.
# Files may also hold -1 and -2, from earlier chains that could not cross the bounds of the prior.
CHAINS = -3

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
    """The likelihood calls that `nestvar.refine` made, one in each row, in their order.

    Attributes
    ----------
    unit_positions : ndarray, shape (n, ndim)
        Where each call was made, in the unit cube.
    logl : ndarray, shape (n,)
        ln L there.
    log_proposal : ndarray, shape (n,)
        ln of the density in the unit cube that the round was drawn from. At a point that a Markov
        chain visited, it is the density of the last round.
    log_fit : ndarray, shape (n,)
        For an independent draw, ln of the fitted density alone, without the defensive components.
    stages : ndarray of int, shape (n,)
        The round of an independent draw, from 0. It is negative for a call by a Markov chain.
    from_prior : ndarray of bool, shape (n,)
        Whether the draw was from the whole prior.
    visits : ndarray of int, shape (n,)
        The number of steps that a Markov chain spent at the point, after its warm-up.
    pareto_k : float
        The shape of the tail of the importance weights.
    n_calls : int
        The number of all calls, including those that verified the model.

    Raises
    ------
    InputError
        If the columns differ in length, or ln L is NaN or +inf.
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

    def last_visited(self) -> Ints:
        """The rows that the latest Markov chains visited. A round of draws precedes each set."""
        rows = np.flatnonzero((self.stages == CHAINS) & (self.visits > 0))
        n_drawn_before = np.cumsum(self.stages != CHAINS)[rows]
        return np.extract(n_drawn_before == n_drawn_before.max(initial=0), rows)

    def followed_by(self, later: "Draws") -> "Draws":
        """These calls and then the `later` ones, as one record."""
        names = ("unit_positions", *PER_CALL)
        columns: dict[str, Any] = {
            n: np.concatenate([getattr(self, n), getattr(later, n)]) for n in names
        }
        return replace(self, **columns)
