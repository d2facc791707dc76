"""From files, folders and patterns to runs, and from runs' paths to short names."""

import glob
import os
import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from nestvar.loading import adapters

# Files that are not worth opening. `side_files` judges the others by their content.
_NEVER_A_RUN = re.compile(
    r"\.(png|jpe?g|pdf|svg|eps|html|md|rst|tex|log|pyc?|ipynb|sh|ini|prior|toml|ya?ml)$",
    re.IGNORECASE,
)
_SEPARATORS = re.compile(r"([/\\_^ -]|(?<!\d)\.|\.(?!\d))")


class FoundInFolder(str):
    """The path of a file that the user did not name, and which may therefore be no run."""


def expand(arguments: Iterable[str | os.PathLike[str]]) -> Iterator[str]:
    """Yield a path for each run. What matches nothing is passed on, to get its own error."""
    for argument in (os.fspath(given) for given in arguments):
        is_pattern = not os.path.lexists(argument) and re.search(r"[*?[]", argument)
        matches = sorted(glob.glob(argument, recursive=True)) if is_pattern else []  # noqa: PTH207
        if "**" in argument:  # its files are matched too, and would be listed twice
            matches = [match for match in matches if not Path(match).is_dir()]
        for path in matches or [argument]:
            inside = list(_runs_under(Path(path))) if path and Path(path).is_dir() else []
            yield from inside or [path]


def _runs_under(folder: Path) -> Iterator[str]:
    try:
        names = {entry.name for entry in folder.iterdir()}
    except OSError:
        yield str(folder)
        return
    runs: dict[str, set[str]] = {}
    for adapter in adapters().values():
        if hasattr(adapter, "runs_in"):
            runs |= adapter.runs_in(folder, names)
    yield from sorted(runs)
    for name in sorted(names.difference(*runs.values())):
        path = folder / name
        if name.startswith(".") or _NEVER_A_RUN.search(name):
            continue
        if not path.is_dir():
            yield FoundInFolder(path)
        elif not path.is_symlink():  # which could lead in a circle
            yield from _runs_under(path)


def short_names(paths: Sequence[str]) -> list[str]:
    """The part of each path that differs from the others."""
    if len(paths) == 1:
        return [Path(paths[0]).name or paths[0]]
    pieces = [_SEPARATORS.split(str(Path(path).absolute())) for path in paths]
    # Words and separators alternate. The common end goes first, and one word always stays.
    for end in (slice(-2, None), slice(0, 2)):
        while all(len(words) > 2 and words[end] == pieces[0][end] for words in pieces):
            for words in pieces:
                del words[end]
    names = ["".join(words) for words in pieces]
    if len(set(names)) == len(names) and all(names):
        return names
    return [f"{number}: {path}" for number, path in enumerate(paths, start=1)]
