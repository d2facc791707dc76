"""A ranking of models as text: its cells, its headline and its footnotes."""

from nestvar.ranking import Ranked
from nestvar.reporting import numbers

HEADER = ("model", "ln Z", "ln B behind best", "probability (95%)", "P(reversed)", "verdict")


def cells(rows: list[Ranked], sign: str) -> list[list[str]]:
    """The rows as text under `HEADER`. A star marks each number that rests on a flagged run."""
    table = []
    for row in rows:
        low, high = map(numbers.probability, (row.probability_low, row.probability_high))
        interval = f" ({low} to {high})" if low != high else ""
        behind = numbers.with_error(row.log_bayes_factor, row.log_bayes_factor_err, sign)
        table.append(
            [
                row.model,
                numbers.with_error(row.log_z, row.log_z_err, sign) + _star(row),
                behind + _star(row, rows[0]) if row.rank else "0",
                numbers.probability(row.probability) + interval + _star(*rows),
                numbers.probability(row.p_reversed) + _star(row, rows[0]) if row.rank else "",
                row.verdict,
            ]
        )
    return table


def _star(*rows: Ranked) -> str:
    return "*" if any(row.flagged_checks for row in rows) else ""


def headline(rows: list[Ranked], sign: str) -> str:
    """The comparison in one sentence."""
    if len(rows) == 1:
        return f"{rows[0].model} is the only model."
    best, second = rows[:2]
    factor = numbers.with_error(second.log_bayes_factor, second.log_bayes_factor_err, sign)
    doubt = " Sampling noise may have decided the order." if second.p_reversed > 0.025 else ""
    priors = " Its lead comes from the prior odds." if second.log_bayes_factor < 0 else ""
    star = _star(best, second)
    return f"{best.model} is preferred over {second.model}: ln B = {factor}{star}.{priors}{doubt}"


def footnotes(rows: list[Ranked]) -> list[str]:
    """What each star stands for."""
    return [
        f"* {row.model} is flagged ({row.verdict}): {row.flagged_checks}."
        for row in rows
        if row.flagged_checks
    ]
