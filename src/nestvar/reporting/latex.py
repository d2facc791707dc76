"""A comparison as a LaTeX tabular: plain ASCII, which needs no package and suits any engine."""

import math
import re
import textwrap
import unicodedata

from nestvar.comparison.ranking import Ranked
from nestvar.reporting import ranking
from nestvar.support.formatting import printable, probability, with_error

_HEADER = (
    "Model",
    r"$\ln Z$",
    "Estimator",
    r"$\ln Z_\mathrm{best} - \ln Z$",
    r"Probability (95\%)",
    r"$P_\mathrm{reversed}$",
)
_NOTE_WIDTH = 90  # characters, so that a note is no wider than the table
_LETTERS = {"ß": "ss", "ø": "o", "Ø": "O", "æ": "ae", "Æ": "AE", "ł": "l", "Ł": "L"}
_SPECIAL = {mark: "\\" + mark for mark in "#$%&_{}"} | {
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",  # after a line break these would be read as its arguments
    "]": "{]}",
    "*": "{*}",
    "\N{PLUS-MINUS SIGN}": r"$\pm$",
    "\N{MULTIPLICATION SIGN}": r"$\times$",
    "\N{MINUS SIGN}": "$-$",
    "\N{EN DASH}": "--",
    "\N{EM DASH}": "---",
    **{letter: f"\\{name}{{}}" for letter, name in _LETTERS.items()},
}
_ACCENTS = dict(
    zip(
        "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327",
        "`'^~=u.\"rHvc",
        strict=True,
    )
)
_GREEK = "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ"  # those that TeX names


def comparison(rows: list[Ranked]) -> str:
    """Return the table, with its flags as footnotes."""
    notes = [line for note in ranking.footnotes(rows) for line in textwrap.wrap(note, _NOTE_WIDTH)]
    lines = [
        r"\begin{tabular}{lrlrrr}",
        r"\hline",
        " & ".join(_HEADER) + r" \\",
        r"\hline",
        *(" & ".join(_cells(row, rows)) + r" \\" for row in rows),
        r"\hline",
        *(rf"\multicolumn{{6}}{{l}}{{\footnotesize {text(note)}}} \\" for note in notes),
        r"\end{tabular}",
    ]
    return "\n".join(lines) + "\n"


def _cells(row: Ranked, rows: list[Ranked]) -> list[str]:
    behind = with_error(row.log_bayes_factor, row.log_bayes_factor_err, r"\pm")
    low, high = map(probability, (row.probability_low, row.probability_high))
    interval = rf"\;({low}, {high})" if low != high else ""
    is_known = not math.isnan(row.p_reversed)
    return [
        text(row.model),
        _number(with_error(row.log_z, row.log_z_err, r"\pm"), row),
        text(row.estimator),
        _number(behind, row, rows[0]) if row.rank else "$0$",
        _number(probability(row.probability) + interval, *rows),
        _number(probability(row.p_reversed), row, rows[0]) if is_known else "",
    ]


def _number(digits: str, *resting_on: Ranked) -> str:
    digits = re.sub(r"e\+?(-?)0*(\d+)", r" \\times 10^{\1\2}", re.sub("([<>])", r"{\1}", digits))
    return f"${digits}$" + (r"\rlap{$^*$}" if ranking.star(*resting_on) else "")


def text(words: str) -> str:
    """Escape every character that LaTeX acts on, or cannot set."""
    return "".join(map(_character, unicodedata.normalize("NFKC", printable(words))))


def _character(mark: str) -> str:
    if mark in _SPECIAL or mark.isascii():
        return _SPECIAL.get(mark, mark)
    if mark in _GREEK:
        name = unicodedata.name(mark).split()[-1].replace("LAMDA", "LAMBDA")
        return f"$\\{name.lower() if mark.islower() else name.title()}$"
    base, *accents = list(unicodedata.normalize("NFD", mark))
    if base.isascii() and base.isalpha() and len(accents) == 1 and accents[0] in _ACCENTS:
        return f"\\{_ACCENTS[accents[0]]}{{{base}}}"
    return f"(U+{ord(mark):04X})"
