"""How many trains an arming may give."""

from typing import Any

from amaranth import Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ..arithmetic import delayed
from .outputs import Outputs


class Limits(wiring.Component):
    """Closes the loop to further trains, after so many in all or so many prompt ones in a row.

    A train is prompt if it starts within `prompt_frames` of an artefact. A limit of 0 is off.

    Members
    -------
    runaway : In(runaway_bits)
    most_stimuli : In(stimuli_bits)
    armed : In(1)
        Low clears both counts.
    step, artefact : In(1)
        A frame has begun, and it has a train or that train's blanking.
    start, sham : In(1)
        A train starts. A sham is no stimulus.
    ran_away, spent : Out(1)
        Each limit has been reached, from the clock after the `start` that did it.
    """

    runaway: Signal
    most_stimuli: Signal
    armed: Signal
    step: Signal
    artefact: Signal
    start: Signal
    sham: Signal
    ran_away: Signal
    spent: Signal

    def __init__(self, *, prompt_frames: int, runaway_bits: int, stimuli_bits: int) -> None:
        self._prompt_frames = prompt_frames
        super().__init__(
            {
                "runaway": In(runaway_bits),
                "most_stimuli": In(stimuli_bits),
                **dict.fromkeys(("armed", "step", "artefact", "start", "sham"), In(1)),
                **dict.fromkeys(("ran_away", "spent"), Out(1)),
            }
        )

    def govern(self, m: Module, outputs: Outputs) -> None:
        m.d.comb += [
            self.armed.eq(outputs.armed),
            self.step.eq(delayed(m, outputs.step, 2, reset=True)),
            self.artefact.eq(outputs.active | outputs.blank),
            self.start.eq(outputs.started),
            self.sham.eq(outputs.sham),
            outputs.closed.eq(self.ran_away | self.spent),
        ]

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        recent = Signal(range(self._prompt_frames + 2))
        streak, given = Signal.like(self.runaway), Signal.like(self.most_stimuli)
        with m.If(self.step):
            m.d.sync += recent.eq(
                Mux(self.artefact, self._prompt_frames + 1, recent - recent.any())
            )
        with m.If(~self.armed):
            m.d.sync += [streak.eq(0), given.eq(0)]
        with m.Elif(self.start):
            m.d.sync += streak.eq(Mux(recent.any(), streak + ~streak.all(), 0))
            m.d.sync += given.eq(given + (~self.sham & ~given.all()))
        m.d.comb += [
            self.ran_away.eq(self.runaway.any() & (streak >= self.runaway)),
            self.spent.eq(self.most_stimuli.any() & (given >= self.most_stimuli)),
        ]
        return m
