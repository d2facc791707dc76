"""The ``nestvar`` command. Imports are most of its time, so only the one asked for is loaded."""

import gc
import io
import os
import sys
from collections.abc import Sequence
from importlib import import_module

from nestvar.cli.interrupts import interrupts_between_imports

_HOMES = {"compare": "models", "report": "models", "convert": "netcdf", "merge": "netcdf"}


def main(argv: Sequence[str] | None = None) -> int:
    """Return 0 if every input was read, 1 if not, and under --strict 3 for a flagged estimate.

    A wrong call exits with 2, and Ctrl-C with 130.
    """
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with interrupts_between_imports():
            return _run(argv)
    except BrokenPipeError:  # as under `| head`; without this Python complains again on exit
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except KeyboardInterrupt:
        return 130


def _run(argv: Sequence[str] | None) -> int:
    from nestvar.cli.arguments import parse
    from nestvar.cli.common import Outcome, UsageError, check_prior_files, complain
    from nestvar.cli.suffixes import suffix_warning
    from nestvar.support.validation import InputError

    arguments = parse(argv)
    if arguments.output and (warning := suffix_warning(arguments.output, arguments.format)):
        complain(warning)
    home = import_module(f"nestvar.cli.{_HOMES.get(arguments.command, arguments.command)}")
    if argv is None:  # this process is the command, so its modules stay until it ends
        gc.freeze()  # spares the garbage collector from searching them again and again
    try:
        check_prior_files(arguments)
        outcome: Outcome = getattr(home, arguments.command)(arguments)
        sys.stdout.flush()
    except BrokenPipeError:
        raise
    except (UsageError, InputError, OSError) as error:
        complain(str(error))
        return 2 if isinstance(error, UsageError) else 1
    if not outcome.all_read:
        return 1
    return 3 if outcome.flagged and arguments.strict else 0
