"""Let Ctrl-C wait for an import to end. Inside one, a library can swallow it or be left broken."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType

_PAUSE = 0.02  # seconds between tries, too short for a person to notice
_MOST_PAUSES = 500  # a user's model may do slow work as it is imported


@contextmanager
def interrupts_between_imports() -> Iterator[None]:
    """Raise KeyboardInterrupt as usual, but not in the middle of an import."""
    is_main = threading.current_thread() is threading.main_thread()
    if not is_main or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield
        return
    retries: list[threading.Timer] = []

    def handle(number: int, frame: FrameType | None) -> None:
        if not _is_importing(frame) or len(retries) >= _MOST_PAUSES:
            raise KeyboardInterrupt
        retries.append(threading.Timer(_PAUSE, signal.raise_signal, [number]))
        retries[-1].start()

    signal.signal(signal.SIGINT, handle)
    try:
        yield
    finally:
        for retry in retries:
            retry.cancel()
        signal.signal(signal.SIGINT, signal.default_int_handler)


def _is_importing(frame: FrameType | None) -> bool:
    while frame is not None and frame.f_code.co_name != "_find_and_load":
        frame = frame.f_back
    return frame is not None
