"""What every layout says of one record, so that all say the same."""

from collections.abc import Mapping
from typing import Any

from nestvar.analysis.flags import MAY_BE_RATIO, is_flagged
from nestvar.support.formatting import probability, rounded, with_error

MODES_HEADER = ("mode", "ln Z", "share of Z", "live points")


def figure(record: Mapping[str, Any], sign: str = "+/-") -> str:
    """The figure to quote, such as ln Z = -9.210 +/- 0.096."""
    return f"ln Z = {with_error(record['best']['log_z'], record['best']['log_z_err'], sign)}"


def qualified(status: str, draws_checked: bool, reported_only: bool) -> str:
    """A status, with what was not checked."""
    if reported_only:
        return f"{status} (unchecked)"
    return status if draws_checked or status != "pass" else "pass (draws unchecked)"


def status_of(record: Mapping[str, Any]) -> str:
    """Whether the figure can be quoted."""
    return qualified(record["best"]["status"], record["draws_checked"], record["reported_only"])


def headline(record: Mapping[str, Any]) -> str:
    """The figure, its estimator and its status, in one line."""
    return f"{figure(record)}  ({record['best']['estimator']})  status: {status_of(record)}"


def reasons(record: Mapping[str, Any]) -> list[str]:
    """Why this figure, what stands against it, and whether it may be no ln Z at all."""
    best, doubts = record["best"], ", ".join(record["best_doubts"])
    said = [record["best_reason"]]
    if is_flagged(best["status"]) and best["status"] != record["verdict"]:
        said.append(
            f"The sampler's own figure has the verdict {record['verdict']}; this one escapes some "
            f"of its faults, but is still flagged by: {doubts}."
        )
    elif doubts and not record["reported_only"]:
        said.append(f"It is flagged by: {doubts}.")
    if MAY_BE_RATIO in record["checks"]:
        said.append(record["checks"][MAY_BE_RATIO]["message"])
    return said


def facts(record: Mapping[str, Any], sign: str = "+/-") -> str:
    """The size of the run."""
    if record["reported_only"]:
        return "a reported evidence, with no run"
    dimensionality = with_error(record["dimensionality"], record["dimensionality_err"], sign)
    return (
        f"{record['n_points']} points, H = {record['information']:.2f} nats, "
        f"effective sample size {record['ess']:.0f}, dimensionality {dimensionality}"
    )


def estimator_cells(record: Mapping[str, Any]) -> list[tuple[str, str, str]]:
    """Each estimator's name, ln Z and error."""
    return [
        (name, rounded(found["log_z"], found["log_z_err"]), rounded(*[found["log_z_err"]] * 2))
        for name, found in record["estimators"].items()
    ]


def mode_cells(record: Mapping[str, Any], sign: str = "+/-") -> list[tuple[str, ...]]:
    """The rows under `MODES_HEADER`; none unless the run split into modes."""
    return [
        (
            str(number),
            with_error(mode["log_z"], mode["log_z_err"], sign),
            probability(mode["share"]),
            str(mode["n_live"]),
        )
        for number, mode in enumerate(record.get("modes", ()), start=1)
    ]
