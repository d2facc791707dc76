"""Split delimited text into a header and rows, as people and spreadsheets really save it."""

import codecs
import csv
import re
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from nestvar.validation import Floats, InputError
from nestvar_adapters.toolkit.files import streams

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_DELIMITERS = ("\t", ";", ",", "|", None)  # None: any run of white space
_HEADER_WITHIN = 500  # lines
_SPREADSHEET_ERROR = r"#(N/A|[A-Z/0]+[!?])"
_COMMENT = re.compile(rf"\s*(?!{_SPREADSHEET_ERROR})[#%]+")
_MISSING = frozenset({"", "nan", "na", "n/a", "null", "none", "--", "-"})
_SPELLINGS = str.maketrans({"\N{MINUS SIGN}": "-", "\N{EN DASH}": "-", "\N{INFINITY}": "inf"})
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([., '\u2019])\d{3}(\1\d{3})*(?!\1)([.,]\d+)?")


def decode(data: bytes) -> str | None:
    """The text, or None if the bytes are not text."""
    encoding = next((name for mark, name in _BYTE_ORDER_MARKS if data.startswith(mark)), None)
    start = data[:200]
    if encoding is None and start.count(0) > len(start) / 3:
        encoding = "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        # Numbers are the same in every code page; only the spelling of names depends on it.
        text = data.decode(encoding or "cp1252", errors="replace")
    text = text.rstrip("\x1a\x00").replace("\ufeff", "")
    return None if "\x00" in text[:4096] else text


@dataclass(frozen=True)
class Table:
    """Cells as text. `lines` has the line number of each row, for messages."""

    header: list[str]
    rows: list[list[str]]
    lines: list[int]

    def numbers(self, column: int, decimal_comma: bool) -> Floats:
        """A column as numbers, NaN where a cell is empty."""
        cells = [row[column] for row in self.rows]
        if not decimal_comma:
            try:
                return np.array(list(map(float, cells)))
            except ValueError:
                pass
        values = [number(cell, decimal_comma) for cell in cells]
        if None in values and decimal_comma and not any("," in cell for cell in cells):
            values = [number(cell) for cell in cells]  # a column that was pasted in as text
        if None in values:
            row = values.index(None)
            raise InputError(
                f"line {self.lines[row]}: {cells[row][:40]!r} in the column "
                f"{self.header[column]!r} is not a number; correct it, or remove the line"
            )
        return np.array(values, dtype=float)

    def has_decimal_commas(self, column: int) -> bool:
        """Whether this column, which holds fractions, writes them with a comma."""
        cells = [row[column] for row in self.rows if "," in row[column]]
        if not cells:
            return False
        for mark in (False, True):
            if all(number(row[column], mark) is not None for row in self.rows):
                if not mark and not any("." in row[column] for row in self.rows):
                    continue  # 1,234 throughout: ln L is no column of whole thousands
                return mark
        return sum("." not in cell for cell in cells) > len(self.rows) / 2


def number(cell: str, decimal_comma: bool = False) -> float | None:
    """The value of a cell: NaN if it is empty, None if it is not a number."""
    text = unicodedata.normalize("NFKC", cell).translate(_SPELLINGS).strip().lstrip("'")
    if text.lower() in _MISSING or re.fullmatch(_SPREADSHEET_ERROR, text):
        return np.nan
    if text.startswith("(") and text.endswith(")"):  # a spreadsheet's negative number
        text = "-" + text[1:-1]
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


def read_table(path: Path, is_key: Callable[[str], bool], sole_column: str) -> Table | None:
    """The table in a file, as `split` finds it. None if the file is not text, or has none."""
    if not decode(streams.head(path)):
        return None
    return split(decode(streams.content(path)) or "", is_key, sole_column)


def split(text: str, is_key: Callable[[str], bool], sole_column: str) -> Table | None:
    """The table under the last heading line that has a cell for which `is_key` holds.

    A bare column of numbers gets the header `sole_column`. Otherwise None, without a header.
    """
    lines = [(n, line) for n, line in enumerate(re.split(r"\r\n|\r|\n", text), 1) if line.strip()]
    found = _find_header([line for _, line in lines[:_HEADER_WITHIN]], is_key)
    if found is None:
        body = [(n, line) for n, line in lines if not _COMMENT.match(line)]
        if len(body) < 2 or any(number(line) is None for _, line in body):
            return None
        return Table([sole_column], [[line] for _, line in body], [n for n, _ in body])
    index, delimiter, header = found
    return _body(header, lines[index + 1 :], delimiter)


def _find_header(
    lines: list[str], is_key: Callable[[str], bool]
) -> tuple[int, str | None, list[str]] | None:
    """The header's index, delimiter and cells. A title above it may name the key column too."""
    found = None
    for index, line in enumerate(lines):
        heading = line[comment.end() :] if (comment := _COMMENT.match(line)) else line
        readings = ((index, d, _cells(heading, d)) for d in _DELIMITERS if d is None or d in line)
        header = next((reading for reading in readings if any(map(is_key, reading[2]))), None)
        if header is None and found is not None and _is_data(line, found[1]):
            break
        found = header or found
    return found


def _cells(line: str, delimiter: str | None) -> list[str]:
    if '"' not in line:
        return [cell.strip() for cell in line.split(delimiter)]
    line = line if delimiter else line.strip().replace("\t", " ")
    cells = next(csv.reader([line], delimiter=delimiter or " ", skipinitialspace=True))
    return [cell.strip() for cell in cells]


def _is_data(line: str, delimiter: str | None) -> bool:
    return not _COMMENT.match(line) and _has_number(_cells(line, delimiter))


def _has_number(cells: list[str]) -> bool:
    values = (number(cell, mark) for cell in cells for mark in (False, True))
    return any(value is not None and not np.isnan(value) for value in values)


def _is_numbered(first: list[str], lines: list[tuple[int, str]], delimiter: str | None) -> bool:
    last = _cells(lines[-1][1], delimiter)
    return first[0] in ("0", "1") and last[0].isdigit() and abs(int(last[0]) - len(lines)) < 5


def _body(header: list[str], lines: list[tuple[int, str]], delimiter: str | None) -> Table:
    while header and not header[-1]:
        header.pop()
    rows: list[list[str]] = []
    numbers: list[int] = []
    for line_number, line in lines:
        if _COMMENT.match(line):
            continue
        cells = _cells(line, delimiter)
        while len(cells) > len(header) and not cells[-1]:
            cells.pop()
        # Units, labels and rules may follow the header. It may also recur, where files were joined.
        if not any(cells) or cells == header or not (rows or _has_number(cells)):
            continue
        if not rows and len(cells) == len(header) + 1 and _is_numbered(cells, lines, delimiter):
            header = ["", *header]  # pandas and R give their row numbers no heading
        if len(cells) != len(header):
            raise InputError(
                f"line {line_number} has {len(cells)} cells, but the header has {len(header)}; "
                "if the file is not truncated, correct or remove that line"
            )
        rows.append(cells)
        numbers.append(line_number)
    return Table(header, rows, numbers)
