"""A plain table: ln L, with live counts, births, log volumes, weights or a given live count."""

import math
from typing import Any

import numpy as np

from nestvar import InputError, Note, Run
from nestvar_adapters import toolkit
from nestvar_adapters.table import headings, refusals
from nestvar_adapters.table.refusals import explain
from nestvar_adapters.toolkit import Columns, Floats, Ints, ReadOptions, Table

__all__ = ["PRIORITY", "explain", "read"]

PRIORITY = 50

_MUST_BE_NUMBERS = ("ln L", "live counts", "birth contours", "log volumes")
_SHOW_THE_ORDER = {"birth contours", "log volumes", "log weights", "weights"}
_ENOUGH_FINITE = 250  # first points; dynesty draws again only while fewer than 100 are finite


def read(source: object, options: ReadOptions) -> Run | None:
    """Read a table."""
    found = _gather_columns(
        source, options
    )  # the table is let go before the Run copies its columns
    return None if found is None else toolkit.assemble(found[0], **found[1])


def _gather_columns(source: object, options: ReadOptions) -> tuple[Columns, dict[str, Any]] | None:
    table = toolkit.read_table(source, headings.is_logl, options.key)
    if table is None:
        return None
    if table.header == [""] and not isinstance(table.columns[0], str):
        table.header[0] = "logl"  # a bare column of numbers
    if not any(table.header):
        return None
    refusals.refuse_dnest(table)
    if len(table.lines) == 0:
        raise InputError("the table has a header but no rows; save it again with its points")

    roles, parameters, notes = _classify_columns(table)
    columns = {role: table.numbers(column) for role, column in roles.items()}
    # An empty birth means the prior, but not in every row.
    columns = {k: v for k, v in columns.items() if k == "ln L" or not np.isnan(v).all()}
    for role in ("ln L", "live counts", "log volumes"):
        if role in columns and (unusable := ~(columns[role] < np.inf)).any():
            raise InputError(
                f"{table.place(int(unusable.argmax()))}: {table.header[roles[role]]!r} is empty, "
                f"NaN or +inf; correct it, or remove the {table.unit}"
            )
    order = _order(table, columns, options.n_live)
    columns = {role: values[order] for role, values in columns.items()}
    logl = toolkit.ordered_logl(columns["ln L"])
    positions = np.empty((len(order), len(parameters)))
    for place, column in enumerate(parameters):
        positions[:, place] = table.numbers(column)[order]
    log_prior = columns.get("log prior") if parameters else None
    gathered = Columns(
        logl=logl,
        counts=columns.get("live counts"),
        birth_logl=_births(columns.get("birth contours"), logl),
        log_volumes=columns.get("log volumes"),
        log_weights=columns.get("log weights"),
        weights=columns.get("weights"),
        n_live=options.n_live,
        positions=positions if parameters else None,
        log_prior=log_prior if log_prior is not None and np.isfinite(log_prior).all() else None,
    )
    notes += _unfinished_line(table) + _missing_rows(columns)
    notes += _unknown_start(columns, logl, options.n_live)
    names = [table.header[column] for column in parameters]
    return gathered, {"names": names, "notes": notes, "reported": _reported(columns)}


def _classify_columns(table: Table) -> tuple[dict[str, int], list[int], list[Note]]:
    """The column of each role, the parameters' columns, and a note of the rest."""
    roles = {
        role: column
        for role, column in headings.named_roles(table).items()
        if role in _MUST_BE_NUMBERS or not isinstance(table.columns[column], str)
    }
    logl = table.numbers(roles["ln L"])
    step = -1 if logl[0] > logl[-1] else 1  # keeps tied rows in order of death
    order = np.arange(len(logl))[::step][np.argsort(logl[::step], kind="stable")]
    parameters, set_aside, notes = [], [], []
    for column, (name, values) in enumerate(zip(table.header, table.columns, strict=True)):
        if column in roles.values():
            continue
        if isinstance(values, str):
            message = f"The column {name!r} is not numeric; left out."
            notes += [Note("source", "pass", message)] if name else []
        elif (role := headings.role_by_content(name, values, order)) is None:
            parameters.append(column)
        else:
            roles.setdefault(role, column)
            set_aside += [f"{name!r} ({role})"] if name else []
    if set_aside:
        notes.append(Note("source", "pass", f"Not taken as parameters: {', '.join(set_aside)}."))
    return roles, parameters, notes


def _order(table: Table, columns: dict[str, Floats], n_live: int | None) -> Ints:
    """The rows in order of death. Any order is safe to sort only if a column can confirm it."""
    logl = columns["ln L"]
    order = np.arange(len(logl))
    if logl[0] > logl[-1] and (logl[1:] <= logl[:-1]).all():
        order = order[::-1]
    if "log volumes" in columns:
        return order[np.lexsort((-columns["log volumes"][order], logl[order]))]
    if columns.keys() & _SHOW_THE_ORDER:
        return order[np.argsort(logl[order], kind="stable")]
    if n_live is not None and "live counts" not in columns:
        order[-n_live:] = order[-n_live:][np.argsort(logl[order[-n_live:]], kind="stable")]
    falls = logl[order][1:] < logl[order][:-1]
    if falls.any():
        raise refusals.disorder(
            logl, table.place(order[falls.argmax() + 1]), "live counts" in columns
        )
    return order


def _births(births: Floats | None, logl: Floats) -> Floats | None:
    """Samplers mark their first points in many ways, but with one mark, or two."""
    if births is None:
        return None
    births = toolkit.with_zeros(np.where(np.isnan(births), -np.inf, births))
    early = births < logl[0]
    # More values than that are the contours of rows that were cut off, which must show.
    return np.where(early, -np.inf, births) if len(np.unique(births[early])) <= 2 else births


def _reported(columns: dict[str, Floats]) -> tuple[float, float] | None:
    """The last of a running evidence, which is the sampler's own."""
    log_z = columns.get("running evidence")
    if log_z is None or not math.isfinite(log_z[-1]) or not log_z[-1] > log_z[0]:
        return None
    return float(log_z[-1]), float(columns.get("running error", [math.nan])[-1])


def _unfinished_line(table: Table) -> list[Note]:
    if table.unfinished_line is None:
        return []
    message = (
        f"The last line ({table.unfinished_line}) looks half written, and was left out. If the "
        "sampler is still running or the file is truncated, read it again when it is whole. If "
        "that line is whole, end it with a line break."
    )
    return [Note("source", "warn", message)]


def _missing_rows(columns: dict[str, Floats]) -> list[Note]:
    """Row numbers show a selection, where no births or volumes can confirm the rows."""
    numbers = columns.get("row numbers")
    if numbers is None or columns.keys() & {"birth contours", "log volumes"}:
        return []
    n_missing = np.nanmax(numbers) - len(np.unique(numbers))
    if not n_missing > 2 + 0.001 * len(numbers):
        return []
    message = (
        f"The row numbers reach {np.nanmax(numbers):.0f} in {len(numbers)} rows, so rows were cut "
        "off or thinned out. Give the whole run; if this is one, number its rows afresh."
    )
    return [Note("source", "warn", message)]


def _unknown_start(columns: dict[str, Floats], logl: Floats, n_live: int | None) -> list[Note]:
    """dynesty draws again while under 100 first points are finite, and counts cannot show it."""
    n_zero = int(np.searchsorted(logl, -np.inf, "right"))
    first = columns["live counts"][0] if "live counts" in columns else n_live
    if n_zero == 0 or columns.keys() & {"log volumes", "running evidence"}:
        return []
    log_weights = columns.get("log weights")
    if (
        log_weights is not None
        and min(abs(toolkit.logsumexp(log_weights)), abs(log_weights.max())) > 1e-3
    ):
        return []  # they are not normalised, and so give the starting volume
    if first is None and "birth contours" in columns:
        return []  # the toolkit says what births leave open
    if first is not None and first - n_zero >= _ENOUGH_FINITE:
        return []
    message = (
        "Part of the prior has ln L = -inf. If the sampler drew its first points again to get "
        "enough finite ones, ln Z is too high, and these columns cannot show it. Add its log "
        "volumes, or load its own output."
    )
    return [Note("starting_volume", "warn", message)]
