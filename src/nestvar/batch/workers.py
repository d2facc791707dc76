"""Map over an executor in order, with bounded memory, surviving workers that die."""

import multiprocessing
import signal
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor, Executor, Future, ProcessPoolExecutor, wait
from functools import partial
from itertools import islice
from typing import Any, TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

_IN_FLIGHT = 128  # items submitted ahead: enough that one slow run leaves no worker idle


class _QuietPool(ProcessPoolExecutor):
    """Starts its workers with Ctrl-C held back, which would else find them still importing."""

    def submit(self, fn: Callable[..., Result], /, *args: Any, **kwargs: Any) -> Future[Result]:
        if not hasattr(signal, "pthread_sigmask"):  # Windows
            return super().submit(fn, *args, **kwargs)
        before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
        try:
            return super().submit(fn, *args, **kwargs)
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, before)


def process_pool(n_workers: int) -> ProcessPoolExecutor:
    """Fresh worker processes, which leave Ctrl-C to their parent."""
    context = multiprocessing.get_context("spawn")
    return _QuietPool(n_workers, context, signal.signal, (signal.SIGINT, signal.SIG_IGN))


def resilient_map(
    function: Callable[[Item], Result],
    items: Iterable[Item],
    executor: Executor,
    on_failure: Callable[[Item, BaseException], Result],
) -> Iterator[Result]:
    """Yield `function(item)` for each item, or `on_failure` for one that its worker died on.

    A dead worker fails other items too: all of a process pool's, or those that dask had queued on
    it. So an item is blamed only if it fails again alone. A broken pool is replaced by a local one.
    """
    n_workers = getattr(executor, "_max_workers", 1)
    remaining = iter(items)
    pending: deque[tuple[Item, Future[Result]]] = deque()
    own: Executor | None = None

    def replace_pool() -> Executor:
        nonlocal own
        if own is not None:
            own.shutdown(cancel_futures=True)
        own = process_pool(n_workers)
        return own

    try:
        while True:
            room = max(_IN_FLIGHT, 4 * n_workers) - len(pending)
            pending.extend(
                (i, _submit(own or executor, function, i)) for i in islice(remaining, room)
            )
            if not pending:
                return
            item, future = pending.popleft()
            if isinstance(future.exception(), BrokenExecutor):
                future = _submit(pool := replace_pool(), function, item)
                if isinstance(future.exception(), BrokenExecutor):
                    pool = replace_pool()
                for index, (later, outcome) in enumerate(list(pending)):
                    if not outcome.done() or outcome.cancelled() or outcome.exception():
                        pending[index] = (later, _submit(pool, function, later))
            elif future.exception() is not None:
                wait([outcome for _, outcome in pending])
                future = _submit(own or executor, partial(_again, function), item)
            error = future.exception()
            yield future.result() if error is None else on_failure(item, error)
    finally:
        for _, future in pending:
            future.cancel()
        if own is not None:
            own.shutdown(cancel_futures=True)


def _again(function: Callable[[Item], Result], item: Item) -> Result:
    """The same call under another name, or dask would answer with the failure that it remembers."""
    return function(item)


def _submit(executor: Executor, function: Callable[[Item], Result], item: Item) -> Future[Result]:
    try:
        return executor.submit(function, item)
    except BrokenExecutor as error:
        failed: Future[Result] = Future()
        failed.set_exception(error)
        return failed
