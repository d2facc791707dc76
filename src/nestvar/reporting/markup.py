"""Tables as CSV, Markdown or LaTeX, in which users' text stays text."""

import re
from collections.abc import Iterable, Sequence
from typing import Any

_LATEX = str.maketrans(
    {mark: "\\" + mark for mark in "#$%&_{}"}
    | {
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
    }
)
_NEGATIVE = re.compile(r"(?<![^ ])-(?=\d)")


def printable(text: str) -> str:
    """One line, with no character that a terminal would obey or an encoder refuse."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def csv_cells(values: Iterable[Any]) -> list[Any]:
    """Cells for `csv.writer`. Text that a spreadsheet would run as a formula gets an apostrophe."""
    cells = [printable(value) if isinstance(value, str) else value for value in values]
    risky = tuple("=+-@")
    return [f"'{c}" if isinstance(c, str) and c.lstrip().startswith(risky) else c for c in cells]


def markdown_text(text: str) -> str:
    """Text with every character that Markdown or HTML acts on escaped."""
    text = re.sub(r"([\\`*_\[\]|$~#])", r"\\\1", printable(text))
    return text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")


def latex_text(text: str) -> str:
    """Text with every character that LaTeX acts on escaped."""
    return printable(text).translate(_LATEX)


def markdown_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """A table whose first column is aligned left, and the others right."""
    lines = [[markdown_text(cell) for cell in row] for row in (header, *rows)]
    lines.insert(1, [":--", *["--:"] * (len(header) - 1)])
    return "".join(f"| {' | '.join(line)} |\n" for line in lines)


def latex_table(header: Sequence[str], rows: Iterable[Sequence[str]], notes: Sequence[str]) -> str:
    """A tabular that needs no package. `header` is LaTeX already; the first column is names."""
    body = [
        " & ".join([latex_text(name), *(_NEGATIVE.sub("$-$", latex_text(c)) for c in numbers)])
        for name, *numbers in rows
    ]
    lines = [
        rf"\begin{{tabular}}{{l{'r' * (len(header) - 1)}}}",
        r"\hline",
        " & ".join(header) + r" \\",
        r"\hline",
        *(line + r" \\" for line in body),
        r"\hline",
        *(rf"\multicolumn{{{len(header)}}}{{l}}{{{latex_text(note)}}} \\" for note in notes),
        r"\end{tabular}",
    ]
    return "\n".join(lines) + "\n"
