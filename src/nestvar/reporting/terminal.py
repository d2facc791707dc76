"""Summaries and comparisons for the terminal."""

import textwrap
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any, TextIO

from rich.cells import cell_len, chop_cells
from rich.console import Console
from rich.table import Table
from rich.text import Text

from nestvar.analysis.flags import MAY_BE_RATIO
from nestvar.checks.result import NOT_OF_THE_SAMPLER
from nestvar.comparison.ranking import Ranked
from nestvar.reporting import phrases, ranking
from nestvar.reporting.phrases import Record
from nestvar.support.formatting import printable, rounded, with_error

_STYLES = {"pass": "green", "warn": "bold yellow", "fail": "bold red", "skipped": "dim"}
_COUNTED = {"pass": "passed", "skipped": "skipped"}
_NARROWEST_TEXT = 16  # characters; text folded more tightly cannot be read


def console_for(stream: TextIO) -> Console:
    """Return a console that takes all text literally."""
    return Console(file=stream, markup=False, highlight=False, emoji=False)


def _text(cell: str) -> Text:
    return Text(printable(cell), _STYLES.get(cell.partition(" (")[0], ""))


def _line(console: Console, *parts: str | Text, style: str = "") -> None:
    texts = (part if isinstance(part, Text) else printable(part) for part in parts)
    console.print(Text.assemble(*texts, style=style), soft_wrap=True)


def _wrapped(text: str, width: int) -> list[str]:
    """Break text into lines, but never between a number and its error."""
    joined = printable(text).replace(" +/- ", "\0+/-\0")
    lines = textwrap.wrap(joined, max(width, _NARROWEST_TEXT), break_on_hyphens=False)
    return [line.replace("\0", " ") for line in lines]


def print_sentences(console: Console, sentences: Iterable[str], style: str = "") -> None:
    """Print each sentence on lines of its own, wrapped to the terminal."""
    for sentence in sentences:
        for line in _wrapped(sentence, console.width):
            _line(console, line, style=style)


def print_numbers(console: Console, header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """Print a table whose names fold to fit the terminal. Numbers never fold or lose digits."""
    body = list(rows)
    widths = [max(map(cell_len, column)) for column in zip(header, *body, strict=True)]
    room = max(_NARROWEST_TEXT, console.width - sum(width + 2 for width in widths[1:]))
    table = Table(box=None, pad_edge=False)
    for column, heading in enumerate(header):
        table.add_column(heading, justify="right" if column else "left", no_wrap=True)
    for name, *cells in body:
        table.add_row(Text("\n".join(chop_cells(printable(name), room))), *map(_text, cells))
    table.width = console.measure(table, options=console.options.update(width=10**5)).maximum
    console.print(table, crop=False)


def print_brief(console: Console, record: Record) -> None:
    """Print one line for a run of a catalogue."""
    best, remarks = record["best"], list(record["best_doubts"])
    if record["reported_only"]:
        remarks = ["the sampler's own estimate, unchecked"]
    elif not record["draws_checked"]:
        remarks.append("draws unchecked")
    if record["prior_rejected"]:
        remarks.append("prior rejected")
    if MAY_BE_RATIO in record["checks"]:
        remarks.append("may be ln B against noise")
    columns = f"  {phrases.log_z_text(best):30}  {best['estimator']:10}  {record['path']}"
    _line(console, _text(best["status"]), columns, f"  ({', '.join(remarks)})" if remarks else "")


def print_summary(
    console: Console, record: Record, *, verbose: bool = False, read_flags: tuple[str, ...] = ()
) -> None:
    """Print the estimate to quote and why, every estimator, and the checks worth reading.

    `verbose` prints every check. `read_flags` are repeated in any command that is advised.
    """
    best = record["best"]
    _line(console, record["path"], style="bold")
    opening = f"{phrases.log_z_text(best)}  ({best['estimator']})  status: "
    _line(console, opening, _text(phrases.status_of(record)))
    print_sentences(console, [*phrases.reasons(record), *phrases.forecast_text(record)])
    if record["needs_prior"]:
        console.print()
        print_sentences(console, [phrases.PRIOR_ADVICE])
        _line(console, "  ", phrases.prior_command(record["path"], read_flags), style="bold")
    console.print()
    print_sentences(console, [phrases.run_facts(record)])
    console.print()
    print_numbers(console, phrases.ESTIMATORS_HEADER, phrases.estimator_cells(record))
    if "modes" in record:
        console.print()
        print_numbers(console, phrases.MODES_HEADER, phrases.mode_cells(record))
    console.print()
    _print_checks(console, record, verbose)
    if "parameters" in record:
        console.print()
        _print_parameters(console, record["parameters"])
    if record.get("plan"):
        console.print()
        print_sentences(console, [phrases.plan_text(record)])


def _print_checks(console: Console, record: Record, verbose: bool) -> None:
    checks = record["checks"]
    shown = list(checks) if verbose else phrases.checks_to_read(record)
    # These come before the verdict, so that they do not read as faults of the sampler.
    if added := [name for name in shown if name in NOT_OF_THE_SAMPLER]:
        _print_messages(console, checks, added)
        console.print()
    _line(console, "verdict: ", _text(record["verdict"]), f" ({phrases.VERDICT_LABEL})")
    _print_messages(console, checks, [name for name in shown if name not in added])
    seen = {*shown, *phrases.headline_checks(record)}
    if rest := Counter(found["status"] for name, found in checks.items() if name not in seen):
        counts = [f"{rest[status]} {word}" for status, word in _COUNTED.items() if rest[status]]
        label = "Other checks" if seen else "Checks"
        print_sentences(console, [f"{label}: {', '.join(counts)}. --verbose shows them."], "dim")


def _print_messages(console: Console, checks: Record, names: list[str]) -> None:
    """Print the status, name and message of these checks, the most serious first."""
    name_width = max((cell_len(printable(name)) for name in names), default=0)
    status_width = max((len(checks[name]["status"]) for name in names), default=0)
    indent = status_width + name_width + 4
    for name in phrases.most_serious_first(checks, names):
        status = checks[name]["status"]
        first, *rest = _wrapped(checks[name]["message"], console.width - indent) or [""]
        label = " " * (status_width - len(status)) + f"  {name:{name_width}}  "
        _line(console, _text(status), label, first)
        for line in rest:
            _line(console, " " * indent, line)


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


def print_comparison(console: Console, rows: list[Ranked]) -> None:
    """Print the conclusion, the table and its footnotes."""
    print_sentences(console, ranking.headline(rows, "+/-"), "bold")
    console.print()
    print_numbers(console, ranking.ESTIMATES, ranking.estimate_cells(rows, "+/-"))
    console.print()
    print_numbers(console, ranking.ODDS, ranking.odds_cells(rows, "+/-"))
    if notes := ranking.footnotes(rows):
        console.print()
        print_sentences(console, notes)
