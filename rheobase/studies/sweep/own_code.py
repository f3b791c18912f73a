"""A user's own code in a sweep: getting it to the workers, and noticing that it has changed."""

import os
import sys
import uuid
from pathlib import Path
from types import ModuleType
from typing import Any

import cloudpickle

from ...designs import DESIGNS
from ...designs.finding import is_users
from ...host.checkpoint import state_of
from ...run import Design


def prepare_own_code(design: Design[Any], given: object) -> Any:
    """Has the design's modules travel with each job, and gives what changes when they do.

    `given` is what the design was found by.
    """
    if DESIGNS.get(design.name) is design:
        return None
    parts = [*design.parameters.__mro__, *design.observer.__mro__, *design.bench.__mro__]
    homes = {getattr(each, "__module__", "") for each in (*parts, design.circuit, design.model)}
    packages = {home.partition(".")[0] for home in homes} - {"rheobase", *sys.stdlib_module_names}
    file = Path(given).expanduser() if isinstance(given, str | os.PathLike) else None
    states: list[Any] = [file.read_bytes() if file and file.is_file() else None]
    for name, module in sorted(sys.modules.items()):
        source, package = _source(module), name.partition(".")[0]
        outside = source and is_users(source)
        if source and (outside or package in packages):
            states.append(state_of(Path(source)))
        beside = source and file and Path(source).parent == file.resolve().parent
        if outside and (name in homes or beside) and name == module.__name__ != "__main__":
            cloudpickle.register_pickle_by_value(module)
    typed_in = file is None and not _source(sys.modules["__main__"])
    return uuid.uuid4() if typed_in else states


def _source(module: ModuleType) -> str | None:
    return getattr(module, "__dict__", {}).get("__file__")
