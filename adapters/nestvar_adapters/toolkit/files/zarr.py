"""Check a zarr store before the zarr library reads it."""

import json
import math
from pathlib import Path
from typing import Any

from nestvar.support.validation import InputError
from nestvar_adapters.toolkit.files import streams
from nestvar_adapters.toolkit.files.limits import require_size, unpacked_limit

# A store names its own codecs, and some (pickle) would run its code.
_CODECS = {"blosc", "bytes", "crc32c", "gzip", "transpose", "vlen-utf8", "zlib", "zstd"}
_METADATA = ("zarr.json", ".zarray")


def is_group(path: Path) -> bool:
    """Whether this is a group's folder, in either version of the format."""
    return (path / "zarr.json").is_file() or (path / ".zgroup").is_file()


def require_safe(group: Path) -> None:
    """Apply the limits to every array of the group, and allow only plain codecs."""
    entries = [group, *group.rglob("*")]
    if any(entry.is_symlink() for entry in entries):
        raise InputError("the store links to other data; store the run in the folder itself")
    files = [entry for entry in entries if entry.is_file()]
    total = 0
    for file in (file for file in files if file.name in _METADATA):
        array = json.loads(streams.content(file))
        if "shape" not in array:
            continue
        codecs = [*array.get("codecs", ()), *(array.get("filters") or ()), array.get("compressor")]
        named = {codec.get(key) for codec in codecs if codec for key in ("id", "name")} - {None}
        if unknown := named - _CODECS:
            raise InputError(
                f"{file.parent.name} is stored with the codec {', '.join(sorted(unknown))}, which "
                "nestvar does not run; if you trust the store, open it yourself and pass the object"
            )
        chunks = array.get("chunks") or array["chunk_grid"]["configuration"]["chunk_shape"]
        sizes = [abs(math.prod(map(int, shape))) for shape in (array["shape"], chunks)]
        total += _item_size(array.get("dtype") or array["data_type"]) * max(sizes)
    require_size(total, unpacked_limit(sum(file.stat().st_size for file in files)))


def _item_size(dtype: Any) -> int:
    if isinstance(dtype, dict):
        return max(8, int(dtype["configuration"]["length_bytes"]))
    return 4 * int(dtype[2:]) if dtype[1] in "USV" else 8
