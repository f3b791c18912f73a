"""Building again into a folder that the user may have edited."""

import hashlib
import json
import shutil
from collections.abc import Iterable
from itertools import count
from pathlib import Path

from .results import files_in

# A file of its own, since a later `sim` into the same folder replaces `summary.json`.
_MANIFEST = ".rheobase-files.json"
_CONCLUSIONS = ("summary.json", "report.html")


def write_manifest(stage: Path) -> None:
    """Note what a build wrote, so that the next one can tell which files the user edited."""
    digests = {name: _digest(stage / name) for name in files_in(stage)}
    manifest = json.dumps({"format": 1, "sha256": digests}, indent=2)
    (stage / _MANIFEST).write_text(manifest + "\n", encoding="ascii")


def untouched_files(folder: Path) -> set[str]:
    """The files of the last build in `folder` that are still as it wrote them."""
    try:
        written = dict(json.loads((folder / _MANIFEST).read_bytes())["sha256"])
    except (OSError, ValueError, LookupError, TypeError):
        return set()
    inside = {name for name in written if folder.resolve() in (folder / name).resolve().parents}
    return {n for n in inside if (folder / n).is_file() and _digest(folder / n) == written[n]}


def back_up_edits(folder: Path, stage: Path, untouched: set[str]) -> list[str]:
    """Stage a copy of each of the user's files that a build would replace, and say so."""
    names = [n for n in files_in(stage) if n not in {*untouched, _MANIFEST}]
    names = [
        n for n in names if (folder / n).is_file() and _digest(folder / n) != _digest(stage / n)
    ]
    if not {"format", "design"} <= _summary_keys(folder):
        names += [name for name in _CONCLUSIONS if (folder / name).is_file()]
    warnings = []
    for name in names:
        backup = next(b for n in count(1) if not (folder / (b := f"{name}.{n}.bak")).exists())
        shutil.copy2(folder / name, stage / backup)
        warnings.append(f"{name} had changes of yours. Your version is kept as {backup}.")
    return warnings


def remove_files(folder: Path, names: Iterable[str]) -> None:
    """And any folder of theirs that is left empty."""
    for path in (folder / name for name in names):
        path.unlink()
        if not any(path.parent.iterdir()):
            path.parent.rmdir()


def holds_a_signoff(folder: Path) -> bool:
    return "signoff" in _summary_keys(folder)


def _summary_keys(folder: Path) -> set[str]:
    try:
        return set(json.loads((folder / "summary.json").read_bytes()).keys())
    except (OSError, ValueError, AttributeError):
        return set()


def _digest(path: Path) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest()
