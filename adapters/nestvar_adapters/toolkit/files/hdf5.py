"""An HDF5 file as nested mappings, whose arrays are read only when asked for."""

import io
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from nestvar.support.validation import InputError
from nestvar_adapters.toolkit.files import streams
from nestvar_adapters.toolkit.files.limits import require_size, unpacked_limit

MAGIC = b"\x89HDF\r\n\x1a\n"


class Group(Mapping[str, Any]):
    """A group's members and attributes. Links and data in other files are never followed."""

    def __init__(self, group: Any, limit: int) -> None:
        import h5py

        self._group, self._limit = group, limit
        self._members = dict.fromkeys(
            name for name in group if isinstance(group.get(name, getlink=True), h5py.HardLink)
        )
        self._names = self._members | dict.fromkeys(group.attrs)

    @property
    def identity(self) -> int:
        """Equal for two hard links to one group."""
        return hash(self._group.id)

    def subgroups(self) -> dict[str, "Group"]:
        """The groups inside this one."""
        members = {name: self._group[name] for name in self._members}
        return {k: Group(v, self._limit) for k, v in members.items() if hasattr(v, "visit")}

    def require_sizes(self) -> None:
        """Apply the limits to every array here, before another library reads them."""
        for name in self._members:
            self._member(name)
        if len(self._members) < len(self._group):
            raise InputError("the file links to other data; store the run in the file itself")

    def _member(self, name: str) -> Any:
        member = self._group[name]
        if hasattr(member, "nbytes"):
            if member.external or member.is_virtual:
                raise InputError(f"{name} is stored in another file; store it in this one")
            require_size(member.nbytes, self._limit)
        return member

    def __getitem__(self, name: str) -> Any:
        if name not in self._members:
            return self._group.attrs[name]
        member = self._member(name)
        return member[()] if hasattr(member, "nbytes") else Group(member, self._limit)

    def __contains__(self, name: object) -> bool:
        return name in self._names

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)


def readable(path: Path) -> Path | io.BytesIO:
    """What to hand to an HDF5 library for this file, which may be compressed as a whole."""
    return io.BytesIO(streams.content(path)) if streams.is_compressed(path) else path


@contextmanager
def open_hdf5(path: Path) -> Iterator[Group]:
    """Open an HDF5 file as nested mappings, in a ``with`` statement.

    No lock is taken or tested. A file that a sampler holds open is read as it was last flushed,
    and the sampler is not disturbed.

    Parameters
    ----------
    path : Path
        The file, which may be compressed as a whole.

    Yields
    ------
    Mapping
        The root group's members and attributes. Arrays are read when they are asked for, and links
        to other files are never followed. A group's ``require_sizes()`` applies the size limits to
        its arrays before another library reads them.

    Raises
    ------
    InputError
        If the file is truncated or damaged.
    """
    import h5py

    # HDF5 locks any file that it opens by name, and HDF5_USE_FILE_LOCKING overrides `locking=`.
    source = readable(path)
    with source.open("rb") if isinstance(source, Path) else source as stream:
        try:
            handle = h5py.File(stream, "r")
        except (OSError, OverflowError, ValueError) as error:  # the last two come from a bad seek
            raise InputError(
                f"the HDF5 file is truncated or damaged ({error}); copy it again, or if its "
                "sampler is still running, wait until that next saves"
            ) from None
        with handle:
            yield Group(handle, unpacked_limit(path.stat().st_size))
