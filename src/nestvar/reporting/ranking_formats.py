"""Write a ranking of models: for the terminal, or as JSON, CSV, Markdown or LaTeX."""

import csv
from dataclasses import asdict, fields
from typing import TextIO

from nestvar.comparison.ranking import Ranked
from nestvar.reporting import latex, markup, ranking
from nestvar.reporting.console import Console
from nestvar.reporting.exports import write_json
from nestvar.reporting.record import json_safe


def write_ranking(rows: list[Ranked], form: str, stream: TextIO) -> None:
    """Write the ranking as "table", "json", "csv", "markdown" or "latex"."""
    if form == "table":
        _print_tables(rows, Console(stream))
    elif form == "json":
        write_json(map(asdict, rows), stream)
    elif form == "csv":
        writer = csv.writer(stream, lineterminator="\n")
        writer.writerow(field.name for field in fields(Ranked))
        writer.writerows(markup.csv_cells(json_safe(asdict(row)).values()) for row in rows)
    elif form == "markdown":
        stream.write(_markdown(rows))
    else:
        stream.write(latex.comparison(rows))


def _print_tables(rows: list[Ranked], console: Console) -> None:
    console.sentences(ranking.headline(rows, "+/-"), "bold")
    console.line()
    console.table(ranking.ESTIMATES, ranking.estimate_cells(rows, "+/-"))
    console.line()
    console.table(ranking.ODDS, ranking.odds_cells(rows, "+/-"))
    if notes := ranking.footnotes(rows):
        console.line()
        console.sentences(notes)


def _markdown(rows: list[Ranked]) -> str:
    sign = "\N{PLUS-MINUS SIGN}"
    estimates = [ranking.ESTIMATES, *ranking.estimate_cells(rows, sign)]
    odds = [ranking.ODDS, *ranking.odds_cells(rows, sign)]
    header, *cells = ([*a[:2], *b[1:], *a[2:]] for a, b in zip(estimates, odds, strict=True))
    notes = (f"\n{markup.markdown_text(note)}\n" for note in ranking.footnotes(rows))
    return markup.markdown_table(header, cells) + "".join(notes)
