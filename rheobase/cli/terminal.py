"""Tables on standard output; notices, warnings and progress on standard error."""

import io
import logging
import sys
import time
from contextlib import suppress
from typing import Self

import rich.table
from rich.console import Console
from rich.progress import Progress

from ..report.page import Table

_QUIET_S = 1.0  # a shorter task shows no bar
_LOG_EVERY_S = 10.0  # a file or a pipe gets a line now and then in place of a bar
_PIPE_COLUMNS = 200


class _Notices(Console):
    """Standard error. That nobody reads it any more is no reason to stop."""

    def on_broken_pipe(self) -> None:
        self.quiet = True


class Terminal(logging.Handler):
    """While entered, it also prints what the package logs. Users' text is never markup."""

    def __init__(self) -> None:
        super().__init__()
        if isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(errors="replace")
        width = None if sys.stdout.isatty() else _PIPE_COLUMNS
        self._out = Console(markup=False, highlight=False, emoji=False, width=width)
        self.errors = _Notices(markup=False, highlight=False, emoji=False, stderr=True)
        self._bar = Progress(console=self.errors, transient=True, redirect_stdout=False)
        self._task = ""
        self._shown_at = time.monotonic()

    def __enter__(self) -> Self:
        logging.getLogger("rheobase").setLevel(logging.INFO)
        logging.getLogger("rheobase").addHandler(self)
        return self

    def __exit__(self, *details: object) -> None:
        self._end_bar()
        logging.getLogger("rheobase").removeHandler(self)

    def emit(self, record: logging.LogRecord) -> None:
        self.note(("warning: " if record.levelno >= logging.WARNING else "") + record.getMessage())

    def note(self, text: str) -> None:
        with suppress(OSError):
            self.errors.print(text, soft_wrap=True)

    def show(self, part: str | Table) -> None:
        self._end_bar()
        if isinstance(part, str):
            self._out.print(part, soft_wrap=True)
            return
        table = rich.table.Table(box=None, show_header=bool(part.header), pad_edge=False)
        for name in part.header or ("", ""):
            table.add_column(name, overflow="fold")
        for row in part.rows:
            table.add_row(*map(str, row))
        for line in self._out.render_lines(table, pad=False):
            self._out.print("".join(segment.text for segment in line).rstrip(), soft_wrap=True)
        self._out.print()

    def progress(self, task: str, fraction: float) -> None:
        now = time.monotonic()
        if task != self._task:
            self._end_bar()
            self._task, self._shown_at = task, now
        if not self.errors.is_terminal:
            if now - self._shown_at >= _LOG_EVERY_S:
                self._shown_at = now
                self.note(f"{task}: {fraction:.0%}")
        elif self._bar.task_ids:
            self._bar.update(self._bar.task_ids[0], completed=fraction)
        elif now - self._shown_at >= _QUIET_S:
            self._bar.add_task(task, total=1)
            self._bar.update(self._bar.task_ids[0], completed=fraction)
            self._bar.start()

    def _end_bar(self) -> None:
        for task in self._bar.task_ids:
            self._bar.stop()
            self._bar.remove_task(task)
