"""A ranking of models as text: its cells, its headline and its footnotes."""

import math
from collections.abc import Iterable

from nestvar.analysis.flags import MAY_BE_RATIO, is_flagged
from nestvar.comparison.ranking import Ranked
from nestvar.reporting import phrases
from nestvar.support.formatting import probability, with_error

# Two tables, since one would fit neither 80 columns nor a phone.
ESTIMATES = ("model", "ln Z", "estimator", "status")
ODDS = ("model", "ln B behind best", "probability (95%)", "P(reversed)")
_LARGEST_P_REVERSED = 0.025  # beyond it, the 95% interval of the log odds includes zero
_WEAK_LOG_BAYES_FACTOR = 1.0  # odds under about 3 to 1, the usual limit of "inconclusive"


def estimate_cells(rows: list[Ranked], sign: str) -> list[list[str]]:
    """Return the rows under `ESTIMATES`. A star marks a flagged estimate."""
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
    """Return the rows under `ODDS`."""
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
    """Return the status of the estimate used, with its remark."""
    return phrases.qualified(
        row.status,
        draws_checked=row.draws_checked,
        reported_only=row.reported_only,
        prior_status=row.prior_status,
    )


def star(*rows: Ranked) -> str:
    """Return the mark of a number that rests on these rows: a star if any is flagged."""
    return "*" if any(is_flagged(row.status) for row in rows) else ""


def headline(rows: list[Ranked], sign: str) -> list[str]:
    """State the conclusion in a few sentences. Any flagged model could be the true winner."""
    if len(rows) == 1:
        return [f"{rows[0].model} is the only model."]
    best, second = rows[:2]
    factor = "ln B = " + with_error(second.log_bayes_factor, second.log_bayes_factor_err, sign)
    is_tie = second.p_reversed > _LARGEST_P_REVERSED
    if flagged := [row for row in rows if is_flagged(row.status)]:
        subject, verb = ("estimate", "is") if len(flagged) == 1 else ("estimates", "are")
        cause = f"the {subject} of {_listed(flagged)} {verb} flagged"
        if _scales_differ(rows):
            ratios = _listed(row for row in rows if row.may_be_ratio)
            cause = f"the estimate of {ratios} may be ln B against noise, not ln Z"
        lead = f"{best.model} leads {second.model} by {factor}{star(best, second)}"
        within = ", which sampling noise could reverse" if is_tie else ""
        said = [f"The ranking is in doubt: {cause}.", f"As they stand, {lead}{within}."]
    elif is_tie:
        said = [
            f"Neither {best.model} nor {second.model} is preferred: {factor}, and sampling noise "
            "could reverse their order."
        ]
    else:
        said = [f"{best.model} is preferred over {second.model}: {factor}."]
    if second.log_bayes_factor < 0 or (not is_tie and _holds_zero(second)):
        said.append(f"The prior odds put {best.model} first.")
    elif not (is_tie or flagged) and second.log_bayes_factor < _WEAK_LOG_BAYES_FACTOR:
        said.append("That is weak evidence.")
    if rivals := _listed(row for row in rows[2:] if row.p_reversed > _LARGEST_P_REVERSED):
        said.append(f"Within the errors, {rivals} could also be first.")
    if _unchecked(rows) and not flagged:
        said.append("That assumes unbiased sampling, which could not be checked for every run.")
    return said


def footnotes(rows: list[Ranked]) -> list[str]:
    """Say what each star stands for, and what was not checked."""
    notes = [_why_starred(row) for row in rows if is_flagged(row.status)]
    if ratios := _listed(row for row in rows if row.may_be_ratio):
        remedy = (
            "The others are ln Z, so the Bayes factors may be off by the noise evidence. Give "
            "bilby's result files instead."
            if _scales_differ(rows)
            else "The Bayes factors hold if all are of one kind."
        )
        notes.append(
            f"The estimate of {ratios} may be ln B against noise, not ln Z ({MAY_BE_RATIO}). "
            f"{remedy}"
        )
    if unchecked := _unchecked(rows):
        notes.append(f"The draws of {unchecked} could not be checked for bias.")
    notes += [
        f"{row.model}: the sampler's own estimate is flagged ({row.verdict}: "
        f"{row.flagged_checks}), but the {row.estimator} one can be quoted."
        for row in rows
        if is_flagged(row.verdict) and not is_flagged(row.status)
    ]
    return notes


def _holds_zero(row: Ranked) -> bool:
    """Whether the 95% interval of the row's ln B includes zero."""
    return abs(row.log_bayes_factor) <= 1.96 * row.log_bayes_factor_err


def _why_starred(row: Ranked) -> str:
    if not row.reported_only:
        note = f"* {row.model} is flagged ({row.status}): {row.doubts}."
        is_rejected = row.prior_status == "fail"
        return f"{note} Its prior does not match the run, and is not used." if is_rejected else note
    bar = ", with no error bar" if math.isnan(row.log_z_err) else ""
    return f"* {row.model} has only the sampler's own estimate, unchecked{bar}."


def _scales_differ(rows: list[Ranked]) -> bool:
    return len({row.may_be_ratio for row in rows}) > 1


def _unchecked(rows: list[Ranked]) -> str:
    return _listed(row for row in rows if not row.draws_checked and not is_flagged(row.status))


def _listed(rows: Iterable[Ranked]) -> str:
    names = [row.model for row in rows]
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))
