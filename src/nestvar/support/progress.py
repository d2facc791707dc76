"""Progress on standard error."""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

_SPINNER_DELAY = 1.0  # seconds; a spinner on quicker work would only flicker
_DISPLAY = threading.Lock()  # held while something is shown: two displays would garble each other


@contextmanager
def progress_bar(total: int | None, shown: bool) -> Iterator[Callable[[int, str], None]]:
    """Yield a function that takes the count done so far, and a few words on the state."""
    if not shown:
        yield lambda done, state: None
        return
    from rich import progress
    from rich.console import Console

    columns = (
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TimeElapsedColumn(),
        progress.TextColumn("{task.description}", markup=False),
    )
    console = Console(stderr=True)
    with (
        _claim_display(),
        progress.Progress(*columns, console=console, redirect_stdout=False) as bar,
    ):
        task = bar.add_task("", total=total)
        yield lambda done, state: bar.update(task, completed=done, description=state)


@contextmanager
def delayed_spinner(title: str) -> Iterator[Callable[[str], None]]:
    """Yield a function that takes a few words on the state, and shows them once work is slow.

    Nothing is shown off a terminal, in a worker, or while a progress bar is showing.
    """
    start, spinner = time.monotonic(), None

    def tick(state: str) -> None:
        nonlocal spinner
        is_due = spinner is None and time.monotonic() - start > _SPINNER_DELAY and _is_interactive()
        if is_due and stack.enter_context(_claim_display()):
            from rich.console import Console

            spinner = stack.enter_context(Console(stderr=True).status(title))
        if spinner is not None:
            spinner.update(f"{title}: {state}")

    with ExitStack() as stack:
        yield tick


@contextmanager
def _claim_display() -> Iterator[bool]:
    """Yield whether the display was free, and keep it meanwhile."""
    is_free = _DISPLAY.acquire(blocking=False)
    try:
        yield is_free
    finally:
        if is_free:
            _DISPLAY.release()


def _is_interactive() -> bool:
    from multiprocessing import parent_process

    is_main = threading.current_thread() is threading.main_thread() and parent_process() is None
    return (
        is_main and sys.stderr is not None and (sys.stderr.isatty() or "ipykernel" in sys.modules)
    )
