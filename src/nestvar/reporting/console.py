"""Lines, wrapped sentences and aligned tables, in colour on a terminal.

Importing a layout library would take a tenth of the time of ``nestvar summary --quick``.
"""

import os
import shutil
import textwrap
from collections.abc import Iterable, Sequence
from typing import NamedTuple, TextIO

from nestvar.support.formatting import printable

# The ANSI code of each style. Every status is a style.
_CODES = {"bold": "1", "pass": "32", "warn": "1;33", "fail": "1;31", "skipped": "2", "dim": "2"}
_NARROWEST_TEXT = 16  # characters; text folded more tightly cannot be read
_GAP = "  "


class Styled(NamedTuple):
    """Text in one of the styles "bold" and "dim", or in that of a status."""

    text: str
    style: str


def status(text: str) -> Styled:
    """Style text as the status that it starts with, if any, as in ``pass (draws unchecked)``."""
    return Styled(text, text.partition(" (")[0])


class Console:
    """A stream that takes all text literally, so that no name can send codes to the terminal."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream
        self.width = shutil.get_terminal_size().columns
        self._has_colour = _has_colour(stream)

    def line(self, *parts: str | Styled) -> None:
        """Print one line, however long."""
        print("".join(map(self._rendered, parts)).rstrip(" "), file=self._stream, flush=True)

    def sentences(self, sentences: Iterable[str], style: str = "") -> None:
        """Print each sentence on lines of its own, wrapped to the terminal."""
        for sentence in sentences:
            for line in wrapped(sentence, self.width):
                self.line(Styled(line, style))

    def table(self, header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
        """Print a table whose names fold to fit the terminal. Numbers never fold or lose digits."""
        lines = [[printable(cell) for cell in row] for row in (header, *rows)]
        first, *widths = (max(map(_width, column)) for column in zip(*lines, strict=True))
        room = self.width - sum(width + len(_GAP) for width in widths)
        first = min(first, max(room, _NARROWEST_TEXT))
        for number, (name, *cells) in enumerate(lines):
            start, *rest = _folded(name, first)
            parts: list[str | Styled] = [Styled(start, "" if number else "bold")]
            parts.append(" " * (first - _width(start)))
            for cell, width in zip(cells, widths, strict=True):
                parts.append(_GAP + " " * (width - _width(cell)))
                parts.append(status(cell) if number else Styled(cell, "bold"))
            self.line(*parts)
            for piece in rest:
                self.line(piece)

    def _rendered(self, part: str | Styled) -> str:
        if isinstance(part, str):
            return printable(part)
        if self._has_colour and part.style in _CODES:
            return f"\x1b[{_CODES[part.style]}m{printable(part.text)}\x1b[0m"
        return printable(part.text)


def wrapped(text: str, width: int) -> list[str]:
    """Break text into lines, but never between a number and its error."""
    joined = printable(text).replace(" +/- ", "\0+/-\0")
    lines = textwrap.wrap(joined, max(width, _NARROWEST_TEXT), break_on_hyphens=False)
    return [line.replace("\0", " ") for line in lines]


def _has_colour(stream: TextIO) -> bool:
    if os.environ.get("NO_COLOR") or os.environ.get("TERM") == "dumb":
        return False
    if os.environ.get("FORCE_COLOR"):
        return True
    # The older console of Windows would show the codes as text.
    return stream.isatty() and (os.name != "nt" or "WT_SESSION" in os.environ)


def _width(text: str) -> int:
    """The columns that the text fills: a Chinese character takes two, and an accent none."""
    if text.isascii():
        return len(text)
    from rich.cells import cell_len

    return cell_len(text)


def _folded(text: str, width: int) -> list[str]:
    if _width(text) <= width:
        return [text]
    from rich.cells import chop_cells

    return chop_cells(text, width)
