"""Write the records of runs for other programs, as JSON or CSV."""

import csv
import json
from collections.abc import Iterable
from typing import Any, TextIO

from nestvar.analysis.flags import MAY_BE_RATIO, is_flagged
from nestvar.reporting import markup
from nestvar.reporting.record import Request, json_safe

_PARTS = ("log_z", "log_z_err")
_NESTED = ("best", "plan", "forecast")  # the keys of a record that are flattened into columns
# These columns follow all others, which programs may read by position.
_LAST_ESTIMATORS = ("best", "measured", "refined")
_LAST_COLUMNS = (
    *(f"best_{part}" for part in ("estimator", *_PARTS, "status", "doubts")),
    *(f"{name}_{part}" for name in _LAST_ESTIMATORS[1:] for part in _PARTS),
    *("draws_checked", "reported_only", "may_be_ratio", "dimensionality", "dimensionality_err"),
    *("prior_status", "needs_prior"),
    *(f"forecast_{part}" for part in ("n_dead", "n_dead_low", "n_dead_high", "n_calls")),
)
_PLAN_COLUMNS = ("plan_target_err", "plan_factor", "plan_n_live", "plan_n_points", "plan_n_calls")
_LAST_PLAN_COLUMNS = ("plan_met_by", "plan_basis")


def write_json(records: Iterable[dict[str, Any]], stream: TextIO) -> None:
    """Write a strict JSON list with one object to a line, as the objects come."""
    stream.write("[")
    for number, record in enumerate(records):
        stream.write(
            ("," if number else "") + "\n" + json.dumps(json_safe(record), allow_nan=False)
        )
    stream.write("\n]\n")


def write_summary_csv(records: Iterable[dict[str, Any]], request: Request, stream: TextIO) -> None:
    """Write one row for each run, as the records come."""
    names = [name for name in request.estimators if name not in _LAST_ESTIMATORS]
    estimates = [f"{name}_{part}" for name in names for part in _PARTS]
    planned, planned_last = (_PLAN_COLUMNS, _LAST_PLAN_COLUMNS) if request.target_err else ((), ())
    header = [
        *("path", "verdict", *estimates, "flagged_checks", "format", "sampler", "n_points"),
        *("information", "ess", "live_fraction", *planned, "error", *_LAST_COLUMNS),
        *planned_last,
    ]
    writer = csv.writer(stream, lineterminator="\n")
    writer.writerow(header)
    for record in records:
        flat = dict(record)
        if "error" not in record:
            flagged = (name for name, c in record["checks"].items() if is_flagged(c["status"]))
            flat["flagged_checks"] = ", ".join(flagged)
            flat["best_doubts"] = ", ".join(record["best_doubts"])
            flat["may_be_ratio"] = MAY_BE_RATIO in record["checks"]
            nested = record["estimators"] | {key: record.get(key) or {} for key in _NESTED}
            for name, parts in nested.items():
                flat |= {f"{name}_{part}": value for part, value in parts.items()}
        writer.writerow(markup.csv_cells(flat.get(column) for column in header))
