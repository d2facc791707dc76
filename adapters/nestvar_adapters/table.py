"""A plain table: ln L, with live counts, birth contours, log volumes or a given live count."""

import math
import re
from pathlib import Path

import numpy as np

from nestvar.loading import ReadOptions
from nestvar.points.rows import Rows, static_counts
from nestvar.run import Note, Run
from nestvar.validation import Floats, InputError, Ints, live_counts
from nestvar_adapters import counts as recover
from nestvar_adapters.assembly import assemble, ordered_logl, usable_names, with_zeros
from nestvar_adapters.files import streams, text

DESCRIPTION = "CSV, TSV or white space, with a header that names a column logl"
PRIORITY = 50

# Headings are compared in lower case, without spaces or punctuation.
_LOGL = r"(log|ln)(l|lik|like|likelihood)"
_ROLES = {
    "ln L": _LOGL,
    "live counts": r"(n|num)live(points)?|samplesn|live(count|points)",
    "birth contours": rf"birth(contour|{_LOGL})?|{_LOGL}birth",
    "log volumes": r"(log|ln)(x|vol|volume|priorvolume)",
}
_BOOKKEEPING = re.compile(
    r"|(log|ln)?(weights?|wt)|(log|ln)z(err)?|index|id|iter(ation)?|ncalls?|unnamed\d*"
    r"|insert(ion|order)|samples(id|it|batch)|information"
)


def read(source: object, options: ReadOptions) -> Run | None:
    """Read a text table."""
    if not isinstance(source, Path) or not text.decode(streams.head(source)):
        return None
    content = text.decode(streams.content(source)) or ""
    table = text.split(content, lambda cell: bool(re.fullmatch(_LOGL, _plain(cell))), "logl")
    if table is None:
        return None
    if not table.rows:
        raise InputError("the table has a header but no rows; copy or save it again")

    roles = _roles(table)
    decimal_comma = table.has_decimal_commas(roles["ln L"])
    columns = {role: table.numbers(column, decimal_comma) for role, column in roles.items()}
    if np.isnan(columns.get("birth contours", 0.0)).all():
        del columns["birth contours"]  # an empty birth means the prior, but not in every row
    for role, values in columns.items():
        unusable = ~(values < np.inf) & (role != "birth contours")
        if unusable.any():
            raise InputError(
                f"line {table.lines[unusable.argmax()]}: {table.header[roles[role]]!r} is empty, "
                "NaN or +inf; correct it, or remove the line"
            )
    order = _order(table, columns, options.n_live)
    columns = {role: values[order] for role, values in columns.items()}
    logl = ordered_logl(columns["ln L"])
    births = columns.get("birth contours")
    if births is not None:
        births = with_zeros(np.where(np.isnan(births), -np.inf, births))
        births[births < logl[0]] = -np.inf  # samplers mark their first points in many ways
    counts, log_x0, notes = _schedule(logl, births, columns, options.n_live)
    has_both = "live counts" in columns
    if births is not None and has_both and not recover.births_fit(logl, births, counts):
        message = "The births do not match the live counts; check that no row is missing."
        births, notes = None, (*notes, Note("source", "warn", message))

    names, positions, skipped = _parameters(table, set(roles.values()), decimal_comma)
    positions = None if positions is None else positions[order]
    return assemble(
        Rows(logl, counts, births, positions, log_x0=log_x0),
        (*notes, *skipped),
        names=usable_names(names, positions),
    )


def _plain(heading: str) -> str:
    return re.sub(r"[\W_]", "", heading.lower())


def _roles(table: text.Table) -> dict[str, int]:
    roles = {}
    for role, pattern in _ROLES.items():
        found = [i for i, name in enumerate(table.header) if re.fullmatch(pattern, _plain(name))]
        if role == "log volumes":  # log_x may as well be a parameter
            found = [i for i in found if _plain(table.header[i])[-1] != "x" or _is_sorted(table, i)]
        if len(found) > 1:
            names = " and ".join(repr(table.header[column]) for column in found)
            raise InputError(f"the columns {names} could each be the {role}; rename all but one")
        if found:
            roles[role] = found[0]
    return roles


def _is_sorted(table: text.Table, column: int) -> bool:
    steps = np.diff(table.numbers(column, table.has_decimal_commas(column)))
    return bool((steps <= 0).all() or (steps >= 0).all())


def _order(table: text.Table, columns: dict[str, Floats], n_live: int | None) -> Ints:
    """The rows in order of death. Only births or volumes make any order safe to sort."""
    logl = columns["ln L"]
    if "log volumes" in columns:
        return np.lexsort((-columns["log volumes"], logl))
    if "birth contours" in columns:
        return np.argsort(logl, kind="stable")
    order = np.arange(len(logl))
    if logl[0] > logl[-1] and (logl[1:] <= logl[:-1]).all():
        return order[::-1]
    if n_live is not None and "live counts" not in columns:
        order[-n_live:] = order[-n_live:][np.argsort(logl[-n_live:], kind="stable")]
    falls = logl[order][1:] < logl[order][:-1]
    if falls.any():
        raise InputError(
            f"line {table.lines[order[falls.argmax() + 1]]}: the rows are not in order of "
            "increasing ln L; give the dead points in order, not posterior draws. If the final "
            "live points are unsorted, give --n-live"
        )
    return order


def _schedule(
    logl: Floats, births: Floats | None, columns: dict[str, Floats], n_live: int | None
) -> recover.Schedule:
    """The counts from the table's own columns if it has any, and otherwise from `n_live`."""
    logvol = columns.get("log volumes")
    stated = live_counts(columns["live counts"], len(logl)) if "live counts" in columns else None
    if stated is None and births is not None:
        schedule = recover.from_births(logl, births)
        stated = schedule.counts
    elif stated is not None:
        schedule = recover.Schedule(stated)
    if stated is not None:
        # Volumes then only add the starting volume, even if they have too few digits for counts.
        log_x0 = 0.0 if logvol is None else float(logvol[0]) + math.log1p(1 / stated[0])
        return _with_start(schedule._replace(log_x0=log_x0))
    found = None if logvol is None else recover.from_volumes(logvol)
    if found is not None:
        return _with_start(found)
    if n_live is None:
        lacks = "usable log volumes (too few digits?)" if logvol is not None else "log volumes"
        raise InputError(
            f"the table has no live counts, birth contours or {lacks}; add a column nlive, "
            "logl_birth or logvol, or give --n-live (in Python, n_live=...)"
        )
    if n_live > len(logl):
        raise InputError(
            f"the table has {len(logl)} rows, fewer than its {n_live} final live points; check "
            "--n-live, and that the file is whole"
        )
    note = Note("source", "pass", f"The last {n_live} rows are taken as the final live points.")
    log_x0 = 0.0 if logvol is None else float(logvol[0]) + math.log1p(1 / n_live)
    return _with_start(recover.Schedule(static_counts(len(logl) - n_live, n_live), log_x0, (note,)))


def _with_start(schedule: recover.Schedule) -> recover.Schedule:
    """Tell a starting volume from the other things that a first log volume can mean."""
    first = int(schedule.counts[0])
    if schedule.log_x0 > -0.5 / first:  # rounding, or the volume before the first death
        return schedule._replace(log_x0=0.0)
    if abs(schedule.log_x0 + math.log(first)) < 2 / first:
        note = Note("source", "pass", "The log volumes are taken as the widths of the shells.")
        return schedule._replace(log_x0=0.0, notes=(*schedule.notes, note))
    return schedule


def _parameters(
    table: text.Table, taken: set[int], decimal_comma: bool
) -> tuple[tuple[str, ...], Floats | None, list[Note]]:
    """Every other column of numbers."""
    names, columns, notes = [], [], []
    for column, name in enumerate(table.header):
        if column in taken or (_BOOKKEEPING.fullmatch(_plain(name)) and (_plain(name) or not name)):
            continue
        try:
            columns.append(table.numbers(column, decimal_comma))
            names.append(name)
        except InputError:
            notes.append(Note("source", "pass", f"The column {name!r} is not numeric; left out."))
    return tuple(names), np.column_stack(columns) if columns else None, notes
