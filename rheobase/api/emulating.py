"""`emulate`."""

from dataclasses import replace
from typing import Unpack

from ..designs import DESIGNS
from ..designs.finding import DesignLike, find_design, naming_the_users_line
from ..run import HostedBench
from ..run.presets import Presets
from ..simulator.emulator import Emulator
from ..spec.errors import InputError
from .common import InputOptions, PathLike, Settings, attach, gather_with_presets, make_request


@naming_the_users_line()
def emulate(
    design: DesignLike,
    input: PathLike | None = None,
    *,
    settings: Settings | None = None,
    config: PathLike | None = None,
    ttl: PathLike | None = None,
    listen: int | None = None,
    every_clock: bool = False,
    **options: Unpack[InputOptions],
) -> Emulator:
    """Start a simulated board, which runs until it is closed. Use it in a `with` block.

    Its `port` is a pseudo-terminal, or with `listen` a TCP port on this machine (0 picks a free
    one). `input`, or a built-in signal, plays from the start of each run, as does `ttl`. A design
    that takes samples runs on a slow clock, with the same events, unless you set `clock_hz` or
    `every_clock`. The other arguments are those of `simulate`. Raises `InputError` or `ToolError`.
    """
    chosen = find_design(design)
    if not issubclass(chosen.bench, HostedBench):
        hosted = ", ".join(n for n, each in DESIGNS.items() if issubclass(each.bench, HostedBench))
        raise InputError(f"{chosen.name} has no host link. Use `sim`, or emulate one of: {hosted}.")
    record = chosen.parameters
    given, stored = gather_with_presets(record, Presets(record.STORED), settings, config)
    request = attach(make_request(given, input, options), chosen, ttl=ttl)
    request = replace(request, registers=stored, every_clock=every_clock)
    return Emulator(chosen.hosted.emulation(request), listen)
