"""Writing results so that a failed or interrupted run leaves earlier ones whole."""

import json
import os
import tempfile
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from operator import methodcaller
from pathlib import Path
from typing import Any

from ..spec.errors import InputError
from .interruption import held_signals
from .journal import holds_a_recording

SUMMARY_FORMAT = 1
_SUMMARY_ROOM = 4096


@contextmanager
def staged_folder(
    folder: Path, *, keep: Iterable[Path | None] = (), beside_recording: bool = False
) -> Iterator[Path]:
    """An empty folder whose files move into `folder` if, and only if, the block succeeds.

    Other files in `folder` stay. `keep` names the run's inputs, which must not be replaced.
    A folder that `record` wrote is refused, unless the files belong `beside_recording`.
    """
    if holds_a_recording(folder) and not beside_recording:
        raise InputError(
            f"{folder} holds a recording, which cannot be made again. Write elsewhere."
        )
    created = [each for each in (folder, *folder.parents) if not os.path.lexists(each)]
    try:
        folder.mkdir(parents=True, exist_ok=True)
        # Inside the folder, so that the move is a rename on one file system.
        scratch = tempfile.TemporaryDirectory(prefix=".rheobase-", dir=folder)
    except OSError as error:
        cause = "it is a file" if isinstance(error, FileExistsError) else error.strerror
        raise InputError(f"cannot write into {folder}: {cause}. Choose another folder.") from None
    try:
        with scratch:
            stage = Path(scratch.name).resolve()
            yield stage
            _publish(stage, folder, [path for path in keep if path])
    except BaseException:
        for each in created:
            with suppress(OSError):
                each.rmdir()
        raise


@contextmanager
def staged_file(path: Path, *, keep: Iterable[Path | None] = ()) -> Iterator[Path]:
    """A scratch name whose file replaces `path` if the block succeeds."""
    if path.is_dir():
        raise InputError(f"{path} is a folder. Name a file to write.")
    if path.exists() and not path.is_file():  # such as /dev/stdout: never replace a device
        yield path
        return
    path = path.resolve() if path.is_symlink() else path
    with staged_folder(path.parent, keep=keep, beside_recording=not path.exists()) as stage:
        yield stage / path.name


def files_in(folder: Path) -> list[str]:
    """Every file under `folder`, relative to it."""
    return sorted(p.relative_to(folder).as_posix() for p in folder.rglob("*") if p.is_file())


def write_summary(folder: Path, entries: Mapping[str, Any]) -> dict[str, Any]:
    """Write `summary.json`, and return what a reader of it gets."""
    (folder / "summary.json").write_bytes(text := _summary_text(entries))
    return json.loads(text)


def save_summary(folder: Path, entries: Mapping[str, Any]) -> None:
    """The same, beside a recording. It ends in spaces, which keep room on a full disk."""
    text = _summary_text(entries)
    try:
        with staged_folder(folder, beside_recording=True) as stage:
            (stage / "summary.json").write_bytes(text + b" " * _SUMMARY_ROOM)
    except (OSError, InputError):
        with (folder / "summary.json").open("r+b") as file:
            room = file.seek(0, os.SEEK_END)
            text = text if len(text) <= room else _summary_text(entries, indent=None)
            if len(text) > room:
                raise
            file.seek(room - 1)
            file.write(b" ")  # if its end cannot be written, it stays whole
            file.seek(0)
            file.write(text.ljust(room))


def _summary_text(entries: Mapping[str, Any], indent: int | None = 2) -> bytes:
    try:
        whole = {"format": SUMMARY_FORMAT, **entries}
        text = json.dumps(whole, indent=indent, allow_nan=False, default=methodcaller("tolist"))
    except (AttributeError, TypeError, ValueError) as error:
        raise InputError(f"a summary holds only finite numbers, text and lists: {error}.") from None
    return f"{text}\n".encode("ascii")


def _publish(stage: Path, folder: Path, keep: list[Path]) -> None:
    names = files_in(stage)
    for name in names:
        _check_replaceable(folder / name, keep)
    with held_signals():  # so that old and new files are never mixed
        for name in names:
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (stage / name).replace(folder / name)


def _check_replaceable(path: Path, keep: list[Path]) -> None:
    blocker = path if path.is_dir() else next((p for p in path.parents if p.is_file()), None)
    if blocker:
        raise InputError(f"{blocker} is in the way of a result. Move it, or write elsewhere.")
    if path.exists() and any(each.exists() and path.samefile(each) for each in keep):
        raise InputError(f"a result would replace the input {path}. Write it elsewhere with -o.")
