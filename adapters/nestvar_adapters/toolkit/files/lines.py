"""The lines of a text file, in whatever encoding and with whatever line ends it has."""

import codecs
import itertools
from collections.abc import Iterator
from pathlib import Path
from typing import TypeAlias

from nestvar.support.validation import InputError
from nestvar_adapters.toolkit.files import streams

Line: TypeAlias = tuple[int, str]  # its number, and its text

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_LONGEST_LINE = 2**24  # characters; bounds the memory that a file without line ends can take


class OpenLine(str):
    """A last line without a line end. Editors leave these, and so do programs in mid-write."""


def encoding_of(start: bytes) -> str | None:
    """Tell the encoding from a file's first bytes. Return None if they are not text."""
    encoding = next((name for mark, name in _BYTE_ORDER_MARKS if start.startswith(mark)), "utf-8")
    if encoding == "utf-8" and start[:200].count(0) > len(start[:200]) / 3:
        encoding = "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    text = start.decode(encoding, errors="replace").rstrip("\x1a\x00")
    return encoding if text and "\x00" not in text else None


def read_lines(path: Path, encoding: str, errors: str) -> Iterator[Line]:
    """Yield the lines that are not blank."""
    decoder, rest, n_before = codecs.getincrementaldecoder(encoding)(errors), "", 0
    for block in itertools.chain(streams.blocks(path), [b""]):
        text = rest + decoder.decode(block, final=not block).replace("\ufeff", "")
        held = "\r" if block and text.endswith("\r") else ""  # its line feed may follow
        text = text.removesuffix(held) if block else text.rstrip("\x1a\x00")
        *lines, rest = text.replace("\r\n", "\n").replace("\r", "\n").split("\n")
        if len(rest) > _LONGEST_LINE:
            raise InputError(
                f"line {n_before + len(lines) + 1} is longer than the limit of "
                f"{_LONGEST_LINE // 2**20} MiB; give a table with a line for each point"
            )
        yield from (line for line in enumerate(lines, n_before + 1) if line[1].strip())
        rest, n_before = rest + held, n_before + len(lines)
    if rest.strip():
        yield n_before + 1, OpenLine(rest)
