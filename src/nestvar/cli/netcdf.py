"""The commands that write a run as netCDF: convert and merge."""

import shlex
from argparse import Namespace
from collections.abc import Sequence
from pathlib import Path

from nestvar.analysis.flags import is_flagged
from nestvar.analysis.queries import analysis_of
from nestvar.analysis.sequence import Analysis
from nestvar.cli.common import Outcome, read_options, run_paths_of
from nestvar.groups.variables import Variable
from nestvar.loading import read_run
from nestvar.reporting import phrases
from nestvar.reporting.record import Request, record_of
from nestvar.run import Run
from nestvar.support.atomic import replacing
from nestvar.support.formatting import printable
from nestvar.support.validation import InputError


def convert(arguments: Namespace) -> Outcome:
    """Write the run's groups."""
    run = read_run(arguments.path, read_options(arguments))
    analysis = analysis_of(run, quick=arguments.quick)
    with replacing(arguments.output, [arguments.path]) as draft:
        save(analysis, named(run, arguments.var_names, arguments.path), draft, arguments.seed)
    return announce(analysis, arguments.output)


def merge(arguments: Namespace) -> Outcome:
    """Write the groups of the merged run, or nothing if any part cannot be read."""
    from nestvar.comparison import merging

    paths = run_paths_of(arguments)
    with replacing(arguments.output, paths) as draft:
        runs = [read_run(path, read_options(arguments)) for path in paths]
        try:
            run = merging.merge(runs, quick=arguments.quick)
        except InputError as error:
            raise InputError(f"{error} ({_numbered(paths)})") from error
        analysis = analysis_of(run, quick=arguments.quick)
        save(analysis, named(run, arguments.var_names, paths[0]), draft, arguments.seed)
    outcome = announce(analysis, arguments.output)
    for name in ("same_model", "repeats"):
        if name in analysis.diagnosis:
            print(printable(analysis.diagnosis[name].message))
    return outcome


def _numbered(paths: Sequence[str]) -> str:
    return ", ".join(f"{number}: {path}" for number, path in enumerate(paths, start=1))


def named(run: Run, var_names: Sequence[str] | None, path: str) -> list[Variable]:
    """Return the posterior's variables. An error names the file."""
    from nestvar.groups.convert import variables_of

    try:
        return variables_of(run, var_names)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error


def save(analysis: Analysis, variables: Sequence[Variable], draft: Path, seed: int) -> None:
    """Write every group to `draft`."""
    from nestvar.groups.convert import converted

    converted(analysis, variables, rng=seed).to_netcdf(str(draft), engine="h5netcdf")


def announce(analysis: Analysis, target: str) -> Outcome:
    """Print the estimate to quote from the file that was written, and why."""
    record = record_of(analysis, Request())
    print(printable(f"Wrote {target}: {phrases.headline(record)}"))
    for sentence in phrases.reasons(record):
        print(printable(sentence))
    if is_flagged(record["verdict"]):
        command = shlex.join(["nestvar", "summary", target])
        print(printable(f"{phrases.verdict_line(record)}. For the checks, run: {command}"))
    return Outcome(flagged=is_flagged(record["best"]["status"]))
