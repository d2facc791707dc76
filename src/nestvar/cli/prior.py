"""The command prior."""

import shlex
import sys
from argparse import Namespace

from nestvar.analysis.queries import analysis_of
from nestvar.cli.common import Outcome, read_flags, read_options, text_output
from nestvar.loading import read_run
from nestvar.reporting.console import Console
from nestvar.support.validation import InputError


def prior(arguments: Namespace) -> Outcome:
    """Print or write a draft of the run's prior."""
    analysis = analysis_of(read_run(arguments.path, read_options(arguments)))
    try:
        text = analysis.prior.draft()
    except InputError as error:
        raise InputError(f"{arguments.path}: {error}") from error
    with text_output(arguments.output, [arguments.path]) as stream:
        stream.write(text)
    if arguments.output is not None:
        console = Console(sys.stdout)
        if analysis.prior.is_trusted:
            console.line(
                f"Wrote {arguments.output}. The run holds its prior, so it needs no --prior."
            )
        else:
            words = [str(arguments.path), *read_flags(arguments), "--prior", arguments.output]
            console.line(f"Wrote {arguments.output}. Check each line against your code, then run:")
            console.line(f"  nestvar summary {shlex.join(words)}")
    return Outcome()
