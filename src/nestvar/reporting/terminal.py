"""One run's summary for the terminal."""

from collections import Counter
from typing import Any

from nestvar.analysis.flags import MAY_BE_RATIO
from nestvar.checks.result import NOT_OF_THE_SAMPLER, PRIOR_CHECK
from nestvar.reporting import phrases
from nestvar.reporting.console import Console, Styled, status, wrapped
from nestvar.reporting.phrases import Record
from nestvar.support.formatting import rounded, with_error

_COUNTED = {"pass": "passed", "skipped": "skipped"}


def print_brief(console: Console, record: Record) -> None:
    """Print one line for a run of a catalogue."""
    best, remarks = record["best"], list(record["best_doubts"])
    if record["reported_only"]:
        remarks = ["the sampler's own estimate, unchecked"]
    elif not record["draws_checked"]:
        remarks.append("draws unchecked")
    if remark := phrases.PRIOR_REMARKS.get(record["prior_status"]):
        remarks = [remark, *(name for name in remarks if name != PRIOR_CHECK)]
    if MAY_BE_RATIO in record["checks"]:
        remarks.append("may be ln B against noise")
    columns = f"  {phrases.log_z_text(best):30}  {best['estimator']:10}  {record['path']}"
    console.line(status(best["status"]), columns, f"  ({', '.join(remarks)})" if remarks else "")


def print_summary(
    console: Console, record: Record, *, verbose: bool = False, read_flags: tuple[str, ...] = ()
) -> None:
    """Print the estimate to quote and why, every estimator, and the checks worth reading.

    `verbose` prints every check. `read_flags` are repeated in any command that is advised.
    """
    best = record["best"]
    console.line(Styled(record["path"], "bold"))
    opening = f"{phrases.log_z_text(best)}  ({best['estimator']})  status: "
    console.line(opening, status(phrases.status_of(record)))
    console.sentences([*phrases.reasons(record), *phrases.forecast_text(record)])
    if record["needs_prior"]:
        console.line()
        console.sentences([phrases.PRIOR_ADVICE])
        console.line("  ", Styled(phrases.prior_command(record["path"], read_flags), "bold"))
    console.line()
    console.sentences([phrases.run_facts(record)])
    console.line()
    console.table(phrases.ESTIMATORS_HEADER, phrases.estimator_cells(record))
    if "modes" in record:
        console.line()
        console.table(phrases.MODES_HEADER, phrases.mode_cells(record))
    console.line()
    _print_checks(console, record, verbose)
    if "parameters" in record:
        console.line()
        _print_parameters(console, record["parameters"])
    if record.get("plan"):
        console.line()
        console.sentences([phrases.plan_text(record)])


def _print_checks(console: Console, record: Record, verbose: bool) -> None:
    checks = record["checks"]
    shown = list(checks) if verbose else phrases.checks_to_read(record)
    # These come before the verdict, so that they do not read as faults of the sampler.
    if added := [name for name in shown if name in NOT_OF_THE_SAMPLER]:
        _print_messages(console, checks, added)
        console.line()
    console.line("verdict: ", status(record["verdict"]), f" ({phrases.VERDICT_LABEL})")
    _print_messages(console, checks, [name for name in shown if name not in added])
    seen = {*shown, *phrases.headline_checks(record)}
    if rest := Counter(found["status"] for name, found in checks.items() if name not in seen):
        counts = [f"{rest[kind]} {word}" for kind, word in _COUNTED.items() if rest[kind]]
        label = "Other checks" if seen else "Checks"
        console.sentences([f"{label}: {', '.join(counts)}. --verbose shows them."], "dim")


def _print_messages(console: Console, checks: Record, names: list[str]) -> None:
    """Print the status, name and message of these checks, the most serious first."""
    name_width = max((len(name) for name in names), default=0)
    status_width = max((len(checks[name]["status"]) for name in names), default=0)
    indent = status_width + name_width + 4
    for name in phrases.most_serious_first(checks, names):
        found = checks[name]["status"]
        first, *rest = wrapped(checks[name]["message"], console.width - indent) or [""]
        label = " " * (status_width - len(found)) + f"  {name:{name_width}}  "
        console.line(status(found), label, first)
        for line in rest:
            console.line(" " * indent, line)


def _print_parameters(console: Console, parameters: dict[str, Any]) -> None:
    if not parameters:
        console.line("The source has no positions, so there is no table of parameters.")
        return
    rows = [
        (name, *(rounded(found[key], found["mean_err"]) for key in ("mean", "mean_err", "sd")))
        for name, found in parameters.items()
    ]
    console.table(("parameter", "mean", "error of mean", "sd"), rows)
    console.line()
    keys = ("median", "lower", "upper")
    rows = [
        (name, *(with_error(found[key], found[f"{key}_err"]) for key in keys))
        for name, found in parameters.items()
    ]
    console.table(("parameter", "median", "lower (16%)", "upper (84%)"), rows)
