"""What each column of a table is, by its heading and, where that is not enough, its content."""

import re
from collections.abc import Callable

import numpy as np

from nestvar import InputError
from nestvar_adapters.toolkit import Floats, Ints, Table

# Headings are compared in lower case, without spaces or punctuation.
_LOGL = r"(log|ln)(l|lik|like|likelihood)"
_ROLES = {
    "ln L": _LOGL,
    "live counts": r"(n|num)live(points)?|samplesn|live(count|points)",
    "birth contours": rf"birth(contour|{_LOGL})?|{_LOGL}birth",
    "log volumes": r"(log|ln)(vol|volume|priorvolume)",
    "log weights": r"(log|ln)(wt|weights|(posterior|importance)weights?)",
    "weights": r"(posterior|importance)weights?",
    "log prior": r"(log|ln)prior",
}
_FEWEST_TO_JUDGE = 20  # rows; a shorter table goes by its headings


def normalise(heading: str) -> str:
    """The heading as it is compared."""
    return re.sub(r"[\W_]", "", heading.lower())


def is_logl(heading: str) -> bool:
    """Whether this heading names ln L."""
    return bool(re.fullmatch(_LOGL, normalise(heading)))


def named_roles(table: Table) -> dict[str, int]:
    """The columns whose headings are unambiguous."""
    roles = {}
    for role, pattern in _ROLES.items():
        found = [i for i, name in enumerate(table.header) if re.fullmatch(pattern, normalise(name))]
        if len(found) > 1 and "weights" not in role and role != "log prior":
            names = " and ".join(repr(table.header[column]) for column in found)
            raise InputError(f"the columns {names} could each be the {role}; rename all but one")
        if found:
            roles[role] = found[0]
    return roles


def role_by_content(heading: str, values: Floats, order: Ints) -> str | None:
    """The role of a column whose heading a parameter could have too, or None for a parameter.

    `order` sorts the rows by ln L.
    """
    for role, pattern, fits in _BY_CONTENT:
        if re.fullmatch(pattern, normalise(heading)) and (normalise(heading) or not heading):
            ordered = values[order]
            if fits(ordered[~np.isnan(ordered)]):
                return role
    return None


def _are_whole(values: Floats) -> bool:
    return bool((values == np.rint(values)).all())


def _are_row_numbers(values: Floats) -> bool:
    return _are_whole(values) and len(np.unique(values)) > 0.5 * len(values)


def _never_fall(values: Floats) -> bool:
    # Rows of equal ln L may stand in any order, so a few steps may go the other way.
    return (
        len(values) < 2 or bool(np.mean(values[1:] < values[:-1]) <= 0.02) or _rise_overall(values)
    )


def _rise_overall(values: Floats) -> bool:
    coarse = values[:: len(values) // _FEWEST_TO_JUDGE + 1]
    return bool((coarse[1:] >= coarse[:-1]).all())


def _vary_smoothly(values: Floats) -> bool:
    """Whether neighbours in ln L have similar values. A parameter's lie all round a contour."""
    if len(values) < _FEWEST_TO_JUDGE:
        return True
    ranks = np.argsort(np.argsort(values, kind="stable"), kind="stable")
    return bool(np.median(np.abs(np.diff(ranks))) < 3 + 0.05 * len(values))


def _are_weights(values: Floats) -> bool:
    is_multiplicity = _are_whole(values) and bool(values.min(initial=2) <= 1)
    return bool((values >= 0).all()) and (is_multiplicity or _vary_smoothly(values))


_BY_CONTENT: tuple[tuple[str, str, Callable[[Floats], bool]], ...] = (
    ("log volumes", r"(log|ln)x", lambda values: _never_fall(-values)),
    ("log weights", r"(log|ln)(w|weight)", _vary_smoothly),
    ("weights", r"w|wt|weights?", _are_weights),
    ("running evidence", r"(log|ln)(z|evidence)", _never_fall),
    ("running error", r"(log|ln)(z|evidence)err(or)?", _vary_smoothly),
    ("bookkeeping", r"information|(log|ln)zvar", _vary_smoothly),
    ("row numbers", r"|index|row|unnamed\d*", _are_row_numbers),
    ("bookkeeping", r"i|n|it|iter(ation)?|step", _are_row_numbers),
    ("bookkeeping", r"id|iter(ation)?|ncalls?|samples(id|it|batch)", _are_whole),
    ("bookkeeping", r"|unnamed\d*|insert(ion|order)", lambda values: True),
)
