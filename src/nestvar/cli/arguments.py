"""The command line's grammar."""

import argparse
import math
import sys
from collections.abc import Callable, Sequence

from nestvar._version import __version__
from nestvar.cli.suffixes import format_of
from nestvar.estimators import ESTIMATORS
from nestvar.priors.stated import Side

FEWEST_CALLS = 100


def parse(argv: Sequence[str] | None) -> argparse.Namespace:
    """Parse the arguments, or exit with status 2."""
    parser = argparse.ArgumentParser(
        prog="nestvar",
        description="Error bars for nested-sampling evidences, and whether to trust them.",
        epilog="Exit status: 0 if every input was read, 1 if not, 2 for a wrong call, and with "
        "--strict 3 if a figure to quote is flagged.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"nestvar {__version__}")
    subcommands = parser.add_subparsers(dest="command", required=True)

    def command(name: str, description: str) -> argparse.ArgumentParser:
        # Abbreviations would stop working whenever an option is added.
        return subcommands.add_parser(
            name, help=description, description=description, allow_abbrev=False
        )

    _summary(command("summary", "Show ln Z, its error and the checks of each run."))
    _convert(command("convert", "Write a run as an ArviZ netCDF file."))
    _compare(command("compare", "Rank models by their evidence."))
    _report(command("report", "Write a self-contained HTML report."))
    _merge(command("merge", "Join independent runs of one problem, as an ArviZ netCDF file."))
    _refine(command("refine", "Settle ln Z with new likelihood calls. This runs the model file."))
    _demo(command("demo", "Run dynesty on a problem with known evidence, and show the estimates."))

    arguments = parser.parse_args(_with_ranges_attached(sys.argv[1:] if argv is None else argv))
    if hasattr(arguments, "formats") and arguments.format is None:
        implied = format_of(arguments.output or "")
        arguments.format = implied if implied in arguments.formats else "table"
    return arguments


def _with_ranges_attached(words: Sequence[str]) -> list[str]:
    """Give each range its own --uniform-prior=, or argparse would take -10:10 for an option."""
    option, attached = "--uniform-prior", list[str]()
    for place, word in enumerate(words):
        if word == "--":
            return [*attached, *words[place:]]
        last = attached[-1] if attached else ""
        if last == option and not word.startswith("--"):
            attached[-1] = f"{option}={word}"
        elif last.startswith(f"{option}=") and not word.startswith("--") and _parsed_side(word):
            attached.append(f"{option}={word}")
        else:
            attached.append(word)
    return attached


def _parsed_side(text: str) -> Side | None:
    name, _, bounds = text.rpartition("=")
    try:
        low, high = map(float, bounds.split(":"))
    except ValueError:
        return None
    return Side(name or None, low, high)


def _side(text: str) -> Side:
    side = _parsed_side(text)
    if side is None or not -math.inf < side.low < side.high < math.inf:
        raise argparse.ArgumentTypeError(
            f"{text!r} is not LOW:HIGH or NAME=LOW:HIGH, with finite bounds and the lower first"
        )
    return side


def _at_least(least: int) -> Callable[[str], int]:
    def integer(text: str) -> int:
        if int(text) < least:
            raise argparse.ArgumentTypeError(f"must be at least {least}")
        return int(text)

    return integer


def _positive(text: str) -> float:
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not 0 < value < math.inf:
        raise argparse.ArgumentTypeError(f"{text!r} is not a positive number")
    return value


def _inputs(parser: argparse.ArgumentParser, several: bool = True) -> None:
    if several:
        parser.add_argument(
            "paths", nargs="+", metavar="PATH", help="a file, file root, folder or quoted pattern"
        )
    else:
        parser.add_argument("path", metavar="PATH", help="a file or file root")
    parser.add_argument(
        "--n-live", type=_at_least(1), metavar="N", help="the live count, for a source without one"
    )
    parser.add_argument("--key", help="which run to read from a file that holds several")
    parser.add_argument(
        "--uniform-prior",
        action="append",
        default=[],
        type=_side,
        metavar="[NAME=]LOW:HIGH ...",
        help="the prior's bounds, one for all parameters or one each, so that the volumes of a "
        "source without unit-cube positions can be measured",
    )
    parser.add_argument(
        "--strict", action="store_true", help="exit with 3 if a figure to quote is flagged"
    )


def _quick(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--quick", action="store_true", help="leave the volumes unmeasured")


def _netcdf(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("-o", "--output", required=True, metavar="OUT.nc")
    parser.add_argument("--var-names", nargs="+", metavar="NAME", help="one for each parameter")
    parser.set_defaults(format="netCDF")
    _seed(parser)


def _seed(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--seed", type=_at_least(0), default=0, help="for random draws (default 0)")


def _names(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--names", nargs="+", metavar="NAME", help="one for each run (default: from the paths)"
    )


def _formats(parser: argparse.ArgumentParser, *formats: str) -> None:
    choice = parser.add_mutually_exclusive_group()
    choice.add_argument("--format", choices=formats, help="default: by the suffix of -o, or table")
    choice.add_argument(
        "--json", dest="format", action="store_const", const="json", help="same as --format json"
    )
    parser.add_argument("-o", "--output", metavar="FILE", help="write here, not to the terminal")
    parser.set_defaults(formats=formats)


def _summary(parser: argparse.ArgumentParser) -> None:
    _inputs(parser)
    _quick(parser)
    _formats(parser, "table", "json", "csv")
    parser.add_argument(
        "--estimator",
        action="append",
        default=[],
        choices=ESTIMATORS,
        help="add simulated or bootstrap to the usual ones; may be repeated",
    )
    parser.add_argument(
        "--parameters", action="store_true", help="add posterior summaries with their errors"
    )
    parser.add_argument(
        "--target-error", type=_positive, metavar="ERR", help="plan a run with this error in ln Z"
    )
    workers = parser.add_mutually_exclusive_group()
    workers.add_argument("--jobs", type=_at_least(1), default=1, metavar="N", help="processes")
    workers.add_argument("--scheduler", metavar="ADDRESS", help="run on this dask cluster")
    _seed(parser)


def _convert(parser: argparse.ArgumentParser) -> None:
    _inputs(parser, several=False)
    _quick(parser)
    _netcdf(parser)


def _merge(parser: argparse.ArgumentParser) -> None:
    _inputs(parser)
    _quick(parser)
    _netcdf(parser)


def _refine(parser: argparse.ArgumentParser) -> None:
    _inputs(parser, several=False)
    parser.add_argument(
        "--model",
        required=True,
        metavar="FILE.py",
        help="defines log_likelihood and prior_transform, and may set vectorized = True",
    )
    parser.add_argument(
        "--calls",
        type=_at_least(FEWEST_CALLS),
        default=10_000,
        metavar="N",
        help="the most likelihood calls to make (default 10000)",
    )
    parser.add_argument(
        "--target-error", type=_positive, metavar="ERR", help="stop at this error in ln Z"
    )
    parser.add_argument("--jobs", type=_at_least(1), default=1, metavar="N", help="processes")
    _netcdf(parser)


def _compare(parser: argparse.ArgumentParser) -> None:
    _inputs(parser)
    _quick(parser)
    _names(parser)
    _formats(parser, "table", "json", "csv", "markdown", "latex")
    parser.add_argument(
        "--estimator", choices=ESTIMATORS, default="best", help="rank by this (default best)"
    )
    parser.add_argument(
        "--prior-odds", nargs="+", type=_positive, metavar="ODDS", help="one for each run"
    )
    _seed(parser)


def _report(parser: argparse.ArgumentParser) -> None:
    _inputs(parser)
    _quick(parser)
    _names(parser)
    parser.add_argument("-o", "--output", required=True, metavar="OUT.html")
    parser.set_defaults(format="HTML")


def _demo(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("-o", "--output", metavar="RUN.pkl", help="save dynesty's results here")
    parser.set_defaults(format="pickle")
    _quick(parser)
    _seed(parser)
