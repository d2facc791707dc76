"""A file's bytes, decompressed if need be."""

import bz2
import gzip
import importlib
import io
import lzma
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO, TypeVar

from nestvar.loading import PARSED
from nestvar.support.validation import InputError
from nestvar_adapters.toolkit.files.limits import require_size, unpacked_limit

_T = TypeVar("_T")
_BLOCK = 2**20


def once(parse: Callable[[Path], _T], path: Path) -> _T:
    """`parse(path)`, worked out one time while a source is being read."""
    parsed = PARSED.get()
    if parsed is None:
        return parse(path)
    if (parse, path) not in parsed:
        parsed[parse, path] = parse(path)
    found: _T = parsed[parse, path]
    return found


def library(module: str, extra: str, what: str) -> Any:
    """Import a library that only a rarer format needs."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise InputError(
            f"{what} needs {module.partition('.')[0]} ({error}): run pip install "
            f"'nestvar[{extra}]' (in a clone, pip install '.[{extra}]')"
        ) from None


def head(source: object) -> bytes:
    """Return the first bytes of a file's content, from which to tell its kind.

    Parameters
    ----------
    source : object
        Whatever the adapter was given.

    Returns
    -------
    bytes
        Up to 4096 bytes, decompressed if need be. Empty if `source` is not the Path of a file.

    Raises
    ------
    InputError
        If the file is compressed and damaged.
    """
    return once(_head, source) if isinstance(source, Path) and source.is_file() else b""


def _head(path: Path) -> bytes:
    with _opened(path) as stream:
        return stream.read(4096)


def content(path: Path) -> bytes:
    """Return all of a file's content.

    Parameters
    ----------
    path : Path
        The file. gzip, bzip2, xz, lzma, zlib and LZ4 compression are undone.

    Returns
    -------
    bytes
        The content.

    Raises
    ------
    InputError
        If the compressed data is damaged, or the content exceeds the size limit.
    """
    if is_compressed(path):
        return b"".join(blocks(path))
    require_size(path.stat().st_size)
    return path.read_bytes()


def blocks(path: Path) -> Iterator[bytes]:
    """A file's content, a piece at a time."""
    stored, total = path.stat().st_size, 0
    require_size(stored)
    with _opened(path) as stream:
        while block := stream.read(_BLOCK):
            total += len(block)
            require_size(total, unpacked_limit(stored))
            yield block


def is_compressed(path: Path) -> bool:
    """Whether the content differs from the stored bytes."""
    return _opener(path) is not None


class _Zlib(io.RawIOBase):
    """A bare zlib stream, which is what joblib writes by default when it compresses."""

    def __init__(self, path: Path) -> None:
        self._file, self._state = path.open("rb"), zlib.decompressobj()

    def read(self, size: int = -1, /) -> bytes:
        found = b""
        while len(found) < size and not self._state.eof:
            packed = self._state.unconsumed_tail or self._file.read(_BLOCK)
            piece = self._state.decompress(packed, size - len(found))
            if not packed and not piece:
                raise EOFError("the stream ends early")
            found += piece
        return found

    def close(self) -> None:
        self._file.close()
        super().close()


_OPENERS: dict[bytes, Callable[[Path], Any]] = {
    b"\x1f\x8b": gzip.GzipFile,
    b"BZh": bz2.BZ2File,
    b"\xfd7zXZ\x00": lzma.LZMAFile,
    b"\x5d\x00\x00": lzma.LZMAFile,
    b"\x04\x22\x4d\x18": lambda path: library("lz4.frame", "lz4", "an LZ4 file").open(path),
}


def _opener(path: Path) -> Callable[[Path], Any] | None:
    with path.open("rb") as stream:
        start = stream.read(1024)
    # A heading such as x^2 begins as zlib data does, but is text throughout.
    if start[:2] in (b"x\x01", b"x\x9c", b"x\xda", b"x^") and min(start[1:]) < ord("\t"):
        return _Zlib
    return next((opener for magic, opener in _OPENERS.items() if start.startswith(magic)), None)


@contextmanager
def _opened(path: Path) -> Iterator[BinaryIO]:
    opener = _opener(path)
    if opener is None:
        with path.open("rb") as stream:
            yield stream
        return
    try:
        with opener(path) as unpacked:
            yield unpacked
    except (EOFError, OSError, RuntimeError, zlib.error, lzma.LZMAError) as error:
        raise InputError(
            f"the compressed data is truncated or damaged ({error}); copy the file again"
        ) from None
