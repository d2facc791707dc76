"""The commands on named models: compare and report."""

from argparse import Namespace
from typing import Any

from nestvar.analysis.flags import is_flagged
from nestvar.analysis.queries import AnyAnalysis, analyse_any
from nestvar.batch.paths import short_names
from nestvar.cli.common import (
    Outcome,
    UsageError,
    complain,
    read_options,
    run_paths_of,
    text_output,
)
from nestvar.comparison.ranking import Ranked, rank_models
from nestvar.loading import read
from nestvar.reporting.ranking_formats import write_ranking
from nestvar.support.formatting import printable
from nestvar.support.validation import InputError


def compare(arguments: Namespace) -> Outcome:
    """Print or write the comparison of the runs that can be read."""
    paths = run_paths_of(arguments)
    names = _names(arguments, paths)
    odds = _one_each(arguments.prior_odds or [1.0] * len(paths), paths, "--prior-odds")
    runs, unread = _read_models(arguments, names, paths)
    if not runs:
        return Outcome(all_read=False)
    prior_odds = {name: value for name, value in zip(names, odds, strict=True) if name in runs}
    rows = rank_models(runs, arguments.estimator, prior_odds, arguments.seed)
    with text_output(arguments.output, paths) as stream:
        write_ranking(rows, arguments.format, stream)
    return _outcome(rows, unread)


def report(arguments: Namespace) -> Outcome:
    """Write the HTML report on the runs that can be read."""
    from nestvar.reporting.html import page

    paths = run_paths_of(arguments)
    runs, unread = _read_models(arguments, _names(arguments, paths), paths)
    if not runs:
        return Outcome(all_read=False)
    with text_output(arguments.output, paths) as stream:
        stream.write(page(runs, unread))
    print(printable(f"Wrote {arguments.output}"))
    return _outcome(rank_models(runs, "best", None, 0), unread)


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
) -> tuple[dict[str, AnyAnalysis], list[str]]:
    """The runs that could be read, and a message for each that could not."""
    runs, unread = {}, []
    options = read_options(arguments, needs_prior=not arguments.quick)
    for name, path in zip(names, paths, strict=True):
        try:
            runs[name] = analyse_any(read(path, options)[1], quick=arguments.quick)
        except (InputError, OSError) as error:
            complain(str(error))
            unread.append(str(error))
    return runs, unread


def _outcome(rows: list[Ranked], unread: list[str]) -> Outcome:
    return Outcome(not unread, any(is_flagged(row.status) for row in rows))
