"""Open a pickle, .npy, .npz, HDF5 or JSON file as a tree of mappings, lists and arrays."""

import io
import json
import math
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from nestvar.support.validation import InputError
from nestvar_adapters.toolkit.files import hdf5, streams
from nestvar_adapters.toolkit.files.limits import require_size, too_deep, unpacked_limit
from nestvar_adapters.toolkit.files.pickles import unpickle

_SIGNATURES = {
    "HDF5 file": re.escape(hdf5.MAGIC),
    "NumPy file": rb"\x93NUMPY",
    "archive": rb"PK\x03\x04",
    # Protocols 0 and 1 have no header: they open with a dict, a list or a global.
    "pickle": rb"\x80[\x02-\x05]|\(+[dl]p\d+\n|\(*[\]}]q[\x00\x01]"
    rb"|\(*[ci][\w.]+\n[A-Za-z_][\w.]*\n[p(q]",
    "JSON file": rb"(\xef\xbb\xbf)?\s*(\[\s*)*\{",
}


def container_kind(start: bytes) -> str | None:
    """Tell the kind of a container from its first bytes.

    Parameters
    ----------
    start : bytes
        The beginning of the content, as `head` gives it.

    Returns
    -------
    str or None
        "pickle" (joblib's too), "NumPy file", "archive", "HDF5 file", "JSON file", or None for
        anything else.
    """
    return next((kind for kind, pattern in _SIGNATURES.items() if re.match(pattern, start)), None)


@contextmanager
def open_container(path: Path) -> Iterator[Any]:
    """Open a pickle, .npy, .npz, HDF5 or JSON file as nested data, without running its code.

    Use it in a ``with`` statement. Within one `nestvar.load` all adapters share one parse of the
    file, so looking is cheap, and the content must not be changed.

    Parameters
    ----------
    path : Path
        A file whose `container_kind` is not None. It may be compressed.

    Yields
    ------
    object
        The content, for `fields`, `search` and `array`. Pickled objects are inert records.

    Raises
    ------
    InputError
        If the file is damaged, or exceeds a limit on size or nesting.
    """
    if container_kind(streams.head(path)) == "HDF5 file":
        with hdf5.open_hdf5(path) as root:
            yield root
    else:
        yield streams.once(_content, path)


def _content(path: Path) -> Any:
    data = streams.content(path)
    is_archive = container_kind(data[:8]) == "archive"
    return _archive(data, unpacked_limit(path.stat().st_size)) if is_archive else _parsed(data)


def _parsed(data: bytes) -> Any:
    match container_kind(data[:4096]):
        case "pickle":
            return unpickle(data)
        case "NumPy file":
            return _npy(data)
        case "JSON file":
            return _json(data)
    return None


def _json(data: bytes) -> Any:
    try:
        return json.loads(data)
    except RecursionError:
        raise too_deep() from None
    except ValueError as error:
        raise InputError(
            f"the text begins as JSON, but is truncated or is not one JSON value ({error}); give "
            "the whole file, as it was written"
        ) from None


def _npy(data: bytes) -> Any:
    stream, layout = io.BytesIO(data), np.lib.format
    try:
        is_first_version = layout.read_magic(stream) == (1, 0)
        header = layout.read_array_header_1_0 if is_first_version else layout.read_array_header_2_0
        shape, fortran, dtype = header(stream)
        if dtype.hasobject:
            return unpickle(data[stream.tell() :])
        flat = np.frombuffer(data, dtype, math.prod(shape), stream.tell())
    except InputError:
        raise
    except (ValueError, OverflowError) as error:
        raise InputError(f"the array is truncated or damaged ({error}); copy it again") from None
    return flat.reshape(shape, order="F" if fortran else "C")


def _archive(data: bytes, limit: int) -> dict[str, Any]:
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            members = archive.infolist()
            require_size(sum(member.file_size for member in members), limit)
            found = {}
            for member in members:
                with archive.open(member) as stream:  # read() would trust the data over its size
                    found[member.filename.removesuffix(".npy")] = _parsed(
                        stream.read(member.file_size)
                    )
            return found
    except (zipfile.BadZipFile, EOFError) as error:
        raise InputError(f"the archive is truncated or damaged ({error}); copy it again") from None
