"""Split delimited text into a header and columns, as people and spreadsheets really save it.

The text is read a block at a time and only its numbers are kept, so memory stays near their size.
"""

import array
import csv
import itertools
import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple, TypeAlias

import numpy as np

from nestvar.support.validation import Floats, InputError, Ints
from nestvar_adapters.toolkit.files import streams
from nestvar_adapters.toolkit.files.cells import (
    SPREADSHEET_ERROR,
    has_decimal_commas,
    is_cut_short,
    number,
    numbers,
)
from nestvar_adapters.toolkit.files.lines import Line, OpenLine, encoding_of, read_lines

IsKey: TypeAlias = Callable[[str], bool]

_DELIMITERS = ("\t", ";", ",", "|", None)  # None: any run of white space
_HEADER_WITHIN = 500  # lines that are not comments
_BLOCK_CELLS = 50_000  # parsed at a time: enough for speed, and little memory
_ROWS_TO_COMPARE = 200  # so many rows show how a whole row is written
_COMMENT = re.compile(rf"\s*(?!{SPREADSHEET_ERROR})([#%]+|```)")


@dataclass(frozen=True, eq=False)
class Table:
    """Named columns of numbers, as `read_table` returns them.

    Attributes
    ----------
    header : list of str
        The headings. They are empty strings where the text has no heading line.
    columns : list of (ndarray or str)
        Each column's numbers, of shape (n_rows,), or a message if it is not numeric.
    lines : ndarray of int, shape (n_rows,)
        Each row's line number, or its row number in a source that is not text.
    comments : tuple of str
        The comment lines, without their marks.
    unit : str
        What `lines` counts: "line" or "row".
    unfinished_line : int or None
        The number of a half-written last line, which was left out. The file is then still being
        written or was truncated, and the reader should say so.
    """

    header: list[str]
    columns: list[Floats | str]  # for a column that is not numeric, what is wrong with it
    lines: Ints  # each row's place in the source
    comments: tuple[str, ...] = ()
    unit: str = "line"
    unfinished_line: int | None = None

    def numbers(self, column: int) -> Floats:
        """Return a column as numbers.

        Parameters
        ----------
        column : int
            The column's index.

        Returns
        -------
        ndarray, shape (n_rows,)
            Its values, with NaN for an empty cell.

        Raises
        ------
        InputError
            If a cell is not a number. The message names its line.
        """
        values = self.columns[column]
        if isinstance(values, str):
            raise InputError(values)
        return values

    def place(self, row: int) -> str:
        """Say where a row stands in the source, for a message.

        Parameters
        ----------
        row : int
            The row's index.

        Returns
        -------
        str
            Such as "line 12".
        """
        return f"{self.unit} {self.lines[row]}"


class _Heading(NamedTuple):
    line: int
    delimiter: str | None
    cells: list[str]


def read_text(path: Path, is_key: IsKey) -> Table | None:
    """The table in a file, as `split` finds it. None if the file is not text, or has none."""
    encoding = encoding_of(streams.head(path))
    if encoding is None:
        return None
    try:
        return split(lambda: read_lines(path, encoding, "strict"), is_key)
    except UnicodeDecodeError:
        # Numbers are the same in every code page; only the spelling of names depends on it.
        fallback = "cp1252" if encoding == "utf-8" else encoding
        return split(lambda: read_lines(path, fallback, "replace"), is_key)


def split(lines: Callable[[], Iterator[Line]], is_key: IsKey, unit: str = "line") -> Table | None:
    """The table under the heading line with a cell for which `is_key` holds.

    Without one, text that is only numbers gives unnamed columns, and any other gives None.
    """
    heading = _find_heading(lines(), is_key)
    named = heading is not None
    heading = heading or _bare_heading(lines())
    if heading is None:
        return None
    header = heading.cells
    while named and header and not header[-1]:
        header.pop()
    body = _rows(lines(), heading, [])
    first = [_trimmed(text, heading) for _, text in itertools.islice(body, 200)]
    if _are_numbered(first, len(header)):
        header = ["", *header]  # pandas and R give their row numbers no heading
    comma = False
    if named:
        key = next(column for column, name in enumerate(header) if is_key(name))
        cells = (_cells(text, heading.delimiter) for _, text in _rows(lines(), heading, []))
        keys = (row[key] for row in cells if len(row) > key)
        marked = (cell for cell in keys if "," in cell or "." in cell)
        comma = has_decimal_commas(list(itertools.islice(marked, 2000)))
    comments: list[str] = []
    reader = _Reader(header, heading, comma, unit)
    body = _rows(lines(), heading, comments)
    try:
        while block := list(itertools.islice(body, _BLOCK_CELLS // len(header) + 1)):
            reader.add(block)
    except InputError:
        if named:
            raise
        return None
    columns = [np.frombuffer(c) if isinstance(c, array.array) else c for c in reader.columns]
    numbers_of_lines = np.array(reader.lines, dtype=np.int64)
    return Table(header, columns, numbers_of_lines, tuple(comments), unit, reader.unfinished_line)


def _find_heading(lines: Iterable[Line], is_key: IsKey) -> _Heading | None:
    """A title or a comment may name the key column too: the last that fits the rows is taken."""
    found: list[_Heading] = []
    n_plain = 0
    for line, text in lines:
        comment = _COMMENT.match(text)
        n_plain += not comment
        bare = text[comment.end() :] if comment else text
        readings = (_Heading(line, d, _cells(bare, d)) for d in _DELIMITERS if not d or d in text)
        if heading := next((each for each in readings if any(map(is_key, each.cells))), None):
            found.append(heading)
        elif found and not comment and _has_number(_cells(text, found[-1].delimiter)):
            fitting = [h for h in found if 0 <= len(_cells(text, h.delimiter)) - len(h.cells) <= 1]
            return (fitting or found)[-1]
        elif found and not comment and _is_plain_row(text):
            # A heading such as "# x, logl" over columns that white space separates.
            return found[-1]._replace(delimiter=None)
        if n_plain > _HEADER_WITHIN or len(found) > _HEADER_WITHIN:
            break
    return found[-1] if found else None


def _bare_heading(lines: Iterable[Line]) -> _Heading | None:
    first = list(itertools.islice((text for _, text in lines if not _COMMENT.match(text)), 2))
    for delimiter in (None, ",") if len(first) == 2 else ():
        rows = [_cells(text, delimiter) for text in first]
        if all(number(cell) is not None for row in rows for cell in row):
            return _Heading(0, delimiter, [""] * len(rows[0]))
    return None


def _rows(lines: Iterable[Line], heading: _Heading, comments: list[str]) -> Iterator[Line]:
    """The lines from the first row of numbers on. Units, labels and rules may come before it."""
    begun = False
    for line in lines:
        if comment := _COMMENT.match(line[1]):
            comments.append(line[1][comment.end() :].strip())
        elif begun or (line[0] > heading.line and _has_number(_cells(line[1], heading.delimiter))):
            begun = True
            yield line


def _cells(line: str, delimiter: str | None) -> list[str]:
    if '"' not in line:
        return [cell.strip() for cell in line.split(delimiter)]
    line = line if delimiter else line.strip().replace("\t", " ")
    cells = next(csv.reader([line], delimiter=delimiter or " ", skipinitialspace=True))
    return [cell.strip() for cell in cells]


def _trimmed(line: str, heading: _Heading, width: int | None = None) -> list[str]:
    cells = _cells(line, heading.delimiter)
    while len(cells) > (width or len(heading.cells)) and not cells[-1]:
        cells.pop()
    return cells


def _has_number(cells: list[str]) -> bool:
    values = (number(cell, mark) for cell in cells for mark in (False, True))
    return any(value is not None and not np.isnan(value) for value in values)


def _is_plain_row(text: str) -> bool:
    cells = text.split()
    return len(cells) > 1 and _has_number(cells) and None not in map(number, cells)


def _are_numbered(rows: list[list[str]], width: int) -> bool:
    labels = [row[0] for row in rows if any(row)]
    if not labels or len(rows[0]) != width + 1 or not all(map(str.isdigit, labels)):
        return False
    return len(set(labels)) == len(labels) and (labels[0] in ("0", "1") or len(labels) > 20)


class _Reader:
    """Gathers the columns, a block of lines at a time."""

    def __init__(self, header: list[str], heading: _Heading, comma: bool, unit: str) -> None:
        self._header, self._heading, self._comma, self._unit = header, heading, comma, unit
        self.columns: list[array.array[float] | str] = [array.array("d") for _ in header]
        self.lines = array.array("q")
        self.unfinished_line: int | None = None
        self._latest: list[Line] = []

    def add(self, block: list[Line]) -> None:
        """Read these lines: by NumPy's parser if they are plain, else cell by cell."""
        self._latest = (self._latest + block[-_ROWS_TO_COMPARE:])[-_ROWS_TO_COMPARE:]
        if isinstance(block[-1][1], OpenLine):
            *earlier, last = (_cells(text, self._heading.delimiter) for _, text in self._latest)
            if is_cut_short(last, earlier):
                self.unfinished_line = block.pop()[0]
                if not block:
                    return
        values = self._plain([text for _, text in block])
        if values is None:
            self._add_cells(block)
            return
        self.lines.extend(line for line, _ in block)
        for column, found in zip(self.columns, values.T, strict=True):
            if isinstance(column, array.array):
                column.frombytes(found.tobytes())

    def _plain(self, texts: list[str]) -> Floats | None:
        delimiter = self._heading.delimiter
        if self._comma:
            if delimiter == "," or any("." in text for text in texts):
                return None
            texts = [text.replace(",", ".") for text in texts]
        try:
            values = np.loadtxt(texts, delimiter=delimiter, comments=None, ndmin=2)
        except ValueError:
            return None
        return values if values.shape == (len(texts), len(self._header)) else None

    def _add_cells(self, block: list[Line]) -> None:
        rows, lines, width = [], [], len(self._header)
        for line, text in block:
            cells = _trimmed(text, self._heading, width)
            if not any(cells) or cells == self._heading.cells:  # it recurs where files were joined
                continue
            if len(cells) != width:
                raise InputError(
                    f"{self._unit} {line} has {len(cells)} cells, but the header has {width}; if "
                    f"the file is not truncated, correct or remove that {self._unit}"
                )
            rows.append(cells)
            lines.append(line)
        self.lines.extend(lines)
        for index, texts in enumerate(zip(*rows, strict=True)):
            column = self.columns[index]
            if isinstance(column, str):
                continue
            values = numbers(texts, self._comma)
            if None in values:
                row = values.index(None)
                self.columns[index] = (
                    f"{self._unit} {lines[row]}: {texts[row][:40]!r} in the column "
                    f"{self._header[index]!r} is not a number; correct it, or remove the "
                    f"{self._unit}"
                )
            else:
                column.frombytes(np.array(values, dtype=float).tobytes())
