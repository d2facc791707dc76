"""One run's estimates, or its parameters, as a DataFrame."""

import math
from collections.abc import Sequence
from typing import Any, Literal

from nestvar.analysis.flags import is_flagged, standing
from nestvar.analysis.queries import analyse_any
from nestvar.analysis.sequence import Analysis
from nestvar.estimators import DEFAULT_ESTIMATORS
from nestvar.reporting import phrases
from nestvar.reporting.frame import EvidenceFrame
from nestvar.reporting.record import Request, record_of
from nestvar.support.validation import InputError, Seed, distinct_names

_ATTRIBUTES = (
    *("best", "verdict", "draws_checked", "information", "ess", "live_fraction"),
    *("dimensionality", "dimensionality_err", "modes"),
)


def summary(
    source: object,
    *,
    kind: Literal["evidence", "parameters"] = "evidence",
    estimators: Sequence[str] = ("best", *DEFAULT_ESTIMATORS),
    rng: Seed = 0,
    quick: bool = False,
) -> Any:
    """A DataFrame of ln Z and its error by each estimator, the figure to quote first.

    Parameters
    ----------
    source
        Anything that `nestvar.load` takes.
    kind
        "parameters" gives each parameter's posterior `mean`, `sd`, `median`, and 16th and 84th
        percentiles (`lower`, `upper`). All but `sd` have a sampling error, such as `median_err`.
    estimators
        The rows. "simulated" and "bootstrap" may be added.
    rng
        A seed or generator for those two, and for the errors of the parameters.
    quick
        Leave the volumes unmeasured.
    """
    if kind not in ("evidence", "parameters"):
        raise InputError(f"kind must be 'evidence' or 'parameters', but is {kind!r}")
    evidence, by_parameter = analyse_any(source, quick=quick), kind == "parameters"
    if by_parameter and (not isinstance(evidence, Analysis) or evidence.run.positions is None):
        raise InputError("the source has no positions, so it has no parameters to summarise")
    names = distinct_names(estimators, "estimators")
    record = record_of(evidence, Request(estimators=names, parameters=by_parameter, rng=rng))
    rows = record["parameters" if by_parameter else "estimators"]
    for name, row in rows.items():
        row["verdict"] = record["verdict"]
        if not by_parameter:
            is_missing = math.isnan(row["log_z"])
            row["status"] = "skipped" if is_missing else standing(evidence, name).status
    frame = EvidenceFrame(list(rows.values()), list(rows))
    frame.index.name = "parameter" if by_parameter else "estimator"
    frame.attrs = {key: record[key] for key in _ATTRIBUTES if key in record}
    frame.attrs["notes"] = _findings(record)
    if not by_parameter:
        frame.attrs["headline"] = phrases.headline(record)
        modes = [f"mode {n}: ln Z = {z}, share {p}" for n, z, p, _ in phrases.mode_cells(record)]
        frame.attrs["notes"] = [*phrases.reasons(record), *modes, *frame.attrs["notes"]]
    return frame


def _findings(record: dict[str, Any]) -> list[str]:
    """The flagged checks, and two that pass but say something about the figure."""
    return [
        f"{found['status']} ({name}): {found['message']}"
        for name, found in record["checks"].items()
        if is_flagged(found["status"])
        or name == "importance_sampling"
        or (name == "starting_volume" and found["statistic"] < 1)
    ]
