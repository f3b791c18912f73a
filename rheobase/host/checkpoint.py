"""Answers that outlast an interruption, so that a long piece of work can resume."""

import hashlib
import json
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any


class Checkpoint:
    """A file with a line of JSON for each answer. It is made when the first one is stored."""

    def __init__(self, path: Path) -> None:
        self.answers: dict[str, Any] = {}
        self._path = path
        for line in path.read_bytes().splitlines() if path.is_file() else ():
            with suppress(ValueError, TypeError):  # a crash may have cut a line short
                key, answer = json.loads(line)
                self.answers[key] = answer

    def store(self, key: str, answer: Any) -> None:
        line = json.dumps([key, answer])
        with self._path.open("a", encoding="ascii") as file:
            file.write("\n" + line)  # the break comes first, in case the last line is cut short
        self.answers[key] = json.loads(line)[1]


def key_of(*facts: Any) -> str:
    """A name for an answer. It changes with any of the facts, and with Rheobase's own code."""
    return hashlib.sha256(repr((facts, _code())).encode()).hexdigest()[:32]


def state_of(path: Path | None) -> Any:
    """What tells that a file, or any file in a folder, has been changed."""
    if path is None:
        return None
    try:
        files = sorted(path.rglob("*")) if path.is_dir() else [path]
        return [(str(each), each.stat().st_size, each.stat().st_mtime_ns) for each in files]
    except OSError:
        return str(path)


@cache
def _code() -> str:
    sources = sorted(Path(__file__).parents[1].rglob("*.py"))
    return hashlib.sha256(b"".join(each.read_bytes() for each in sources)).hexdigest()
