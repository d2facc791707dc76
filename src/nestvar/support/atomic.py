"""Write a file completely or not at all."""

import os
import secrets
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from nestvar.support.validation import InputError


@contextmanager
def replacing(target: str | os.PathLike[str], inputs: Iterable[object] = ()) -> Iterator[Path]:
    """Yield a path to write to, which takes the place of `target` if all goes well."""
    path = Path(target).resolve()
    if not path.parent.is_dir():
        raise InputError(f"{target}: its folder does not exist; create it, or write elsewhere")
    if path.exists():
        if not path.is_file():
            raise InputError(f"{target}: is not a regular file; name a file to write")
        for source in inputs:
            is_file = isinstance(source, str | os.PathLike) and Path(source).is_file()
            if is_file and path.samefile(source):  # type: ignore[arg-type]
                raise InputError(f"{target}: is also an input; choose another name for the output")
    temporary = path.with_name(f".nestvar-{secrets.token_hex(6)}{path.suffix}")
    try:
        try:
            temporary.touch(exist_ok=False)
        except OSError as error:
            raise InputError(
                f"{target}: cannot write ({error.strerror}); write elsewhere"
            ) from None
        yield temporary
        if path.exists():
            shutil.copymode(path, temporary)
        temporary.replace(path)
    finally:
        temporary.unlink(missing_ok=True)
