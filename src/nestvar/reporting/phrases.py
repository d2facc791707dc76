"""The words that every layout uses for one run's record, so that all say the same."""

import shlex
from collections.abc import Mapping
from typing import Any, TypeAlias

from nestvar.analysis.flags import MAY_BE_RATIO, is_flagged
from nestvar.checks.result import PRIOR_CHECK
from nestvar.run import STATUSES
from nestvar.support.formatting import probability, rounded, with_error

Record: TypeAlias = Mapping[str, Any]

ESTIMATORS_HEADER = ("estimator", "ln Z", "error", "status")
MODES_HEADER = ("mode", "ln Z", "share of Z", "live points")
VERDICT_LABEL = "on the sampler's own estimate"
PRIOR_REMARKS = {"warn": "prior in doubt", "fail": "prior rejected"}
PRIOR_ADVICE = (
    "This run lacks its prior. With it, nestvar can measure the volumes, which usually gives a far "
    "more precise ln Z. Draft a prior file, check it, and give it back with --prior:"
)
_PLAN_CAVEATS = {
    "forecast": "This assumes the forecast end of the run.",
    "unfinished": "The run is unfinished and its end cannot be forecast, so this is unreliable.",
}


def log_z_text(estimate: Record, sign: str = "+/-") -> str:
    """Format an estimate, as in ``ln Z = -9.210 +/- 0.096``."""
    return f"ln Z = {with_error(estimate['log_z'], estimate['log_z_err'], sign)}"


def qualified(status: str, *, draws_checked: bool, reported_only: bool, prior_status: str) -> str:
    """Return a status with what it alone does not tell, as in ``pass (draws unchecked)``."""
    if reported_only:
        return f"{status} (unchecked)"
    if prior_status in PRIOR_REMARKS:
        return f"{status} ({PRIOR_REMARKS[prior_status]})"
    return "pass (draws unchecked)" if status == "pass" and not draws_checked else status


def status_of(record: Record) -> str:
    """Return the status of the estimate to quote, with its remark."""
    facts = {key: record[key] for key in ("draws_checked", "reported_only", "prior_status")}
    return qualified(record["best"]["status"], **facts)


def headline(record: Record) -> str:
    """Give the estimate to quote, its estimator and its status, in one line."""
    best = record["best"]
    return f"{log_z_text(best)}  ({best['estimator']})  status: {status_of(record)}"


def reasons(record: Record) -> list[str]:
    """Say why this estimate was chosen, and name the checks that flag it."""
    said = [record["best_reason"]]
    if record["best_doubts"] and not record["reported_only"]:
        said.append(f"It is flagged by: {', '.join(record['best_doubts'])}.")
    return said + [record["checks"][name]["message"] for name in headline_checks(record)]


def headline_checks(record: Record) -> list[str]:
    """Name the checks whose messages are among the `reasons`, as they change what ln Z means."""
    names = [PRIOR_CHECK] if is_flagged(record["prior_status"]) else []
    return [*names, MAY_BE_RATIO] if MAY_BE_RATIO in record["checks"] else names


def checks_to_read(record: Record) -> list[str]:
    """Name the other checks that a short summary shows in full."""
    return [
        name
        for name, found in record["checks"].items()
        if is_flagged(found["status"]) or name in record["noteworthy_checks"]
        if name not in headline_checks(record)
    ]


def most_serious_first(checks: Record, names: list[str]) -> list[str]:
    """Sort the names of these checks by their status, and otherwise keep their order."""
    return sorted(names, key=lambda name: -STATUSES.index(checks[name]["status"]))


def findings(record: Record) -> list[str]:
    """Give each of the `checks_to_read` as a line of text."""
    checks = record["checks"]
    names = most_serious_first(checks, checks_to_read(record))
    return [f"{checks[name]['status']} ({name}): {checks[name]['message']}" for name in names]


def verdict_line(record: Record) -> str:
    """Give the verdict, and say what it judges."""
    return f"verdict: {record['verdict']} ({VERDICT_LABEL})"


def prior_command(path: str = "RUN", options: tuple[str, ...] = ()) -> str:
    """Return the shell command that drafts a prior file for the run at `path`."""
    path = f"./{path}" if path.startswith("-") else path
    return shlex.join(["nestvar", "prior", path, *options, "-o", "run.prior"])


def sampler_name(record: Record) -> str:
    """Name the sampler that made the run, with its version where that is known."""
    if record["sampler"] == "unknown":
        return "an unnamed sampler"
    return " ".join(filter(None, [record["sampler"], record["sampler_version"]]))


def run_facts(record: Record, sign: str = "+/-") -> str:
    """Give the sampler and the size of the run."""
    if record["reported_only"]:
        return f"A reported evidence from {sampler_name(record)}, with no run."
    dimensionality = with_error(record["dimensionality"], record["dimensionality_err"], sign)
    return (
        f"Run by {sampler_name(record)}: {record['n_points']} points, "
        f"H = {record['information']:.2f} nats, effective sample size {record['ess']:.0f}, "
        f"dimensionality {dimensionality}."
    )


def estimator_cells(record: Record) -> list[tuple[str, str, str, str]]:
    """Return the rows under `ESTIMATORS_HEADER`."""
    return [
        (
            name,
            rounded(found["log_z"], found["log_z_err"]),
            rounded(found["log_z_err"], found["log_z_err"]),
            record["statuses"][name],
        )
        for name, found in record["estimators"].items()
    ]


def mode_cells(record: Record, sign: str = "+/-") -> list[tuple[str, ...]]:
    """Return the rows under `MODES_HEADER`. There are none unless the run split into modes."""
    return [
        (
            str(number),
            with_error(mode["log_z"], mode["log_z_err"], sign),
            probability(mode["share"]),
            str(mode["n_live"]),
        )
        for number, mode in enumerate(record.get("modes", ()), start=1)
    ]


def forecast_text(record: Record) -> list[str]:
    """Say how long an unfinished run will be, if that can be forecast."""
    forecast = record.get("forecast")
    if not forecast:
        return []
    end, low, high = (_about(forecast[key]) for key in ("n_dead", "n_dead_low", "n_dead_high"))
    calls = forecast["n_calls"]
    cost = "" if calls is None else f", after about {_about(calls)} likelihood calls in all"
    return [
        f"Forecast: the run has {forecast['n_dead_now']:,} dead points, and will end at about "
        f"{end} (likely {low} to {high}){cost}."
    ]


def plan_text(record: Record) -> str:
    """Say what it takes to reach the target error."""
    plan, best = record["plan"], record["best"]
    target = f"{plan['target_err']:g}"
    if plan["met_by"]:
        error = rounded(best["log_z_err"], best["log_z_err"])
        return f"The error to quote, {error}, already meets the target of {target}."
    calls = "" if plan["n_calls"] is None else f" and {plan['n_calls']:,} likelihood calls"
    text = (
        f"For an error of {target} in keeton_log: {plan['n_live']:,} live points "
        f"({plan['factor']:.2f} times this run's), about {plan['n_points']:,} points{calls}."
    )
    said = [text, _PLAN_CAVEATS.get(plan["basis"])]
    if plan["factor"] > 1 and not is_flagged(best["status"]):
        route = "Giving the prior" if record["needs_prior"] else "'nestvar refine'"
        said.append(f"{route} may reach that error at far less cost.")
    return " ".join(filter(None, said))


def _about(count: int) -> str:
    """Format a count to three digits, as a forecast has no more."""
    return f"{float(f'{count:.3g}'):,.0f}"
