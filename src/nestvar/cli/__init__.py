"""The ``nestvar`` command."""

import io
import os
import sys
from collections.abc import Sequence

from nestvar.cli import commands
from nestvar.cli.arguments import parse
from nestvar.validation import InputError


def main(argv: Sequence[str] | None = None) -> int:
    """Return 0 if every input was read, and 1 if not. A wrong call exits with 2."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    arguments = parse(argv)
    try:
        all_read: bool = getattr(commands, arguments.command)(arguments)
        sys.stdout.flush()
    except BrokenPipeError:  # as under `| head`; without this Python complains again on exit
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except commands.UsageError as error:
        commands.complain(str(error))
        return 2
    except (InputError, OSError) as error:
        commands.complain(str(error))
        return 1
    except KeyboardInterrupt:
        return 130
    return 0 if all_read else 1
