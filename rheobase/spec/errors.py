"""The two ways in which a command fails."""

from collections.abc import Iterable, Mapping
from difflib import get_close_matches
from pathlib import Path
from typing import TypeVar

T = TypeVar("T")


class RheobaseError(Exception):
    """The base of every error that Rheobase raises on purpose."""


class InputError(RheobaseError, ValueError):
    """A fault in the user's input. The message names the cause and the fix. Exit status 2."""


class ToolError(RheobaseError, RuntimeError):
    """A tool or a check failed. `log` is where its output was kept. Exit status 1."""

    def __init__(self, message: str, log: Path | None = None) -> None:
        super().__init__(f"{message}\nThe log is {log}" if log else message)
        self.log = log


def unknown_name(kind: str, name: str, known: Iterable[str]) -> InputError:
    """The error for a name that is not among `known`, with the nearest one that is."""
    names = list(known)
    nearest = get_close_matches(name.lower(), names, n=1, cutoff=0.5)
    hint = f" Did you mean {nearest[0]!r}?" if nearest else ""
    return InputError(f"unknown {kind} {name!r}.{hint} Choose from: {', '.join(names)}.")


def look_up(kind: str, name: str, table: Mapping[str, T]) -> T:
    """`table[name]`, or an `InputError` that lists the choices."""
    if name not in table:
        raise unknown_name(kind, name, table)
    return table[name]
