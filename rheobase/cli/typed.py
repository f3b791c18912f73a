"""The registers that the user types while a recording runs."""

import os
import re
import signal
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from queue import SimpleQueue

from ..api import Live
from ..host.configuration import parse_assignments
from ..host.link.arming import says_disarm
from ..spec.errors import InputError

_BACKGROUND_S = 0.1
_LONGEST_LINE = 1 << 16


class Typing:
    """Reads standard input, whatever it is, in a thread. Call it often to carry out the lines."""

    def __init__(self, answer: Callable[[str], None]) -> None:
        self._answer = answer
        self._lines: SimpleQueue[str] = SimpleQueue()
        with suppress(AttributeError, OSError, ValueError):  # there may be no standard input
            threading.Thread(target=self._read, args=(sys.stdin.fileno(),), daemon=True).start()

    def __call__(self, live: Live) -> None:
        lines = [self._lines.get() for _ in range(self._lines.qsize())]
        # Disarming goes first, and so no line from before it may arm the loop again.
        last_disarming = max((n for n, line in enumerate(lines) if says_disarm(line)), default=-1)
        if last_disarming >= 0:
            self._set(live, ["armed=0"])
        for number, line in enumerate(lines):
            words = re.sub(r"\s*([=,])\s*", r"\1", line).split()
            if number <= last_disarming:
                words = [word for word in words if not re.match("(dis)?arm", word, re.IGNORECASE)]
            if words:
                self._set(live, words)

    def _set(self, live: Live, words: list[str]) -> None:
        try:
            live.change(parse_assignments(words, "type KEY=VALUE, such as k=5"))
            self._answer(f"Set {' '.join(words)} at {live.seconds:.2f} s.")
        except InputError as error:
            self._answer(f"Not set: {error}")

    def _read(self, file: int) -> None:
        if hasattr(signal, "SIGTTIN"):  # a background job that read its terminal would be stopped
            signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGTTIN])
        rest = b""
        while True:
            try:
                data = os.read(file, _LONGEST_LINE)
            except OSError:
                time.sleep(_BACKGROUND_S)
                continue
            *lines, rest = re.split(b"[\r\n]", rest[-_LONGEST_LINE:] + (data or b"\n"))
            for line in filter(None, lines):
                self._lines.put(line.decode(errors="replace"))
            if not data:
                if not os.isatty(file):
                    return
                time.sleep(_BACKGROUND_S)  # after Ctrl-D, a terminal can still be typed on
