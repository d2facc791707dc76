"""A ranking of models as text: its cells, its headline and its footnotes."""

import math
from collections.abc import Iterable

from nestvar.analysis.flags import MAY_BE_RATIO, is_flagged
from nestvar.comparison.ranking import Ranked
from nestvar.reporting import phrases
from nestvar.support.formatting import probability, with_error

# Two tables, since one would fit neither 80 columns nor a phone.
FIGURES = ("model", "ln Z", "estimator", "status")
ODDS = ("model", "ln B behind best", "probability (95%)", "P(reversed)")


def figure_cells(rows: list[Ranked], sign: str) -> list[list[str]]:
    """The rows under `FIGURES`. A star marks each number that rests on a flagged figure."""
    return [
        [
            row.model,
            with_error(row.log_z, row.log_z_err, sign) + star(row),
            row.estimator,
            status_of(row),
        ]
        for row in rows
    ]


def odds_cells(rows: list[Ranked], sign: str) -> list[list[str]]:
    """The rows under `ODDS`."""
    table = []
    for row in rows:
        low, high = map(probability, (row.probability_low, row.probability_high))
        interval = f" ({low} to {high})" if low != high else ""
        behind = with_error(row.log_bayes_factor, row.log_bayes_factor_err, sign)
        table.append(
            [
                row.model,
                behind + star(row, rows[0]) if row.rank else "0",
                probability(row.probability) + interval + star(*rows),
                probability(row.p_reversed) + star(row, rows[0]) if row.rank else "",
            ]
        )
    return table


def status_of(row: Ranked) -> str:
    """The status of the figure used, with what was not checked."""
    return phrases.qualified(row.status, row.draws_checked, row.reported_only)


def star(*rows: Ranked) -> str:
    """The mark of a number that rests on these rows."""
    return "*" if any(is_flagged(row.status) for row in rows) else ""


def headline(rows: list[Ranked], sign: str) -> list[str]:
    """The comparison in a few sentences. Any flagged model could be the true winner."""
    if len(rows) == 1:
        return [f"{rows[0].model} is the only model."]
    best, second = rows[:2]
    factor = with_error(second.log_bayes_factor, second.log_bayes_factor_err, sign)
    if flagged := [row for row in rows if is_flagged(row.status)]:
        cause = f"the figure of {_listed(flagged)} is flagged"
        if _scales_differ(rows):
            ratios = _listed(row for row in rows if row.may_be_ratio)
            cause = f"the figure of {ratios} may be ln B against noise, not ln Z"
        said = [
            f"The ranking is in doubt: {cause}.",
            f"As they stand, {best.model} leads {second.model} by ln B = {factor}"
            f"{star(best, second)}.",
        ]
    else:
        said = [f"{best.model} is preferred over {second.model}: ln B = {factor}."]
    if second.log_bayes_factor < 0:
        said.append("Its lead comes from the prior odds.")
    if second.p_reversed > 0.025:
        said.append("Sampling noise may have decided the order.")
    if _unchecked(rows) and not flagged:
        said.append("That assumes fair draws, which were not all checked.")
    return said


def footnotes(rows: list[Ranked]) -> list[str]:
    """What each star stands for, and what was not checked."""
    notes = [_why_starred(row) for row in rows if is_flagged(row.status)]
    if ratios := _listed(row for row in rows if row.may_be_ratio):
        remedy = (
            "The others are ln Z, so the Bayes factors may be off by the noise evidence. Give "
            "bilby's result files instead."
            if _scales_differ(rows)
            else "The Bayes factors hold if all are of one kind."
        )
        notes.append(
            f"The figure of {ratios} may be ln B against noise, not ln Z ({MAY_BE_RATIO}). {remedy}"
        )
    if unchecked := _unchecked(rows):
        notes.append(f"The draws of {unchecked} could not be checked for fairness.")
    notes += [
        f"{row.model}: the sampler's own figure is flagged ({row.verdict}: {row.flagged_checks}), "
        f"but the {row.estimator} one can be quoted."
        for row in rows
        if is_flagged(row.verdict)
        and not is_flagged(row.status)
        and row.flagged_checks != "refined"
    ]
    return notes


def _why_starred(row: Ranked) -> str:
    if not row.reported_only:
        return f"* {row.model} is flagged ({row.status}): {row.doubts}."
    bar = ", with no error bar" if math.isnan(row.log_z_err) else ""
    return f"* {row.model} has only the sampler's own figure, unchecked{bar}."


def _scales_differ(rows: list[Ranked]) -> bool:
    return len({row.may_be_ratio for row in rows}) > 1


def _unchecked(rows: list[Ranked]) -> str:
    return _listed(row for row in rows if not row.draws_checked and not is_flagged(row.status))


def _listed(rows: Iterable[Ranked]) -> str:
    names = [row.model for row in rows]
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))
