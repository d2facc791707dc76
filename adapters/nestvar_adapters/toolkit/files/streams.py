"""A file's bytes, decompressed if need be."""

import bz2
import gzip
import lzma
import zlib
from collections.abc import Callable
from io import BufferedIOBase
from pathlib import Path

from nestvar.validation import InputError
from nestvar_adapters.toolkit.files.limits import require_size, unpacked_limit

_OPENERS: dict[bytes, Callable[[Path], BufferedIOBase]] = {
    b"\x1f\x8b": gzip.GzipFile,
    b"BZh": bz2.BZ2File,
    b"\xfd7zXZ\x00": lzma.LZMAFile,
}
_BLOCK = 2**22


def head(source: object) -> bytes:
    """The first bytes of a file's content, to tell its kind. Empty for any other source."""
    return _read(source, 4096) if isinstance(source, Path) and source.is_file() else b""


def content(path: Path) -> bytes:
    """All of a file's content."""
    return _read(path, None)


def is_compressed(path: Path) -> bool:
    """Whether the content differs from the stored bytes."""
    return _opener(path) is not None


def _opener(path: Path) -> Callable[[Path], BufferedIOBase] | None:
    with path.open("rb") as stream:
        start = stream.read(8)
    return next((opener for magic, opener in _OPENERS.items() if start.startswith(magic)), None)


def _read(path: Path, n_bytes: int | None) -> bytes:
    stored = path.stat().st_size
    opener = _opener(path)
    if opener is None:
        require_size(n_bytes or stored)
        with path.open("rb") as stream:
            return stream.read(n_bytes)
    blocks, total = [], 0
    try:
        with opener(path) as unpacked:
            if n_bytes:
                return unpacked.read(n_bytes)
            while block := unpacked.read(_BLOCK):
                total += len(block)
                require_size(total, unpacked_limit(stored))
                blocks.append(block)
    except (EOFError, OSError, zlib.error, lzma.LZMAError) as error:
        raise InputError(
            f"the compressed data is truncated or damaged ({error}); copy the file again"
        ) from None
    return b"".join(blocks)
