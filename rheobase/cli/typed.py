"""What the user types at a recording: registers, and above all a request to disarm."""

import os
import re
import signal
import sys
import threading
import time
from argparse import ArgumentError, ArgumentParser
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from itertools import count
from queue import SimpleQueue

from ..api import Device, Live
from ..host.configuration import parse_assignments
from ..host.link.arming import says_disarm
from ..spec.errors import InputError, ToolError
from ..spec.link import DEFAULT_BAUD

_BACKGROUND_S = 0.1
_LONGEST_LINE = 1 << 16


def disarm_if_asked(words: Sequence[str]) -> None:
    """For a command line that has been refused."""
    parser = ArgumentParser(add_help=False, exit_on_error=False)
    parser.add_argument("--port")
    parser.add_argument("--protocol", default="framed")
    parser.add_argument("--baud", type=int, default=DEFAULT_BAUD)
    with suppress(ArgumentError, InputError, ToolError):
        known, rest = parser.parse_known_args(words)
        framed = rest[:1] == ["record"] and known.protocol == "framed"
        if framed and known.port and says_disarm(" ".join(rest)):
            Device(known.port, baud=known.baud, disarm=True).close()


class Typing:
    """Reads standard input, whatever it is, in a thread. Call it often to carry out the lines.

    What is no terminal may be meant for another program, so it can only disarm.
    """

    def __init__(self, answer: Callable[[str], None]) -> None:
        self._answer = answer
        self._lines: SimpleQueue[str] = SimpleQueue()
        self._closed = threading.Event()
        with suppress(AttributeError, OSError, ValueError):  # there may be no standard input
            # A copy, since a port could be given the number of one that is closed.
            file = os.dup(sys.stdin.fileno())
            threading.Thread(target=self._read, args=(file,), daemon=True).start()

    def close(self) -> None:
        self._closed.set()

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
        rest, is_terminal, read = b"", os.isatty(file), partial(os.read, file, _LONGEST_LINE)
        with suppress(OSError):  # a file is left as it is, for the next reader
            place = count(os.lseek(file, 0, os.SEEK_CUR), _LONGEST_LINE)
            if not is_terminal and hasattr(os, "pread"):
                read = lambda: os.pread(file, _LONGEST_LINE, next(place))  # noqa: E731
        while not self._closed.is_set():
            try:
                data = read()
            except OSError:
                time.sleep(_BACKGROUND_S)
                continue
            *lines, rest = re.split(b"[\r\n]", rest[-_LONGEST_LINE:] + (data or b"\n"))
            for line in (each.decode(errors="replace") for each in filter(None, lines)):
                if is_terminal or says_disarm(line):
                    self._lines.put(line if is_terminal else "armed=0")
            if not data:
                if not is_terminal:
                    break
                time.sleep(_BACKGROUND_S)  # after Ctrl-D, a terminal can still be typed on
        os.close(file)
