"""Numbers as people and spreadsheets write them."""

import re
import unicodedata
from collections.abc import Sequence

import numpy as np

SPREADSHEET_ERROR = r"#(N/A|[A-Z/0]+[!?])"
_MISSING = frozenset({"", "nan", "na", "n/a", "null", "none", "--", "-"})
_SPELLINGS = str.maketrans({"\N{MINUS SIGN}": "-", "\N{EN DASH}": "-", "\N{INFINITY}": "inf"})
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([., '\u2019])\d{3}(\1\d{3})*(?!\1)([.,]\d+)?")
_FEWEST_TO_SHOW_A_FORMAT = 10  # rows
_SPARE_DIGITS = 3  # a rounded number lacks so many of its digits once in a thousand times


def number(cell: str, decimal_comma: bool = False) -> float | None:
    """The value of a cell: NaN if it is empty, None if it is not a number."""
    text = unicodedata.normalize("NFKC", cell).translate(_SPELLINGS).strip().lstrip("'")
    if text.lower() in _MISSING or re.fullmatch(SPREADSHEET_ERROR, text):
        return np.nan
    if text.startswith("(") and text.endswith(")"):  # a spreadsheet's negative number
        text = "-" + text[1:-1]
    elif re.fullmatch(r"[\d.,]+-", text):
        text = "-" + text[:-1]
    point, other = (",", ".") if decimal_comma else (".", ",")
    if (grouped := _GROUPED.fullmatch(text)) and grouped[1] != point:
        text = text.replace(grouped[1], "")
    if other in text:
        return None
    text = re.sub(r"(?<=[\d.])[dD](?=[-+]?\d+$)", "e", text.replace(",", "."))  # Fortran
    try:
        return float(re.sub(r"^([-+]?\d*\.\d+)([-+]\d{3})$", r"\1e\2", text))
    except ValueError:
        return None


def has_decimal_commas(cells: Sequence[str]) -> bool:
    """Whether these cells, which hold fractions, write them with a comma."""
    with_comma = [cell for cell in cells if "," in cell]
    if not with_comma:
        return False
    for mark in (False, True):
        if all(number(cell, mark) is not None for cell in cells):
            if not mark and not any("." in cell for cell in cells):
                continue  # 1,234 throughout: ln L is no column of whole thousands
            return mark
    return sum("." not in cell for cell in with_comma) > len(cells) / 2


def numbers(cells: Sequence[str], decimal_comma: bool) -> list[float | None]:
    """The value of each cell, as `number` gives it."""
    joined = "".join(cells)
    try:
        if not decimal_comma:
            return list(map(float, cells))
        if "." not in joined:
            return [float(cell.replace(",", ".")) for cell in cells]
    except ValueError:
        pass
    values = [number(cell, decimal_comma) for cell in cells]
    if decimal_comma and "," not in joined and None in values:
        return [number(cell) for cell in cells]  # a column that was pasted in as text
    return values


def is_cut_short(last: Sequence[str], earlier: Sequence[Sequence[str]]) -> bool:
    """Whether a last row that has no line end stops short of how the rows before it are written.

    Half a number is still a number, but -1.25e+03 cut to -1.2 would be a peak of the likelihood.
    """
    if not earlier or not any(last):
        return False
    width = min(map(len, earlier))
    if len(last) != width:
        return len(last) < width
    column = [row[width - 1] for row in earlier]
    if len(column) < _FEWEST_TO_SHOW_A_FORMAT or not all(map(_is_written_number, column)):
        return False
    if not _is_written_number(last[-1]):
        return last[-1].strip("+-.,") == "" or _is_written_number(last[-1] + "0")
    # Fixed formats give every number the same digits after its decimal mark.
    endings = {_ending(cell) for cell in column}
    if len(endings) == 1 and (ending := endings.pop()):
        return ending != _ending(last[-1]) and ending.startswith(_ending(last[-1]))
    # Python's repr has a varying number of digits, but seldom far fewer than usual.
    if last[-1] in ("0", "0.0", "1", "1.0"):  # the top of a column that was scaled to it
        return False
    fewest = min(_n_digits(cell) for cell in column)
    return fewest > 2 * _SPARE_DIGITS and _n_digits(last[-1]) < fewest - _SPARE_DIGITS


def _is_written_number(cell: str) -> bool:
    return bool(re.fullmatch(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eEdD][-+]?\d+)?", cell))


def _ending(cell: str) -> str:
    """The pattern of what follows a number's whole part, such as ".00e+00"."""
    return re.sub(r"\d", "0", cell.lstrip("+-0123456789")).replace("-", "+")


def _n_digits(cell: str) -> int:
    return sum(map(str.isdigit, cell))
