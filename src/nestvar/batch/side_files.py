"""Pass over the files that lie next to a run and are no run themselves.

A sampler's folder also holds timings, settings, data and posterior samples. Such a file is an error
only if the user named it, or if no run was read near it: it may then be all that is left of one.
"""

import os
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Generic, Literal, NamedTuple, TypeVar

from nestvar.batch.paths import FoundInFolder
from nestvar.loading import NotARunError, ReadOptions, UnknownFormatError, read

Result = TypeVar("Result")

# A file with one of these names that is empty, or for the first set unreadable, is a lost run.
_BINARY = {".h5", ".hdf", ".hdf5", ".joblib", ".nc", ".npy", ".npz", ".pickle", ".pkl", ".save"}
_OTHER = {".csv", ".gz", ".json", ".parquet", ".tsv"}


class Attempt(NamedTuple, Generic[Result]):
    """What came of reading one path, and what the caller wants back for it."""

    path: str
    outcome: Literal["read", "failed", "not a run"]
    result: Result


def outcome_of(path: str, options: ReadOptions) -> Literal["read", "failed", "not a run"]:
    """Try to read a file, and tell a run that failed from a file that is something else."""
    with suppress(Exception):  # the error is reported when the file is read for its record
        try:
            read(path, ReadOptions(options.n_live, options.key, needs_prior=False))
        except UnknownFormatError:
            suffix, is_empty = Path(path).suffix.lower(), Path(path).stat().st_size == 0
            return "failed" if suffix in _BINARY or (is_empty and suffix in _OTHER) else "not a run"
        except NotARunError:
            return "not a run"
        return "read"
    return "failed"


def without_side_files(attempts: Iterable[Attempt[Result]]) -> Iterator[Result]:
    """Yield the results in order. Those of files that are no run come last, if at all.

    Such a file is dropped if a run was read in its folder, or in one above or below that, unless
    its name differs from a run's in digits alone: 07.csv among 01.csv and 02.csv is a bad run.
    """
    folders_of_runs: set[Path] = set()
    names_of_runs: set[str] = set()
    undecided = []
    for attempt in attempts:
        if attempt.outcome == "not a run":
            undecided.append(attempt)
            continue
        if attempt.outcome == "read":
            folders_of_runs.add(_folder_of(attempt.path))
            names_of_runs.add(_name_without_digits(attempt.path))
        yield attempt.result
    above_runs = {parent for folder in folders_of_runs for parent in folder.parents}
    for attempt in undecided:
        folder = _folder_of(attempt.path)
        is_near = folder in above_runs or not folders_of_runs.isdisjoint([folder, *folder.parents])
        if not is_near or _name_without_digits(attempt.path) in names_of_runs:
            yield attempt.result


def only_runs(paths: Iterable[str], options: ReadOptions) -> list[str]:
    """Leave out the side files, for a command that must know its runs before it starts."""
    paths = list(paths)
    if not any(isinstance(path, FoundInFolder) for path in paths):
        return paths

    def attempt(path: str) -> Attempt[str]:
        outcome = outcome_of(path, options)
        is_named = not isinstance(path, FoundInFolder)
        return Attempt(path, "failed" if is_named and outcome == "not a run" else outcome, path)

    return list(without_side_files(map(attempt, paths)))


def _folder_of(path: str) -> Path:
    whole = Path(os.path.abspath(path))  # noqa: PTH100 (resolve() would follow a link to a run)
    return whole if whole.is_dir() else whole.parent


def _name_without_digits(path: str) -> str:
    return re.sub(r"\d+", "0", Path(path).name)
