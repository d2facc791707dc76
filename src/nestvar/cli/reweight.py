"""The command reweight."""

import json
from argparse import Namespace
from dataclasses import asdict

from nestvar.analysis.flags import is_flagged
from nestvar.cli.common import Outcome, read_options, text_output
from nestvar.comparison import reweighting
from nestvar.loading import read_run
from nestvar.reporting.console import Console, Styled, status
from nestvar.reporting.record import json_safe
from nestvar.support.formatting import with_error
from nestvar.support.validation import InputError


def reweight(arguments: Namespace) -> Outcome:
    """Print or write the evidence under the new prior."""
    run = read_run(arguments.path, read_options(arguments))
    try:
        found = reweighting.reweight(run, arguments.new_prior, rng=arguments.seed)
    except InputError as error:
        raise InputError(f"{arguments.path}: {error}") from error
    with text_output(arguments.output, [arguments.path]) as stream:
        if arguments.format == "json":
            record = {"path": str(arguments.path), "prior": str(arguments.new_prior)}
            print(json.dumps(json_safe(record | asdict(found))), file=stream)
        else:
            console = Console(stream)
            console.line(
                Styled(f"ln Z = {with_error(found.log_z, found.log_z_err)}", "bold"),
                f"  ({found.estimator}, under {arguments.new_prior.name})  status: ",
                status(found.status),
            )
            console.sentences([found.reason])
    return Outcome(flagged=is_flagged(found.status))
