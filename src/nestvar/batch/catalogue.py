"""Summarise any number of runs, one record each."""

import os
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import Executor
from functools import partial
from pathlib import Path
from typing import Any

from nestvar.batch.paths import FoundInFolder, expand
from nestvar.batch.side_files import Attempt, outcome_of, without_side_files
from nestvar.estimators import DEFAULT_ESTIMATORS
from nestvar.loading import ReadOptions
from nestvar.priors.stated import Prior
from nestvar.reporting.record import Request, failure, record_of_path


def catalogue(
    paths: str | os.PathLike[str] | Iterable[str | os.PathLike[str]],
    *,
    executor: Executor | None = None,
    estimators: Sequence[str] = DEFAULT_ESTIMATORS,
    n_live: int | None = None,
    key: str | None = None,
    quick: bool = False,
    prior: Prior | None = None,
) -> Iterator[dict[str, Any]]:
    r"""Summarise many runs, one record for each, as ``nestvar summary --json`` does.

    Parameters
    ----------
    paths : str, path or iterable of them
        Files, file roots, folders (searched recursively) or glob patterns. In a folder, files that
        lie next to a run and are no run themselves are passed over.
    executor : concurrent.futures.Executor, optional
        Where to do the work, such as a process pool or dask's ``client.get_executor()``. It is left
        open. If a process pool breaks, a local one takes over.
    estimators : sequence of str, optional
        The estimators to list, as for `nestvar.summary`.
    n_live : int, optional
        The constant number of live points, for sources that do not give the counts.
    key : str, optional
        Which run to read where a file holds several.
    quick : bool, default False
        Use ln L and the live counts alone, and do not measure the volumes.
    prior : mapping, callable or path, optional
        The prior that all the runs were made with, as for `nestvar.load`.

    Returns
    -------
    iterator of dict
        The records in the order of the paths, each worked out as it is needed. The estimate to
        quote is under ``"best"``. A file that cannot be read, or whose worker dies, gets a record
        with only ``"path"`` and ``"error"``. So does, at the end, a file that is no run and has
        none near it.

    Raises
    ------
    InputError
        If an estimator's name is unknown.

    Examples
    --------
    >>> import tempfile
    >>> from pathlib import Path
    >>> import nestvar
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     _ = Path(folder, "a.csv").write_text("logl,nlive\n-9,2\n-4,2\n-2.5,2\n-1.9,1\n")
    ...     _ = Path(folder, "b.csv").write_text("logl,nlive\n")
    ...     good, bad = nestvar.catalogue(folder, quick=True)
    >>> round(good["best"]["log_z"], 1)
    -3.0
    >>> bad["error"]
    '...b.csv: the table has a header but no rows; save it again with its points'
    """
    given = [paths] if isinstance(paths, str | os.PathLike) else paths
    request = Request(ReadOptions(n_live, key, prior=prior), tuple(estimators), quick=quick)
    return records(expand(given), request, executor)


def records(
    paths: Iterable[str], request: Request, executor: Executor | None
) -> Iterator[dict[str, Any]]:
    """Yield the record of each path that is not a side file of a run."""
    # Workers elsewhere need not share this working directory.
    work = partial(_attempt, request=request, folder=os.getcwd())  # noqa: PTH109
    if executor is None:
        return without_side_files(map(work, paths))
    from nestvar.batch.workers import resilient_map

    return without_side_files(resilient_map(work, paths, executor, _worker_failure))


def _attempt(path: str, request: Request, folder: str) -> Attempt[dict[str, Any]]:
    record = record_of_path(str(path), request, folder)
    if "error" not in record:
        return Attempt(path, "read", record)
    # A record holds only the message, so the file is opened again to learn the kind of its error.
    is_found = isinstance(path, FoundInFolder)
    if is_found and outcome_of(str(Path(folder, path)), request.options) == "not a run":
        return Attempt(path, "not a run", record)
    return Attempt(path, "failed", record)


def _worker_failure(path: str, error: BaseException) -> Attempt[dict[str, Any]]:
    cause = f"the worker died or failed on this file ({type(error).__name__})"
    return Attempt(path, "failed", failure(str(path), f"{path}: {cause}; run it alone to see why"))
