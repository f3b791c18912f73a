"""`emulate`."""

from typing import Unpack

from ..designs import DESIGNS, find_design
from ..simulator.emulator import Emulator
from ..spec.errors import InputError
from .common import InputOptions, PathLike, Settings, gather_settings, make_request


def emulate(
    design: str,
    input: PathLike | None = None,
    *,
    settings: Settings | None = None,
    config: PathLike | None = None,
    listen: int | None = None,
    **options: Unpack[InputOptions],
) -> Emulator:
    """Start a simulated board, which runs until it is closed. Use it in a `with` block.

    Its `port` is a pseudo-terminal, or with `listen` a TCP port on this machine (0 picks a free
    one). `input`, or a built-in signal, plays from the start of each run. The other arguments are
    those of `simulate`. Raises `InputError` or `ToolError`.
    """
    chosen = find_design(design)
    if chosen.hosted is None:
        hosted = ", ".join(name for name, each in DESIGNS.items() if each.hosted)
        raise InputError(f"{design} has no host link. Use `sim`, or emulate one of: {hosted}.")
    request = make_request(gather_settings(chosen.parameters, settings, config), input, options)
    return Emulator(chosen.hosted.emulation(request), listen)
