"""The options that several commands share, each with its help."""

from argparse import ArgumentParser
from pathlib import Path

from nestvar.cli.values import integer_from, prior_range


def add_paths(parser: ArgumentParser) -> None:
    """Add the paths of any number of runs."""
    parser.add_argument(
        "paths",
        nargs="+",
        metavar="PATH",
        help="a run's file or file root (MultiNest, PolyChord), a folder to search for runs, or a "
        "quoted pattern such as 'fits/**/*.pkl'",
    )


def add_path(parser: ArgumentParser) -> None:
    """Add the path of one run."""
    parser.add_argument(
        "path", metavar="PATH", help="the run's file, or its file root (MultiNest, PolyChord)"
    )


def add_reading(parser: ArgumentParser, prior_flag: str | None = "--prior") -> None:
    """Add the options that supply what a source does not say, the run's prior as `prior_flag`."""
    group = parser.add_argument_group("reading a run")
    group.add_argument(
        "--n-live",
        type=integer_from(1),
        metavar="N",
        help="the constant number of live points; used only for a source that does not give it",
    )
    group.add_argument(
        "--key", help="which run to read from a file that holds several; the error lists them"
    )
    if prior_flag is None:
        parser.set_defaults(prior=None, uniform_prior=[])
        return
    prior = group.add_mutually_exclusive_group()
    prior.add_argument(
        prior_flag,
        dest="prior",
        type=Path,
        metavar="FILE",
        help="the prior that the run was made with, for a source that does not hold it: one line "
        "for each sampled parameter, such as 'mass = LogUniform(minimum=1, maximum=100)'. "
        "'nestvar prior' drafts this file",
    )
    prior.add_argument(
        "--uniform-prior",
        action="append",
        default=[],
        type=prior_range,
        metavar="[NAME=]LOW:HIGH ...",
        help="a shorthand for a prior that is uniform: one range for all "
        "parameters, one for each in order, or NAME=LOW:HIGH for each that was sampled",
    )


def add_strict(parser: ArgumentParser) -> None:
    """Add --strict."""
    parser.add_argument(
        "--strict",
        action="store_true",
        help="exit with 3 if the status of an estimate to quote is warn or fail",
    )


def add_quick(parser: ArgumentParser) -> None:
    """Add --quick."""
    parser.add_argument(
        "--quick",
        action="store_true",
        help="do not measure the prior volumes; this is faster, but gives a less precise ln Z "
        "that assumes unbiased sampling",
    )


def add_seed(parser: ArgumentParser, what: str) -> None:
    """Add --seed, which seeds `what`."""
    parser.add_argument(
        "--seed", type=integer_from(0), default=0, metavar="N", help=f"seeds {what} (default: 0)"
    )


def add_netcdf_output(parser: ArgumentParser) -> None:
    """Add the netCDF file to write, and the names of its variables."""
    parser.add_argument(
        "-o", "--output", required=True, metavar="OUT.nc", help="the netCDF file to write"
    )
    parser.add_argument(
        "--var-names",
        nargs="+",
        metavar="NAME",
        help="one name for each parameter (default: the run's own, or var_0, var_1, ...)",
    )
    parser.set_defaults(format="netCDF")


def add_text_output(parser: ArgumentParser, *formats: str) -> None:
    """Add the choice among these formats, and the file to write."""
    parser.add_argument(
        "-o", "--output", metavar="FILE", help="write to this file instead of the terminal"
    )
    choice = parser.add_mutually_exclusive_group()
    choice.add_argument(
        "--format", choices=formats, help="what to write (default: by the suffix of -o, or table)"
    )
    choice.add_argument(
        "--json", dest="format", action="store_const", const="json", help="same as --format json"
    )
    parser.set_defaults(formats=formats)


def add_model_names(parser: ArgumentParser) -> None:
    """Add --names."""
    parser.add_argument(
        "--names",
        nargs="+",
        metavar="NAME",
        help="one name for each run (default: the part of the paths that differs)",
    )
