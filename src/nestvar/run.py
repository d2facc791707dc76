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
Origin: TypeAlias = Literal[
    "sampler", "recovered", "identified", "stated", "inverted", "column", "unverified", "unknown"
]
_PER_POINT = {"birth_logl": 1, "positions": 2, "unit_positions": 2, "log_prior": 1}


class Note(NamedTuple):
    """Something that a reader corrected, assumed or could not confirm.

    Attributes
    ----------
    check : str
        The name of the check under which the note is shown.
    status : {"skipped", "pass", "warn", "fail"}
        The check's status becomes at least this serious.
    message : str
        The note, in full sentences.

    Examples
    --------
    >>> import nestvar
    >>> nestvar.Note("source", "warn", "The last row is incomplete.").status
    'warn'
    """

    check: str
    status: Status
    message: str


@dataclass(frozen=True)
class PriorRecord:
    """Where a run's `unit_positions` and `log_prior` came from, and what is known of the prior.

    Attributes
    ----------
    origin : str
        "sampler": its own unit cube. "recovered": distributions that its files define.
        "identified": distributions fitted to pairs of unit and physical points. "stated": given by
        the user. "inverted": the transform given to `refine`. "column": a stored log prior that the
        sampler normalises. "unverified": one that it need not. "unknown": an earlier release, which
        did not record this, stored the run.
    source : str
        The file, column or option, for messages.
    columns : tuple of int
        For each unit axis, its column of `positions`. Empty where they are not matched.
    distributions : tuple of str
        For each of `columns`, its distribution as a prior file has it, or "" if it is not known.
    estimated : tuple of int
        The columns whose distribution was only estimated from the points, by `nestvar prior`.
    """

    origin: Origin
    source: str = ""
    columns: tuple[int, ...] = ()
    distributions: tuple[str, ...] = ()
    estimated: tuple[int, ...] = ()

    def __post_init__(self) -> None:
        if self.origin not in get_args(Origin):
            raise InputError(f"a prior's origin is {self.origin!r}; upgrade nestvar")
        columns = tuple(map(int, self.columns))
        distributions = tuple(map(str, self.distributions)) or ("",) * len(columns)
        if len(distributions) != len(columns):
            raise InputError("the prior's columns and distributions differ in number")
        object.__setattr__(self, "columns", columns)
        object.__setattr__(self, "estimated", tuple(map(int, self.estimated)))
        object.__setattr__(self, "distributions", distributions)


@dataclass(frozen=True, kw_only=True)
class ReportedEvidence:
    """All that a source without a nested-sampling run gives: the sampler's own estimate.

    Attributes
    ----------
    log_z, log_z_err : float
        ln Z and its standard error, as the sampler reported them.
    sampler : str
        The sampler's name.
    reason : str
        Why there is no more, and what to give instead.
    notes : tuple of Note
        What was corrected or assumed in reading the source.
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
        ln of the prior density at each of those rows of `positions`, or None.
    prior
        Where `unit_positions` and `log_prior` came from. None means that they are the sampler's
        own, and that nothing guarantees the normalisation of `log_prior`.
    constrained_prior
        Whether the prior is cut by a constraint and renormalised (bilby's `Constraint`), or None
        where the source does not say.
    nodes, node_parents
        For a run that split into modes which then ran apart: each row's node, and each node's
        parent (-1 for node 0). `n_live` then counts the live points of the row's own node.
    names
        One name for each column of `positions`, or None.
    log_x0
        ln of the fraction of the prior in which the first live points were drawn.
    reported
        The sampler's own ``(ln Z, error)``, or None.
    sampler, sampler_version, n_calls, acceptance
        The sampler's name and version, its likelihood calls, and the fraction accepted.
    frontend, sampler_options
        The program that drove the sampler (such as "bilby") or None, and tags for its settings
        (such as "dynamic"). Advice is given in their terms.
    refinement
        The likelihood calls that `nestvar.refine` added, or None.
    notes
        What was corrected or assumed in reading the run.

    Examples
    --------
    >>> import nestvar
    >>> run = nestvar.Run.from_arrays([-3.0, -2.0, -1.5], n_live=2, live_logl=[-1.0, -0.5])
    >>> run.n_points
    5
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
    prior: PriorRecord | None = None
    frontend: str | None = None
    sampler_options: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        clean = _checked_points(self)
        clean |= _checked_metadata(self, clean.get("positions"))
        for name, value in clean.items():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False
            object.__setattr__(self, name, value)

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Fields that an earlier release lacked take the class's defaults, all but `prior`.
        self.__dict__.update(state)
        if "prior" not in state:
            self.__dict__["prior"] = prior_of_earlier_release(self)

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

        Parameters
        ----------
        logl : array_like, shape (n_dead,)
            ln L of the dead points, increasing.
        n_live : int or array_like, shape (n_dead,)
            The number of live points among which each died.
        live_logl : array_like, shape (n_final,), optional
            ln L of the final live points.
        birth_logl : array_like, shape (n_dead + n_final,), optional
            The contour inside which each point was drawn; -inf for the whole prior.
        positions : array_like, shape (n_dead + n_final, n_parameters), optional
            The parameters of the dead points, then of the live ones.
        unit_positions : array_like, shape (n_dead + n_final, n_sampled), optional
            The same points in the sampler's own unit cube, which is trusted. To give a prior that
            is checked against the points, use ``nestvar.load(run, prior=...)``.
        names : sequence of str, optional
            One name for each column of `positions`.
        log_x0 : float, default 0
            ln of the fraction of the prior in which the first live points were drawn.

        Returns
        -------
        Run
            The validated run.

        Raises
        ------
        InputError
            If the lengths differ, ln L is NaN or out of order, or a count is not a whole number.

        Examples
        --------
        >>> import nestvar
        >>> nestvar.Run.from_arrays([-3.0, -2.0, -1.5], n_live=2, live_logl=[-1.0, -0.5])
        <Run from unknown: 3 dead, 2 live>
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
    if isinstance(left, Draws | PriorRecord):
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
        raise InputError(f"log_x0 is {run.log_x0}; the ln of a fraction of the prior is at most 0")
    notes = tuple(Note(*note) for note in run.notes)
    for note in notes:
        if note.status not in STATUSES or not all(isinstance(part, str) for part in note):
            raise InputError(f"a note must be three strings, its status one of {STATUSES}")
    clean: dict[str, Any] = {"log_x0": float(run.log_x0), "notes": notes}
    clean["sampler_options"] = tuple(map(str, run.sampler_options))
    clean["prior"] = _checked_prior(run, positions)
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


def _checked_prior(run: Run, positions: Floats | None) -> PriorRecord | None:
    """The record, less whatever describes arrays that the run no longer has."""
    prior = run.prior
    if prior is None or (run.unit_positions is None and run.log_prior is None):
        return None
    if run.unit_positions is None or positions is None:
        return PriorRecord(prior.origin, prior.source)
    fits = len(prior.columns) in (0, np.shape(run.unit_positions)[1])
    if not fits or not all(0 <= column < positions.shape[1] for column in prior.columns):
        raise InputError("the prior's columns do not match the run's positions; load it again")
    return prior


def prior_origin(run: Run) -> Origin | None:
    """Where the run's prior came from, or None if it has none."""
    if run.prior is not None:
        return run.prior.origin
    if run.unit_positions is not None:
        return "sampler"
    return None if run.log_prior is None else "unverified"


def prior_of_earlier_release(run: Run) -> PriorRecord | None:
    """The record for a run that was stored before there were any.

    Unit positions from --uniform-prior always came with a log prior, which only a merge dropped.
    """
    if run.unit_positions is None:
        return None
    is_marked = any(
        note.check == "repeats" or note.message.startswith("The unit positions are worked out")
        for note in run.notes
    )
    return PriorRecord("unknown") if run.log_prior is not None or is_marked else None


def parameter_names(run: Run) -> tuple[str, ...]:
    """The run's names, or ArviZ's defaults where it has none."""
    n_columns = 0 if run.positions is None else run.positions.shape[1]
    return run.names or tuple(f"var_{column}" for column in range(n_columns))
