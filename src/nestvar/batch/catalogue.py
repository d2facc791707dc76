"""Summarise any number of runs, one record each."""

import os
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import Executor
from functools import partial
from typing import Any

from nestvar.batch.paths import expand
from nestvar.estimators import DEFAULT_ESTIMATORS
from nestvar.loading import ReadOptions
from nestvar.reporting.record import Request, failure, record_of_path


def catalogue(
    paths: str | os.PathLike[str] | Iterable[str | os.PathLike[str]],
    *,
    executor: Executor | None = None,
    estimators: Sequence[str] = DEFAULT_ESTIMATORS,
    n_live: int | None = None,
    key: str | None = None,
    quick: bool = False,
) -> Iterator[dict[str, Any]]:
    """Yield, in order, the record that ``nestvar summary --json`` prints for each run.

    Parameters
    ----------
    paths
        Files, file roots, folders (searched recursively) or glob patterns.
    executor
        Any `concurrent.futures` executor, such as dask's ``client.get_executor()``. It is left
        open. A file that cannot be read, or whose worker dies, gets ``{"path", "error"}``.
    estimators, n_live, key, quick
        As for `nestvar.summary` and `nestvar.load`.
    """
    given = [paths] if isinstance(paths, str | os.PathLike) else paths
    request = Request(ReadOptions(n_live, key), tuple(estimators), quick=quick)
    return records(expand(given), request, executor)


def records(
    paths: Iterable[str], request: Request, executor: Executor | None
) -> Iterator[dict[str, Any]]:
    """The record of each path."""
    if executor is None:
        return (record_of_path(path, request) for path in paths)
    from nestvar.batch.workers import resilient_map

    # Workers elsewhere need not share this working directory.
    work = partial(record_of_path, request=request, folder=os.getcwd())  # noqa: PTH109
    return resilient_map(work, paths, executor, _lost)


def _lost(path: str, error: BaseException) -> dict[str, Any]:
    cause = f"the worker died or failed on this file ({type(error).__name__})"
    return failure(path, f"{path}: {cause}; run it alone to see why")
