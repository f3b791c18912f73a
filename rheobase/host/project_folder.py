"""Building again into a folder that the user may have edited."""

import hashlib
import json
import shutil
from itertools import count
from pathlib import Path

from .results import files_in


def fingerprints(folder: Path) -> dict[str, str]:
    """The SHA-256 of each file under `folder`."""
    return {name: _digest(folder / name) for name in files_in(folder)}


def untouched_files(folder: Path) -> set[str]:
    """The files of the last build in `folder` that are still as it wrote them."""
    try:
        written = dict(json.loads((folder / "summary.json").read_bytes())["sha256"])
    except (OSError, ValueError, LookupError, TypeError):
        return set()
    inside = {name for name in written if folder.resolve() in (folder / name).resolve().parents}
    return {n for n in inside if (folder / n).is_file() and _digest(folder / n) == written[n]}


def back_up_edits(folder: Path, stage: Path, untouched: set[str]) -> list[str]:
    """Stage a copy of each of the user's files that `stage` would replace, and say so."""
    warnings = []
    for name, digest in fingerprints(stage).items():
        if name not in untouched and (folder / name).is_file() and _digest(folder / name) != digest:
            backup = next(b for n in count(1) if not (folder / (b := f"{name}.{n}.bak")).exists())
            shutil.copy2(folder / name, stage / backup)
            warnings.append(f"{name} had changes of yours. Your version is kept as {backup}.")
    return warnings


def _digest(path: Path) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest()
