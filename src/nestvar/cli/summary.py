"""The command summary."""

import sys
from argparse import Namespace
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from typing import Any, TextIO

from nestvar.analysis.flags import is_flagged
from nestvar.batch.catalogue import records
from nestvar.cli.common import (
    Outcome,
    UsageError,
    complain,
    paths_of,
    read_flags,
    read_options,
    text_output,
)
from nestvar.cli.executors import chosen_executor
from nestvar.estimators import DEFAULT_ESTIMATORS
from nestvar.reporting import terminal
from nestvar.reporting.console import Console
from nestvar.reporting.record import Request
from nestvar.support.progress import progress_bar

_MOST_IN_FULL = 10  # more runs than this get one line each


def summary(arguments: Namespace) -> Outcome:
    """Print or write the record of each run."""
    if arguments.parameters and arguments.format == "csv":
        raise UsageError("CSV has one row for each run; use --json with --parameters")
    paths = paths_of(arguments)
    request = Request(
        read_options(arguments),
        tuple(dict.fromkeys([*DEFAULT_ESTIMATORS, *arguments.estimator])),
        arguments.parameters,
        arguments.target_error,
        arguments.seed,
        arguments.quick,
    )
    # Results on the terminal are progress enough, and a bar would cut through them.
    shown = len(paths) > 1 and sys.stderr.isatty() and (arguments.output or not sys.stdout.isatty())
    n_unread = n_flagged = 0

    def counted(found: Iterable[dict[str, Any]]) -> Iterator[dict[str, Any]]:
        nonlocal n_unread, n_flagged
        for done, record in enumerate(found, start=1):
            n_unread += "error" in record
            n_flagged += "best" in record and is_flagged(record["best"]["status"])
            if "error" in record and (arguments.output or arguments.format == "table"):
                complain(record["error"])
            show(done, f"{n_unread} not read" if n_unread else "")
            yield record

    with (
        text_output(arguments.output, paths) as stream,
        chosen_executor(arguments.jobs, arguments.scheduler) as executor,
        progress_bar(len(paths), bool(shown)) as show,
    ):
        found = counted(records(paths, request, executor))
        if arguments.format == "table":
            _print_records(found, len(paths), arguments, stream)
        else:
            from nestvar.reporting import exports

            if arguments.format == "json":
                exports.write_json(found, stream)
            else:
                exports.write_summary_csv(found, request, stream)
    return Outcome(n_unread == 0, n_flagged > 0)


def _print_records(
    records: Iterator[dict[str, Any]], n_paths: int, arguments: Namespace, stream: TextIO
) -> None:
    wants_details = arguments.verbose or arguments.parameters or arguments.target_error
    in_full = wants_details or n_paths <= _MOST_IN_FULL
    if not in_full:  # many of the paths may be other files of the same few runs
        first = list(islice(records, _MOST_IN_FULL + 1))
        records, in_full = chain(first, records), len(first) <= _MOST_IN_FULL
    console, flags = Console(stream), read_flags(arguments)
    for number, record in enumerate(record for record in records if "error" not in record):
        if not in_full:
            terminal.print_brief(console, record)
            continue
        if number:
            console.line()
        terminal.print_summary(console, record, verbose=arguments.verbose, read_flags=flags)
