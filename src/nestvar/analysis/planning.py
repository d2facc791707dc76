"""How large a run would give a wanted error."""

import math
from dataclasses import dataclass

from nestvar.analysis.queries import analyse
from nestvar.support.validation import InputError


@dataclass(frozen=True)
class Plan:
    """A run like the given one, with every live count multiplied by `factor`.

    `n_live` is the count to start with (in a dynamic run, scale each batch by `factor` too).
    `n_calls` is None where the source does not record likelihood calls.
    """

    target_err: float
    factor: float
    n_live: int
    n_points: int
    n_calls: int | None


def plan(source: object, target_err: float) -> Plan:
    """The live points and likelihood calls needed for an error of `target_err` in ln Z.

    The variance falls, and the cost grows, in proportion to the live count. The plan is only as
    good as the run that it starts from, so check that first.
    """
    if not 0 < target_err < math.inf:
        raise InputError(f"target_err must be a positive number, but is {target_err}")
    analysis = analyse(source)
    run = analysis.run
    first = int(run.n_live[0]) if len(run.logl) else len(run.live_logl)
    # Leading zero-likelihood rows may be counted among more draws than there were live points.
    finite = run.n_live[run.logl > -math.inf]
    first = int(finite[0]) if len(finite) else first
    n_live = max(1, math.ceil(first * (analysis.estimate().log_z_err / target_err) ** 2))
    factor = n_live / first
    n_calls = None if run.n_calls is None else math.ceil(run.n_calls * factor)
    return Plan(target_err, factor, n_live, math.ceil(run.n_points * factor), n_calls)
