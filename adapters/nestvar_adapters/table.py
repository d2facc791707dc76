"""A plain table: ln L, with live counts, birth contours, log volumes or a given live count."""

import re
from pathlib import Path

import numpy as np

from nestvar import InputError, Note, Run
from nestvar_adapters import toolkit
from nestvar_adapters.toolkit import Columns, Floats, Ints, ReadOptions, Table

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
    if not isinstance(source, Path):
        return None
    table = toolkit.read_table(source, lambda cell: bool(re.fullmatch(_LOGL, _plain(cell))), "logl")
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
    logl = toolkit.ordered_logl(columns["ln L"])
    births = columns.get("birth contours")
    if births is not None:
        births = toolkit.with_zeros(np.where(np.isnan(births), -np.inf, births))
        births[births < logl[0]] = -np.inf  # samplers mark their first points in many ways

    names, positions, skipped = _parameters(table, set(roles.values()), decimal_comma)
    gathered = Columns(
        logl=logl,
        counts=columns.get("live counts"),
        birth_logl=births,
        log_volumes=columns.get("log volumes"),
        n_live=options.n_live,
        positions=None if positions is None else positions[order],
    )
    return toolkit.assemble(gathered, names=names, notes=skipped)


def explain(source: object) -> str | None:
    """Why a file that no adapter took holds no run."""
    kind = toolkit.container_kind(toolkit.head(source))
    return kind and (
        f"this {kind} holds no nested-sampling run (nothing in it was executed); save the "
        "sampler's own results, or ln L with its live counts, births, log volumes or weights"
    )


def _plain(heading: str) -> str:
    return re.sub(r"[\W_]", "", heading.lower())


def _roles(table: Table) -> dict[str, int]:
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


def _is_sorted(table: Table, column: int) -> bool:
    steps = np.diff(table.numbers(column, table.has_decimal_commas(column)))
    return bool((steps <= 0).all() or (steps >= 0).all())


def _order(table: Table, columns: dict[str, Floats], n_live: int | None) -> Ints:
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


def _parameters(
    table: Table, taken: set[int], decimal_comma: bool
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
