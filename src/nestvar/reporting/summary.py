"""One run's estimates, or its parameters, as a DataFrame."""

from collections.abc import Sequence
from typing import Any, Literal

from nestvar.estimators import DEFAULT_ESTIMATORS
from nestvar.queries import analyse
from nestvar.reporting.frame import EvidenceFrame
from nestvar.reporting.record import Request, flagged_checks, record_of
from nestvar.validation import InputError, Seed, distinct_names


def summary(
    source: object,
    *,
    kind: Literal["evidence", "parameters"] = "evidence",
    estimators: Sequence[str] = DEFAULT_ESTIMATORS,
    rng: Seed = 0,
) -> Any:
    """A DataFrame of ln Z and its error by each estimator, the recommended one first.

    Parameters
    ----------
    source
        Anything that `nestvar.load` takes.
    kind
        "parameters" gives each parameter's posterior `mean`, the sampling error of that mean
        from the bootstrap (`mean_err`), and its `sd`.
    estimators
        The rows. "simulated" and "bootstrap" may be added.
    rng
        A seed or generator for those two, and for `mean_err`.
    """
    if kind not in ("evidence", "parameters"):
        raise InputError(f"kind must be 'evidence' or 'parameters', but is {kind!r}")
    analysis, by_parameter = analyse(source), kind == "parameters"
    if by_parameter and analysis.run.positions is None:
        raise InputError("the run has no positions, so it has no parameters to summarise")
    names = distinct_names(estimators, "estimators")
    record = record_of(analysis, Request(estimators=names, parameters=by_parameter, rng=rng))
    rows = record["parameters" if by_parameter else "estimators"]
    frame = EvidenceFrame([{**row, "verdict": record["verdict"]} for row in rows.values()], [*rows])
    frame.index.name = "parameter" if by_parameter else "estimator"
    frame.attrs = {key: record[key] for key in ("verdict", "information", "ess", "live_fraction")}
    frame.attrs["notes"] = [
        f"{found['status']} ({name}): {found['message']}"
        for name, found in flagged_checks(record).items()
    ]
    return frame
