"""The commands and their arguments."""

import sys
from argparse import ArgumentParser, Namespace
from collections.abc import Sequence
from pathlib import Path

from nestvar._version import __version__
from nestvar.cli import options
from nestvar.cli.suffixes import format_of
from nestvar.cli.values import integer_from, positive_number, with_ranges_attached
from nestvar.estimators import ESTIMATORS

FEWEST_CALLS = 100  # fewer new likelihood calls than this cannot give a refined estimate


def parse(argv: Sequence[str] | None) -> Namespace:
    """Parse the arguments, or exit with status 2."""
    words = with_ranges_attached(sys.argv[1:] if argv is None else argv)
    arguments = build_parser().parse_args(words)
    if hasattr(arguments, "formats") and arguments.format is None:
        implied = format_of(arguments.output or "")
        arguments.format = implied if implied in arguments.formats else "table"
    return arguments


def build_parser() -> ArgumentParser:
    """Return the parser of every command."""
    # Abbreviations are off, because they would stop working whenever an option is added.
    parser = ArgumentParser(
        prog="nestvar",
        description="Error bars for nested-sampling evidences, and whether to trust them. Start "
        "with 'nestvar summary RUN', or with 'nestvar demo' if you have no run at hand.",
        epilog="Exit status: 0 if every input was read, 1 if not, 2 for a wrong call, and with "
        "--strict 3 if an estimate to quote is flagged.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"nestvar {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)
    for name, (define, purpose, details) in _COMMANDS.items():
        description = f"{purpose} {details}"
        define(commands.add_parser(name, help=purpose, description=description, allow_abbrev=False))
    return parser


def _summary(parser: ArgumentParser) -> None:
    options.add_paths(parser)
    options.add_text_output(parser, "table", "json", "csv")
    parser.add_argument(
        "-v",
        "--verbose",
        action="store_true",
        help="show every check in full, and every run in full even if there are more than ten",
    )
    options.add_quick(parser)
    parser.add_argument(
        "--estimator",
        action="append",
        default=[],
        choices=ESTIMATORS,
        metavar="NAME",
        help="also show this estimator, such as simulated or bootstrap; may be repeated",
    )
    parser.add_argument(
        "--parameters",
        action="store_true",
        help="add each parameter's mean, median and 68%% interval, with their sampling errors "
        "(not in CSV)",
    )
    parser.add_argument(
        "--target-error",
        type=positive_number,
        metavar="ERR",
        help="say whether the estimate to quote has this error in ln Z, and if not, how many live "
        "points and likelihood calls a new run would need",
    )
    workers = parser.add_mutually_exclusive_group()
    workers.add_argument(
        "--jobs",
        type=integer_from(1),
        default=1,
        metavar="N",
        help="analyse the runs in this many local processes (default: 1)",
    )
    workers.add_argument(
        "--scheduler",
        metavar="ADDRESS",
        help="analyse the runs on this dask cluster, whose workers must see the same paths",
    )
    options.add_seed(parser, "simulated, bootstrap and the errors of the parameters")
    options.add_strict(parser)
    options.add_reading(parser)


def _compare(parser: ArgumentParser) -> None:
    options.add_paths(parser)
    options.add_text_output(parser, "table", "json", "csv", "markdown", "latex")
    options.add_model_names(parser)
    options.add_quick(parser)
    parser.add_argument(
        "--estimator",
        choices=ESTIMATORS,
        default="best",
        metavar="NAME",
        help=f"rank by this one of {', '.join(ESTIMATORS)} (default: best, the estimate to quote)",
    )
    parser.add_argument(
        "--prior-odds",
        nargs="+",
        type=positive_number,
        metavar="ODDS",
        help="each model's prior weight, on any scale (default: equal)",
    )
    options.add_seed(parser, "the intervals of the probabilities, and random estimators")
    options.add_strict(parser)
    options.add_reading(parser)


def _report(parser: ArgumentParser) -> None:
    options.add_paths(parser)
    parser.add_argument(
        "-o", "--output", required=True, metavar="OUT.html", help="the HTML file to write"
    )
    parser.set_defaults(format="HTML")
    options.add_model_names(parser)
    options.add_quick(parser)
    options.add_strict(parser)
    options.add_reading(parser)


def _convert(parser: ArgumentParser) -> None:
    options.add_path(parser)
    _groups(parser)


def _merge(parser: ArgumentParser) -> None:
    options.add_paths(parser)
    _groups(parser)


def _groups(parser: ArgumentParser) -> None:
    options.add_netcdf_output(parser)
    options.add_quick(parser)
    options.add_seed(parser, "the draws of the posterior and of ln Z")
    options.add_strict(parser)
    options.add_reading(parser)


def _refine(parser: ArgumentParser) -> None:
    options.add_path(parser)
    parser.add_argument(
        "--model",
        required=True,
        metavar="FILE.py",
        help="a Python file that defines log_likelihood and prior_transform as dynesty takes them, "
        "and sets vectorized = True if both take one point in each row",
    )
    options.add_netcdf_output(parser)
    parser.add_argument(
        "--calls",
        type=integer_from(FEWEST_CALLS),
        default=10_000,
        metavar="N",
        help="the most likelihood calls to make (default: 10000)",
    )
    parser.add_argument(
        "--target-error",
        type=positive_number,
        metavar="ERR",
        help="stop early, once the error in ln Z is this small",
    )
    parser.add_argument(
        "--jobs",
        type=integer_from(1),
        default=1,
        metavar="N",
        help="call the likelihood in this many processes, each of which runs the model file "
        "(default: 1)",
    )
    options.add_seed(parser, "the new points and the posterior draws")
    options.add_strict(parser)
    options.add_reading(parser)


def _prior(parser: ArgumentParser) -> None:
    options.add_path(parser)
    parser.add_argument(
        "-o", "--output", metavar="FILE", help="write the prior file here instead of the terminal"
    )
    parser.set_defaults(format="a prior", strict=False)
    options.add_reading(parser, prior_flag=None)


def _reweight(parser: ArgumentParser) -> None:
    options.add_path(parser)
    parser.add_argument(
        "--prior",
        dest="new_prior",
        required=True,
        type=Path,
        metavar="FILE",
        help="the new prior, one parameter a line; those that it does not name keep their prior",
    )
    options.add_text_output(parser, "table", "json")
    options.add_seed(parser, "any random draws")
    options.add_strict(parser)
    options.add_reading(parser, prior_flag="--run-prior")


def _demo(parser: ArgumentParser) -> None:
    parser.add_argument(
        "-o", "--output", metavar="RUN.pkl", help="save dynesty's results, to try other commands on"
    )
    parser.set_defaults(format="pickle", strict=False)
    options.add_quick(parser)
    options.add_seed(parser, "dynesty")


# Each command's arguments, its purpose for the list of commands, and the rest of its description.
_COMMANDS = {
    "summary": (
        _summary,
        "Show ln Z, its error and the checks of each run.",
        "The first line gives the estimate to quote, with its status: quote it if that is 'pass'. "
        "The verdict further down judges only the sampler's own estimate.",
    ),
    "compare": (
        _compare,
        "Rank models by their evidence.",
        "Give one run for each model of the same data. A star marks each number that rests on a "
        "flagged estimate.",
    ),
    "report": (
        _report,
        "Write a self-contained HTML report.",
        "It has each run's estimates, checks and plots, a comparison if there are several runs, "
        "and a methods paragraph for a paper.",
    ),
    "convert": (
        _convert,
        "Write a run as an ArviZ netCDF file.",
        "The file holds the posterior, the evidence, the checks and all the points, so every "
        "command can read it in place of the original.",
    ),
    "merge": (
        _merge,
        "Join independent runs of one problem, as an ArviZ netCDF file.",
        "The runs are checked against each other. Nothing is written unless all can be read.",
    ),
    "refine": (
        _refine,
        "Improve and test ln Z with new likelihood calls.",
        "This is the only command that runs your code: the file given as --model. If it is "
        "stopped, it still writes every completed call, and prints how to continue.",
    ),
    "prior": (
        _prior,
        "Draft a prior file from a run's points.",
        "Check the draft against the prior that you really used, then give it to any command as "
        "--prior, so that the volumes can be measured.",
    ),
    "reweight": (
        _reweight,
        "Give the evidence under another prior, with no new likelihood calls.",
        "The result is flagged if the run does not cover the posterior under the new prior.",
    ),
    "demo": (
        _demo,
        "Run dynesty on a problem with known evidence, and show the estimates.",
        "The problem is the four-dimensional Gaussian of Keeton (2011).",
    ),
}
