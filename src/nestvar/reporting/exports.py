"""Write records and comparisons for other programs: JSON, CSV, Markdown and LaTeX."""

import csv
import json
from collections.abc import Iterable
from dataclasses import asdict, fields
from typing import Any, TextIO

from nestvar.planning import Plan
from nestvar.ranking import Ranked
from nestvar.reporting import markup, ranking
from nestvar.reporting.record import Request, flagged_checks, strict

_SIGN = "\N{PLUS-MINUS SIGN}"
_LATEX_HEADER = (
    "Model",
    r"$\ln Z$",
    r"$\ln Z_\mathrm{best} - \ln Z$",
    r"Probability (95\%)",
    r"$P_\mathrm{reversed}$",
    "Verdict",
)


def write_json(records: Iterable[dict[str, Any]], stream: TextIO) -> None:
    """A strict JSON list with one object to a line, written as the objects come."""
    stream.write("[")
    for number, record in enumerate(records):
        stream.write(("," if number else "") + "\n" + json.dumps(strict(record), allow_nan=False))
    stream.write("\n]\n")


def write_summary_csv(records: Iterable[dict[str, Any]], request: Request, stream: TextIO) -> None:
    """One row for each run, written as the records come."""
    estimates = [f"{name}_{part}" for name in request.estimators for part in ("log_z", "log_z_err")]
    planned = [f"plan_{field.name}" for field in fields(Plan)] if request.target_err else []
    header = [
        *("path", "verdict", *estimates, "flagged_checks", "format", "sampler", "n_points"),
        *("information", "ess", "live_fraction", *planned, "error"),
    ]
    writer = csv.writer(stream, lineterminator="\n")
    writer.writerow(header)
    for record in records:
        flat = dict(record)
        if "error" not in record:
            flat["flagged_checks"] = ", ".join(flagged_checks(record))
            for name, parts in (*record["estimators"].items(), ("plan", record.get("plan", {}))):
                flat |= {f"{name}_{part}": value for part, value in parts.items()}
        writer.writerow(markup.csv_cells(flat.get(column) for column in header))


def write_comparison(rows: list[Ranked], form: str, stream: TextIO) -> None:
    """The comparison as "json", "csv", "markdown" or "latex"."""
    notes = ranking.footnotes(rows)
    if form == "json":
        write_json(map(asdict, rows), stream)
    elif form == "csv":
        writer = csv.writer(stream, lineterminator="\n")
        writer.writerow(field.name for field in fields(Ranked))
        writer.writerows(markup.csv_cells(strict(asdict(row)).values()) for row in rows)
    elif form == "markdown":
        stream.write(markup.markdown_table(ranking.HEADER, ranking.cells(rows, _SIGN)))
        stream.writelines(f"\n{markup.markdown_text(note)}\n" for note in notes)
    else:
        stream.write(markup.latex_table(_LATEX_HEADER, ranking.cells(rows, _SIGN), notes))
