"""`loop`'s circuit, for a program that plays the preparation itself."""

from typing import Self

from ...gateware.loop import Loop
from ...run.loop_bench import set_up
from ...simulator.backends import Runner
from ...simulator.sampled import CoreProcessor
from ...spec.loop import LoopParameters


class SimulatedLoop(CoreProcessor):
    """`feed` gives the spikes, and `others` has the triggers. Its `simulation` watches `PHASES`."""

    PHASES = ("pins__phase1", "pins__phase2")

    @classmethod
    def start(cls, parameters: LoopParameters, runner: Runner, *, armed: bool = True) -> Self:  # pyright: ignore[reportIncompatibleMethodOverride]
        start = super().start
        loop = set_up(parameters, lambda p: start(Loop(p), p, runner, *cls.PHASES))
        loop.write("armed", int(armed))
        return loop
