"""Summaries and comparisons for the terminal."""

import textwrap
from collections.abc import Iterable, Sequence
from typing import Any, TextIO

from rich.cells import cell_len, chop_cells
from rich.console import Console
from rich.table import Table
from rich.text import Text

from nestvar.analysis.flags import MAY_BE_RATIO
from nestvar.comparison.ranking import Ranked
from nestvar.reporting import phrases, ranking
from nestvar.support.formatting import printable, rounded, with_error

_STYLES = {"pass": "green", "warn": "bold yellow", "fail": "bold red", "skipped": "dim"}
_NARROWEST_NAME = 16


def console_for(stream: TextIO) -> Console:
    """A console that takes all text literally."""
    return Console(file=stream, markup=False, highlight=False, emoji=False)


def _text(cell: str) -> Text:
    return Text(printable(cell), _STYLES.get(cell.partition(" (")[0], ""))


def _line(console: Console, *parts: str | Text, style: str = "") -> None:
    texts = (part if isinstance(part, Text) else printable(part) for part in parts)
    console.print(Text.assemble(*texts, style=style), soft_wrap=True)


def _sentences(console: Console, sentences: Iterable[str], style: str = "") -> None:
    for sentence in sentences:
        for line in textwrap.wrap(printable(sentence), console.width, break_on_hyphens=False):
            _line(console, line, style=style)


def print_numbers(console: Console, header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """A table whose names fold to fit the terminal. Its numbers never do: digits would be lost."""
    body = list(rows)
    widths = [max(map(cell_len, column)) for column in zip(header, *body, strict=True)]
    room = max(_NARROWEST_NAME, console.width - sum(width + 2 for width in widths[1:]))
    table = Table(box=None, pad_edge=False)
    for column, heading in enumerate(header):
        table.add_column(heading, justify="right" if column else "left", no_wrap=True)
    for name, *cells in body:
        table.add_row(Text("\n".join(chop_cells(printable(name), room))), *map(_text, cells))
    table.width = console.measure(table, options=console.options.update(width=10**5)).maximum
    console.print(table, crop=False)


def print_brief(console: Console, record: dict[str, Any]) -> None:
    """One line for a run of a catalogue."""
    best, remarks = record["best"], list(record["best_doubts"])
    if record["reported_only"]:
        remarks = ["the sampler's own figure, unchecked"]
    elif not record["draws_checked"]:
        remarks.append("draws unchecked")
    if MAY_BE_RATIO in record["checks"]:
        remarks.append("may be ln B against noise")
    figure = f"  {phrases.figure(record):30}  {best['estimator']:10}  {record['path']}"
    _line(console, _text(best["status"]), figure, f"  ({', '.join(remarks)})" if remarks else "")


def print_summary(console: Console, record: dict[str, Any]) -> None:
    """The figure to quote and why, then every estimator and check."""
    _line(console, record["path"], style="bold")
    figure = f"{phrases.figure(record)}  ({record['best']['estimator']})  status: "
    _line(console, figure, _text(phrases.status_of(record)))
    _sentences(console, phrases.reasons(record))
    console.print()
    _sentences(console, [f"{record['format']}, {phrases.facts(record)}"])
    console.print()
    print_numbers(console, ("estimator", "ln Z", "error"), phrases.estimator_cells(record))
    if "modes" in record:
        console.print()
        print_numbers(console, phrases.MODES_HEADER, phrases.mode_cells(record))
    console.print()
    _line(console, "verdict: ", _text(record["verdict"]), " (on the sampler's own figure)")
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
    if record.get("plan"):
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
    console.print()
    keys = ("median", "lower", "upper")
    rows = [
        (name, *(with_error(found[key], found[f"{key}_err"]) for key in keys))
        for name, found in parameters.items()
    ]
    print_numbers(console, ("parameter", "median", "lower (16%)", "upper (84%)"), rows)


def _print_plan(console: Console, plan: dict[str, Any]) -> None:
    calls = "" if plan["n_calls"] is None else f" and {plan['n_calls']:,} likelihood calls"
    _line(
        console,
        f"For an error of {plan['target_err']:g}: {plan['n_live']:,} live points "
        f"({plan['factor']:.2f} times this run's), about {plan['n_points']:,} points{calls}.",
    )


def print_comparison(console: Console, rows: list[Ranked]) -> None:
    """The conclusion, the table and its footnotes."""
    _sentences(console, ranking.headline(rows, "+/-"), "bold")
    console.print()
    print_numbers(console, ranking.FIGURES, ranking.figure_cells(rows, "+/-"))
    console.print()
    print_numbers(console, ranking.ODDS, ranking.odds_cells(rows, "+/-"))
    if notes := ranking.footnotes(rows):
        console.print()
        _sentences(console, notes)
