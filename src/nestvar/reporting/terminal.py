"""Summaries and comparisons for the terminal."""

from collections.abc import Iterable, Sequence
from typing import Any, TextIO

from rich.console import Console
from rich.table import Table
from rich.text import Text

from nestvar.estimators import RECOMMENDED
from nestvar.ranking import Ranked
from nestvar.reporting import ranking
from nestvar.reporting.markup import printable
from nestvar.reporting.numbers import rounded, with_error
from nestvar.reporting.record import flagged_checks

_STYLES = {"pass": "green", "warn": "bold yellow", "fail": "bold red", "skipped": "dim"}


def console_for(stream: TextIO) -> Console:
    """A console that takes all text literally."""
    return Console(file=stream, markup=False, highlight=False, emoji=False)


def _text(cell: str) -> Text:
    return Text(printable(cell), _STYLES.get(cell, ""))


def _line(console: Console, *parts: str | Text, style: str = "") -> None:
    texts = (part if isinstance(part, Text) else printable(part) for part in parts)
    console.print(Text.assemble(*texts, style=style), soft_wrap=True)


def print_numbers(console: Console, header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """A table that is never cut or folded, however narrow the terminal: digits would be lost."""
    table = Table(box=None, pad_edge=False)
    for column, heading in enumerate(header):
        table.add_column(heading, justify="right" if column else "left", no_wrap=True)
    for row in rows:
        table.add_row(*map(_text, row))
    table.width = console.measure(table, options=console.options.update(width=10**5)).maximum
    console.print(table, crop=False)


def _recommended(record: dict[str, Any]) -> str:
    found = record["estimators"][RECOMMENDED]
    return f"ln Z = {with_error(found['log_z'], found['log_z_err'])}"


def print_brief(console: Console, record: dict[str, Any]) -> None:
    """One line for a run of a catalogue."""
    flagged = ", ".join(flagged_checks(record))
    parts = f"  {_recommended(record):28}  {record['path']}", f"  ({flagged})" if flagged else ""
    _line(console, _text(record["verdict"]), *parts)


def print_summary(console: Console, record: dict[str, Any]) -> None:
    """The recommended figure and the verdict, then every estimator and check."""
    _line(console, record["path"], style="bold")
    _line(console, f"{_recommended(record)}  ({RECOMMENDED})  verdict: ", _text(record["verdict"]))
    _line(
        console,
        f"{record['format']}, {record['n_points']} points, H = {record['information']:.2f} nats, "
        f"effective sample size {record['ess']:.0f}",
    )
    console.print()
    estimates = [
        (name, rounded(found["log_z"], found["log_z_err"]), rounded(*[found["log_z_err"]] * 2))
        for name, found in record["estimators"].items()
    ]
    print_numbers(console, ("estimator", "ln Z", "error"), estimates)
    console.print()
    checks = Table(box=None, pad_edge=False, show_header=False)
    checks.add_column(no_wrap=True)
    checks.add_column(no_wrap=True)
    checks.add_column(overflow="fold")
    for name, found in record["checks"].items():
        checks.add_row(_text(found["status"]), _text(name), _text(found["message"]))
    console.print(checks)
    if "parameters" in record:
        console.print()
        _print_parameters(console, record["parameters"])
    if "plan" in record:
        console.print()
        _print_plan(console, record["plan"])


def _print_parameters(console: Console, parameters: dict[str, Any]) -> None:
    if not parameters:
        _line(console, "The source has no positions, so there is no table of parameters.")
        return
    rows = [
        (name, *(rounded(found[key], found["mean_err"]) for key in ("mean", "mean_err", "sd")))
        for name, found in parameters.items()
    ]
    print_numbers(console, ("parameter", "mean", "error of mean", "sd"), rows)


def _print_plan(console: Console, plan: dict[str, Any]) -> None:
    calls = "" if plan["n_calls"] is None else f" and {plan['n_calls']:,} likelihood calls"
    _line(
        console,
        f"For an error of {plan['target_err']:g}: {plan['n_live']:,} live points "
        f"({plan['factor']:.2f} times this run's), about {plan['n_points']:,} points{calls}.",
    )


def print_comparison(console: Console, rows: list[Ranked]) -> None:
    """The conclusion, the table and its footnotes."""
    _line(console, ranking.headline(rows, "+/-"), style="bold")
    console.print()
    print_numbers(console, ranking.HEADER, ranking.cells(rows, "+/-"))
    for note in ranking.footnotes(rows):
        _line(console, note)
