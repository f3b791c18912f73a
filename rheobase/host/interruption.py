"""Putting Ctrl-C off until a safe moment."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

_ENDINGS = [each for each in signal.Signals if each.name in ("SIGINT", "SIGTERM", "SIGHUP")]


@contextmanager
def held_signals(*, reraise: bool = True) -> Iterator[list[int]]:
    """Collects Ctrl-C, termination and hang-up, and raises them after the block if `reraise`."""
    held: list[int] = []
    is_main = threading.current_thread() is threading.main_thread()
    handlers = {
        number: signal.signal(number, lambda number, _: held.append(number))
        for number in _ENDINGS * is_main
        if signal.getsignal(number) is not signal.SIG_IGN  # as under nohup
    }
    try:
        yield held
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        for number in held * reraise:
            signal.raise_signal(number)
