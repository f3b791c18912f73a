"""Finding a design: ours, an installed package's, or the one in a user's file."""

import logging
import os
import runpy
import sys
import sysconfig
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path
from typing import Any

from amaranth.lib import wiring

from ..host.text import check_readable
from ..run import Bench, Design
from ..spec.errors import InputError, ToolError, unknown_name
from ..spec.parameters import Parameters
from . import DESIGNS

logger = logging.getLogger(__name__)

DesignLike = str | os.PathLike[str] | Design[Any]

_GROUP = "rheobase.designs"
_FILE_MODULE = "rheobase_design_file"  # the name under which a user's file runs
_LIBRARIES = (
    f"{Path(__file__).parents[1]}{os.sep}",
    *(sysconfig.get_path(kind) for kind in ("stdlib", "purelib", "platlib")),
)


def every_design() -> dict[str, Design[Any]]:
    """Ours and the installed ones. One that cannot be loaded is a warning."""
    found = dict(DESIGNS)
    for name, entry in _installed().items():
        try:
            found[name] = _load(entry)
        except InputError as error:
            logger.warning("%s", error)
    return found


def find_design(design: DesignLike | wiring.Component) -> Design[Any]:
    """A name is ours, or else an installed one, or else a path. Raises `InputError`."""
    if not isinstance(design, str | os.PathLike):
        return _as_design(design, "the design")
    if isinstance(design, str):
        if design in DESIGNS:
            return DESIGNS[design]
        if entry := (installed := _installed()).get(design):
            return _load(entry)
        if Path(design).stem == design and not Path(design).is_file():
            files = [f"{design}.py"] if Path(f"{design}.py").is_file() else []
            raise unknown_name("design", design, [*DESIGNS, *installed, *files])
    return _read(Path(design).expanduser())


@contextmanager
def naming_the_users_line(*, anywhere: bool = False) -> Iterator[None]:
    """Turns an exception that came through a design's file into an `InputError` with its line.

    With `anywhere`, so it does with one from any code of the user's, or from Amaranth. That suits
    a caller that passes no callback.
    """
    try:
        yield
    except (ToolError, OSError):
        raise
    except Exception as error:
        frames = traceback.walk_tb(error.__traceback__)
        modules = [str(frame.f_globals.get("__name__")) for frame, _ in frames]
        told = isinstance(error, InputError) and (error.__cause__ or _FILE_MODULE not in modules)
        if not told and (anywhere or _FILE_MODULE in modules) and (line := _users_line(error)):
            raise InputError(f"{line}: {_told(error)}") from error
        if not told and anywhere and modules[-1].startswith("amaranth."):
            raise InputError(f"Amaranth refuses the circuit. {_told(error)}") from error
        raise


def is_users(file: str) -> bool:
    """Whether a file of Python is neither ours nor installed."""
    return not file.startswith(("<", *_LIBRARIES))


def _users_line(error: BaseException) -> str | None:
    frames = [each for each in traceback.extract_tb(error.__traceback__) if is_users(each.filename)]
    return f"{frames[-1].filename}, line {frames[-1].lineno}" if frames else None


def _installed() -> dict[str, EntryPoint]:
    return {each.name: each for each in entry_points(group=_GROUP) if each.name not in DESIGNS}


def _load(entry: EntryPoint) -> Design[Any]:
    origin = f"the installed design {entry.name} ({entry.value})"
    try:
        loaded = entry.load()
    except Exception as error:
        last = traceback.extract_tb(error.__traceback__)[-1]
        where = "" if last.filename.startswith("<") else f" {last.filename}, line {last.lineno}:"
        raise InputError(f"{origin} cannot be loaded:{where} {_told(error)}") from error
    design = _as_design(loaded if entry.attr else vars(loaded).get("DESIGN"), origin)
    return replace(design, name=entry.name)  # by which `record` finds it again


def _read(path: Path) -> Design[Any]:
    check_readable(path, "the design's file")
    if (folder := str(path.resolve().parent)) not in sys.path:
        sys.path.append(folder)  # for the modules beside it
    try:
        names = runpy.run_path(str(path), run_name=_FILE_MODULE)
    except SyntaxError as error:
        raise InputError(f"{error.filename}, line {error.lineno}: {error.msg}.") from error
    except (Exception, SystemExit) as error:
        raise InputError(f"{_users_line(error) or path}: {_told(error)}") from error
    if "DESIGN" not in names:
        raise InputError(f"{path} defines no DESIGN. End it with DESIGN = rheobase.Design(...).")
    return _as_design(names["DESIGN"], f"DESIGN in {path}")


def _as_design(item: Any, origin: str) -> Design[Any]:
    if isinstance(item, wiring.Component):
        name, bare = type(item).__name__, {"bench": Bench, "targets": ()}
        return Design(name=name, parameters=Parameters, circuit=lambda p: item, **bare)
    if not isinstance(item, Design):
        kind = (
            f"the class {item.__name__}" if isinstance(item, type) else f"a {type(item).__name__}"
        )
        raise InputError(f"{origin} is {kind}. Give a rheobase.Design, or a wiring.Component.")
    return item


def _told(error: BaseException) -> str:
    if isinstance(error, InputError):
        return str(error)
    return "".join(traceback.format_exception_only(error)).strip()
