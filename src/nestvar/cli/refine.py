"""The command refine, which writes every completed call whatever stops it."""

import shlex
import signal
import threading
from argparse import Namespace
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor, Executor
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from nestvar.analysis.queries import analysis_of
from nestvar.cli.arguments import FEWEST_CALLS
from nestvar.cli.common import Outcome, complain, read_options
from nestvar.cli.executors import chosen_executor
from nestvar.cli.model_file import read_model
from nestvar.cli.netcdf import announce, named, save
from nestvar.loading import read_run
from nestvar.refinement.refine import refine as refine_run
from nestvar.run import Run
from nestvar.support.atomic import replacing
from nestvar.support.formatting import printable
from nestvar.support.validation import InputError


def refine(arguments: Namespace) -> Outcome:
    """Add new likelihood calls to the run, and write its groups."""
    start = read_run(arguments.path, read_options(arguments))
    # Whatever could stop the writing is tried before any call is spent.
    variables = named(start, arguments.var_names, arguments.path)
    with (
        chosen_executor(arguments.jobs, None) as pool,
        replacing(arguments.output, [arguments.path, arguments.model]) as draft,
    ):
        with _on_stop_signals(signal.default_int_handler):  # a batch queue sends SIGTERM
            run, stop = _refine_until_stopped(start, arguments, pool)
        with _on_stop_signals(signal.SIG_IGN):
            analysis = analysis_of(run)
            save(analysis, variables, draft, arguments.seed)
    if stop is not None:
        complain(_how_to_continue(start, run, arguments))
        raise stop
    outcome = announce(analysis, arguments.output)
    print(printable(analysis.diagnosis["refined"].message))
    return outcome


def _refine_until_stopped(
    start: Run, arguments: Namespace, pool: Executor | None
) -> tuple[Run, BaseException | None]:
    """The refined run, and what stopped it early. That is raised if there is nothing to keep."""
    try:
        log_likelihood, prior_transform, vectorized = read_model(arguments.model)
        options = {"n_calls": arguments.calls, "target_err": arguments.target_error}
        run = refine_run(
            start,
            log_likelihood,
            prior_transform,
            **options,
            vectorized=vectorized,
            pool=pool,
            rng=arguments.seed,
        )
    except BaseException as error:
        stop = error
        if isinstance(error, BrokenExecutor):
            stop = InputError(f"{arguments.model}: a worker died; run without --jobs to see why")
        elif isinstance(error, InputError):
            stop = InputError(f"{arguments.model} (on {arguments.path}): {error}")
        if not hasattr(error, "partial_run"):
            raise stop from None
        return error.partial_run, stop
    return run, None


def _how_to_continue(start: Run, run: Run, arguments: Namespace) -> str:
    before, after = (r.refinement.n_calls if r.refinement else 0 for r in (start, run))
    target = Path(arguments.output)
    words = [
        *("nestvar", "refine", arguments.output, "--model", arguments.model),
        *("--calls", max(arguments.calls - (after - before), FEWEST_CALLS)),
        *(("--target-error", arguments.target_error) if arguments.target_error else ()),
        *(("--jobs", arguments.jobs) if arguments.jobs > 1 else ()),
        *("-o", target.with_stem(f"{target.stem}-more")),
    ]
    return (
        f"stopped early; {arguments.output} holds the run with all {after - before:,} completed "
        f"calls. To continue: {shlex.join(map(str, words))}"
    )


@contextmanager
def _on_stop_signals(handler: Any) -> Iterator[None]:
    is_main = threading.current_thread() is threading.main_thread()
    stops = (signal.SIGINT, signal.SIGTERM) if is_main else ()
    before = {number: signal.signal(number, handler) for number in stops}
    try:
        yield
    finally:
        for number, earlier in before.items():
            signal.signal(number, earlier)
