"""What each command does. Each returns whether every input was read.

Imports are most of a command's time, so each makes its own.
"""

import sys
from argparse import Namespace
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TextIO

from nestvar.analysis import Analysis
from nestvar.atomic import replacing
from nestvar.batch.paths import expand, short_names
from nestvar.estimators import DEFAULT_ESTIMATORS
from nestvar.loading import ReadOptions, load
from nestvar.queries import analysis_of
from nestvar.reporting.markup import printable
from nestvar.reporting.numbers import rounded, with_error
from nestvar.validation import InputError

_MOST_IN_FULL = 10  # more runs than this get one line each


class UsageError(Exception):
    """Arguments that do not fit each other."""


def complain(message: str) -> None:
    """Print one line on standard error."""
    print(f"nestvar: {printable(message)}", file=sys.stderr)


@contextmanager
def _output(target: str | None, inputs: Iterable[str]) -> Iterator[TextIO]:
    if target is None:
        yield sys.stdout
        return
    with replacing(target, inputs) as draft, draft.open("w", encoding="utf-8", newline="") as out:
        yield out


def _paths(arguments: Namespace) -> list[str]:
    """The runs to read. The output of an earlier call, found again in a folder, is not one."""
    paths = list(expand(arguments.paths))
    output = Path(arguments.output or "")
    if not output.is_file():
        return paths
    with output.open("rb") as stream:
        is_ours = stream.read(16).startswith((b"path,verdict,", b'[\n{"path": ', b"model,rank,"))
    again = (p for p in paths if is_ours and Path(p).name == output.name and output.samefile(p))
    found_again = set(again) - set(arguments.paths)
    return [path for path in paths if path not in found_again]


def summary(arguments: Namespace) -> bool:
    """Print or write the record of each run."""
    from nestvar.batch.catalogue import records
    from nestvar.cli.executors import chosen_executor
    from nestvar.progress import progress_bar
    from nestvar.reporting.record import Request

    if arguments.parameters and arguments.format == "csv":
        raise UsageError("CSV has one row for each run; use --json with --parameters")
    paths = _paths(arguments)
    request = Request(
        ReadOptions(arguments.n_live, arguments.key),
        tuple(dict.fromkeys([*DEFAULT_ESTIMATORS, *arguments.estimator])),
        arguments.parameters,
        arguments.target_error,
        arguments.seed,
    )
    # Results on the terminal are progress enough, and a bar would cut through them.
    shown = len(paths) > 1 and sys.stderr.isatty() and (arguments.output or not sys.stdout.isatty())
    n_unread = 0

    def watched(found: Iterable[dict[str, Any]]) -> Iterator[dict[str, Any]]:
        nonlocal n_unread
        for done, record in enumerate(found, start=1):
            n_unread += "error" in record
            if "error" in record and (arguments.output or arguments.format == "table"):
                complain(record["error"])
            show(done, f"{n_unread} not read" if n_unread else "")
            yield record

    with (
        _output(arguments.output, paths) as stream,
        chosen_executor(arguments.jobs, arguments.scheduler) as executor,
        progress_bar(len(paths), bool(shown)) as show,
    ):
        in_full = len(paths) <= _MOST_IN_FULL or request.parameters or bool(request.target_err)
        found = watched(records(paths, request, executor))
        if arguments.format == "table":
            _print_records(found, in_full, stream)
        else:
            from nestvar.reporting import exports

            if arguments.format == "json":
                exports.write_json(found, stream)
            else:
                exports.write_summary_csv(found, request, stream)
    return n_unread == 0


def _print_records(records: Iterable[dict[str, Any]], in_full: bool, stream: TextIO) -> None:
    from nestvar.reporting import terminal

    console = terminal.console_for(stream)
    for number, record in enumerate(record for record in records if "error" not in record):
        if number and in_full:
            console.print()
        (terminal.print_summary if in_full else terminal.print_brief)(console, record)


def convert(arguments: Namespace) -> bool:
    """Write the run's groups to a netCDF file."""
    analysis = analysis_of(load(arguments.path, n_live=arguments.n_live, key=arguments.key))
    from nestvar.groups.convert import to_inference_data

    with replacing(arguments.output, [arguments.path]) as draft:
        try:
            idata = to_inference_data(analysis, arguments.var_names, rng=arguments.seed)
        except InputError as error:
            raise InputError(f"{arguments.path}: {error}") from error
        idata.to_netcdf(str(draft), engine="h5netcdf")
    best, verdict = analysis.estimate(), analysis.diagnosis.verdict
    hint = "" if verdict == "pass" else " (nestvar summary says why)"
    figure = with_error(best.log_z, best.log_z_err)
    print(printable(f"Wrote {arguments.output}: ln Z = {figure}, verdict: {verdict}{hint}"))
    return True


def _one_each(given: list[Any], paths: list[str], option: str) -> list[Any]:
    if len(given) != len(paths):
        raise UsageError(f"{option} has {len(given)} values for {len(paths)} runs; give one each")
    return given


def _names(arguments: Namespace, paths: list[str]) -> list[str]:
    names = _one_each(arguments.names or short_names(paths), paths, "--names")
    if len(set(names)) < len(names) or not all(names):
        raise UsageError("--names has an empty or repeated name; make each unique")
    return names


def _read_models(
    arguments: Namespace, names: list[str], paths: list[str]
) -> tuple[dict[str, Analysis], list[str]]:
    """The runs that could be read, and a message for each that could not."""
    runs, unread = {}, []
    for name, path in zip(names, paths, strict=True):
        try:
            runs[name] = analysis_of(load(path, n_live=arguments.n_live, key=arguments.key))
        except (InputError, OSError) as error:
            complain(str(error))
            unread.append(str(error))
    return runs, unread


def compare(arguments: Namespace) -> bool:
    """Print or write the comparison of the runs that can be read."""
    from nestvar.ranking import rank_models
    from nestvar.reporting import exports, terminal

    paths = _paths(arguments)
    names = _names(arguments, paths)
    odds = _one_each(arguments.prior_odds or [1.0] * len(paths), paths, "--prior-odds")
    runs, unread = _read_models(arguments, names, paths)
    if not runs:
        return False
    prior_odds = {name: value for name, value in zip(names, odds, strict=True) if name in runs}
    rows = rank_models(runs, arguments.estimator, prior_odds, arguments.seed)
    with _output(arguments.output, paths) as stream:
        if arguments.format == "table":
            terminal.print_comparison(terminal.console_for(stream), rows)
        else:
            exports.write_comparison(rows, arguments.format, stream)
    return not unread


def report(arguments: Namespace) -> bool:
    """Write the HTML report on the runs that can be read."""
    from nestvar.reporting.html import page

    paths = _paths(arguments)
    runs, unread = _read_models(arguments, _names(arguments, paths), paths)
    if not runs:
        return False
    with _output(arguments.output, paths) as stream:
        stream.write(page(runs, unread))
    print(printable(f"Wrote {arguments.output}"))
    return not unread


def demo(arguments: Namespace) -> bool:
    """Run dynesty on the paper's Gaussian, and print the estimates beside the truth."""
    import dynesty
    import numpy as np

    from nestvar.reporting import terminal
    from nestvar.sampler.problems import gaussian

    problem, rng = gaussian(), np.random.default_rng(arguments.seed)
    print(f"Running dynesty {dynesty.__version__} on a 4-D Gaussian with 400 live points...\n")
    sampler = dynesty.NestedSampler(
        problem.log_likelihood, problem.prior_transform, problem.ndim, nlive=400, rstate=rng
    )
    sampler.run_nested(print_progress=False)
    analysis = analysis_of(load(sampler.results))
    rows = []
    for name in DEFAULT_ESTIMATORS:
        found = analysis.estimate(name)
        value, error = found.log_z, found.log_z_err
        offset = f"{(value - problem.log_z) / error:+.1f} sigma"
        rows.append((name, rounded(value, error), rounded(error, error), offset))
    rows.append(("truth", f"{problem.log_z:.3f}", "", ""))
    header = ("estimator", "ln Z", "error", "from truth")
    terminal.print_numbers(terminal.console_for(sys.stdout), header, rows)
    print(
        f"\nverdict: {analysis.diagnosis.verdict}. For a run of your own: nestvar summary run.pkl"
    )
    return True
