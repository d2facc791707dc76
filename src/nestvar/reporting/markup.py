"""Tables as CSV or Markdown, in which users' text stays text."""

import re
from collections.abc import Iterable, Sequence
from typing import Any

from nestvar.support.formatting import printable


def csv_cells(values: Iterable[Any]) -> list[Any]:
    """Return cells for `csv.writer`, with an apostrophe before text that looks like a formula."""
    cells = [printable(value) if isinstance(value, str) else value for value in values]
    risky = tuple("=+-@")
    return [f"'{c}" if isinstance(c, str) and c.lstrip().startswith(risky) else c for c in cells]


def markdown_text(text: str) -> str:
    """Escape every character that Markdown or HTML acts on."""
    text = re.sub(r"([\\`*_\[\]|$~#])", r"\\\1", printable(text))
    return text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")


def markdown_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """Return a table whose first column is aligned left, and the others right."""
    lines = [[markdown_text(cell) for cell in row] for row in (header, *rows)]
    lines.insert(1, [":--", *["--:"] * (len(header) - 1)])
    return "".join(f"| {' | '.join(line)} |\n" for line in lines)
