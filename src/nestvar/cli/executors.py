"""The executor that --jobs or --scheduler asks for."""

import os
from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import contextmanager

from nestvar.support.validation import InputError


@contextmanager
def chosen_executor(jobs: int, scheduler: str | None) -> Iterator[Executor | None]:
    """Yield None for work in this process."""
    if scheduler is not None:
        try:
            from distributed import Client
        except ImportError:
            raise InputError(
                "--scheduler needs dask: run pip install 'nestvar[dask]' (in a clone, "
                "pip install '.[dask]')"
            ) from None
        try:
            client = Client(scheduler, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(
                f"no dask scheduler answers at {scheduler} ({error}); check the address"
            ) from None
        with client:
            yield client.get_executor(pure=False)
    elif jobs > 1:
        from nestvar.batch.workers import process_pool

        # Each worker has one core; a thread pool in each would only fight the others for it.
        for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
            os.environ.setdefault(name, "1")
        pool = process_pool(jobs)
        try:
            yield pool
        finally:
            pool.shutdown(cancel_futures=True)
    else:
        yield None
