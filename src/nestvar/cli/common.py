"""What the commands share: their inputs, their output and their exit status."""

import sys
from argparse import Namespace
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple, TextIO

from nestvar.batch.paths import expand
from nestvar.loading import ReadOptions
from nestvar.priors.parsing import read_prior_file
from nestvar.support.atomic import replacing
from nestvar.support.formatting import printable
from nestvar.support.validation import InputError


class Outcome(NamedTuple):
    """Whether every input was read, and whether any estimate to quote is flagged."""

    all_read: bool = True
    flagged: bool = False


class UsageError(Exception):
    """Arguments that do not fit each other."""


def complain(message: str) -> None:
    """Print one line on standard error."""
    print(f"nestvar: {printable(message)}", file=sys.stderr)


@contextmanager
def text_output(target: str | None, inputs: Iterable[str]) -> Iterator[TextIO]:
    """Yield standard output, or a file that appears only once it is whole."""
    if target is None:
        yield sys.stdout
        return
    with replacing(target, inputs) as draft, draft.open("w", encoding="utf-8", newline="") as out:
        yield out


def paths_of(arguments: Namespace) -> list[str]:
    """List the runs to read, leaving out an earlier call's output that is found in a folder."""
    paths = list(expand(arguments.paths))
    output = Path(arguments.output or "")
    if not output.is_file():
        return paths
    with output.open("rb") as stream:
        is_ours = stream.read(16).startswith((b"path,verdict,", b'[\n{"path": ', b"model,rank,"))
    again = (p for p in paths if is_ours and Path(p).name == output.name and output.samefile(p))
    found_again = set(again) - set(arguments.paths)
    return [path for path in paths if path not in found_again]


def run_paths_of(arguments: Namespace) -> list[str]:
    """List the paths as `paths_of` does, but without the other files of a run in a folder."""
    from nestvar.batch.side_files import only_runs

    return only_runs(paths_of(arguments), read_options(arguments, needs_prior=False))


def read_options(arguments: Namespace, *, needs_prior: bool = True) -> ReadOptions:
    """Return what the user said about the sources."""
    prior = arguments.prior
    if prior is not None and getattr(arguments, "scheduler", None):
        prior = prior.absolute()  # a cluster's workers need not share this working directory
    ranges = tuple(arguments.uniform_prior)
    return ReadOptions(arguments.n_live, arguments.key, ranges, prior, needs_prior)


def read_flags(arguments: Namespace) -> tuple[str, ...]:
    """Return the options that another command needs in order to read the same runs."""
    given = {"--n-live": arguments.n_live, "--key": arguments.key}
    return tuple(f"{flag}={value}" for flag, value in given.items() if value is not None)


def check_prior_files(arguments: Namespace) -> None:
    """Refuse a prior file that is malformed or would be overwritten, once and before any work."""
    output = Path(arguments.output or "")
    for path in (getattr(arguments, name, None) for name in ("prior", "new_prior")):
        if path is None:
            continue
        read_prior_file(path)
        if output.is_file() and output.samefile(path.expanduser()):
            raise InputError(
                f"{arguments.output}: is also an input; choose another name for the output"
            )
