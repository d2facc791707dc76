"""The record of one nested-sampling run, whatever sampler made it."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any, Literal, NamedTuple, TypeAlias, get_args

import numpy as np
from numpy.typing import ArrayLike

from nestvar.draws import Draws
from nestvar.support.validation import (
    Floats,
    InputError,
    Ints,
    distinct_names,
    live_counts,
    real_array,
    require_likelihoods,
    require_order,
    tree_of_nodes,
)

Status: TypeAlias = Literal["skipped", "pass", "warn", "fail"]
STATUSES: tuple[Status, ...] = get_args(Status)  # from harmless to worst
_PER_POINT = {"birth_logl": 1, "positions": 2, "unit_positions": 2, "log_prior": 1}


class Note(NamedTuple):
    """What a reader mended, assumed or doubts. It is shown under the check that it names."""

    check: str
    status: Status
    message: str


@dataclass(frozen=True, kw_only=True)
class ReportedEvidence:
    """All that a source without a nested-sampling run gives: the sampler's own figure.

    `reason` says why there is no more, and what to give instead.
    """

    log_z: float
    log_z_err: float
    sampler: str
    reason: str
    notes: tuple[Note, ...] = ()


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Run:
    """A validated, read-only run. Make one with `nestvar.load` or `Run.from_arrays`.

    Attributes
    ----------
    logl, n_live
        ln L of each dead point, increasing, and the number of live points it died among.
    live_logl
        ln L of the final live points, increasing. Empty where they are unknown.
    birth_logl, positions, unit_positions
        One row for each dead point, then one for each live point, or None. `birth_logl` is the
        contour inside which the point was drawn: -inf for a draw from the whole prior.
    log_prior
        ln of the normalised prior density at each of those rows of `positions`, or None.
    constrained_prior
        Whether the prior is cut by a constraint and renormalised (bilby's `Constraint`), or None
        where the source does not say.
    nodes, node_parents
        For a run that split into modes which then ran apart: each row's node, and each node's
        parent (-1 for node 0). `n_live` then counts the live points of the row's own node.
    names
        One name for each column of `positions`, or None.
    log_x0
        ln of the share of the prior in which the first live points were drawn.
    reported
        The sampler's own ``(ln Z, error)``, or None.
    sampler, sampler_version, n_calls, acceptance
        The sampler's name and version, its likelihood calls, and the share of them accepted.
    refinement
        The likelihood calls that `nestvar.refine` added, or None.
    notes
        What was mended or assumed in reading the run.
    """

    logl: Floats
    n_live: Ints
    live_logl: Floats
    birth_logl: Floats | None = None
    positions: Floats | None = None
    unit_positions: Floats | None = None
    names: tuple[str, ...] | None = None
    log_x0: float = 0.0
    reported: tuple[float, float] | None = None
    sampler: str = "unknown"
    n_calls: int | None = None
    acceptance: float | None = None
    notes: tuple[Note, ...] = ()
    log_prior: Floats | None = None
    constrained_prior: bool | None = None
    sampler_version: str | None = None
    nodes: Ints | None = None
    node_parents: tuple[int, ...] | None = None
    refinement: Draws | None = None

    def __post_init__(self) -> None:
        clean = _checked_points(self)
        clean |= _checked_metadata(self, clean.get("positions"))
        for name, value in clean.items():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False
            object.__setattr__(self, name, value)

    @classmethod
    def from_arrays(
        cls,
        logl: ArrayLike,
        n_live: ArrayLike,
        live_logl: ArrayLike | None = None,
        *,
        birth_logl: ArrayLike | None = None,
        positions: ArrayLike | None = None,
        unit_positions: ArrayLike | None = None,
        names: Sequence[str] | None = None,
        log_x0: float = 0.0,
    ) -> "Run":
        """Build a run from the dead points' ln L and one live count, or one for each of them.

        The arrays are copied. `live_logl` may come in any order. The counts are taken as given:
        on a plateau they should fall by one for each tied point.
        """
        given: dict[str, Any] = {
            "logl": logl,
            "n_live": n_live,
            "live_logl": () if live_logl is None else live_logl,
            "birth_logl": birth_logl,
            "positions": positions,
            "unit_positions": unit_positions,
            "names": names,
        }
        return cls(**given, log_x0=log_x0)

    @property
    def n_points(self) -> int:
        """Dead plus final live points."""
        return len(self.logl) + len(self.live_logl)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Run):
            return NotImplemented
        return all(_same(getattr(self, f.name), getattr(other, f.name)) for f in fields(self))

    def __repr__(self) -> str:
        return f"<Run from {self.sampler}: {len(self.logl)} dead, {len(self.live_logl)} live>"


def _same(left: Any, right: Any) -> bool:
    if left is None or right is None:
        return left is right
    if isinstance(left, Draws):
        return bool(left == right)
    if np.asarray(left).dtype.kind == "f":
        return np.array_equal(left, right, equal_nan=True)
    return np.array_equal(left, right)


def _checked_points(run: Run) -> dict[str, Any]:
    logl, live = real_array(run.logl, "logl"), real_array(run.live_logl, "live_logl")
    require_likelihoods(logl, "logl")
    require_likelihoods(live, "live_logl")
    require_order(logl)
    n_dead, n_points = len(logl), len(logl) + len(live)
    if n_points == 0:
        raise InputError("the run has no points; let the sampler run before saving it")
    order = np.argsort(live, kind="stable")
    live = live[order]
    if run.nodes is None and n_dead and len(live) and live[0] < logl[-1]:
        raise InputError(
            f"a live point (ln L = {live[0]}) lies below the last dead point ({logl[-1]}); "
            "give the live points as they were when the run ended"
        )
    if (live if len(live) else logl)[-1] == -np.inf:
        raise InputError("no point has a finite ln L; check the likelihood and the prior")
    clean: dict[str, Any] = {
        "logl": logl,
        "n_live": live_counts(run.n_live, n_dead),
        "live_logl": live,
    }
    for name, ndim in _PER_POINT.items():
        if getattr(run, name) is None:
            continue
        rows = real_array(getattr(run, name), name, ndim)
        if len(rows) != n_points or rows.size == 0:
            raise InputError(
                f"the lengths differ: {name} has shape {rows.shape} for {n_points} points; "
                "give the dead points' rows, then the live points'"
            )
        rows[n_dead:] = rows[n_dead:][order]
        clean[name] = rows
    if run.nodes is not None or run.node_parents is not None:
        nodes, clean["node_parents"] = tree_of_nodes(run.nodes, run.node_parents, n_points)
        clean["nodes"] = np.append(nodes[:n_dead], nodes[n_dead:][order])
    if "birth_logl" in clean:
        impossible = ~(clean["birth_logl"] <= np.concatenate([logl, live]))
        if impossible.any():
            raise InputError(
                f"birth_logl is NaN or above the point's own ln L at row {impossible.argmax()}; "
                "give the contour it was drawn inside, -inf for the whole prior"
            )
    return clean


def _checked_metadata(run: Run, positions: Floats | None) -> dict[str, Any]:
    if not -np.inf < run.log_x0 <= 0:
        raise InputError(f"log_x0 is {run.log_x0}; the ln of a share of the prior is at most 0")
    notes = tuple(Note(*note) for note in run.notes)
    for note in notes:
        if note.status not in STATUSES or not all(isinstance(part, str) for part in note):
            raise InputError(f"a note must be three strings, its status one of {STATUSES}")
    clean: dict[str, Any] = {"log_x0": float(run.log_x0), "notes": notes}
    if run.constrained_prior is not None:
        clean["constrained_prior"] = bool(run.constrained_prior)
    if run.reported is not None:
        log_z, log_z_err = run.reported
        clean["reported"] = (float(log_z), float(log_z_err))
    if run.names is not None:
        names = clean["names"] = distinct_names(run.names, "names")
        n_columns = 0 if positions is None else positions.shape[1]
        if len(names) != n_columns:
            raise InputError(f"got {len(names)} names for {n_columns} parameters; give one each")
    return clean


def parameter_names(run: Run) -> tuple[str, ...]:
    """The run's names, or ArviZ's defaults where it has none."""
    n_columns = 0 if run.positions is None else run.positions.shape[1]
    return run.names or tuple(f"var_{column}" for column in range(n_columns))
