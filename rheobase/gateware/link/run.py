"""The start and the end of a run."""

from typing import Any

from amaranth import Module, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ...spec.link import TIME_BITS, Stop

_RESTART_CLOCKS = 4  # enough to empty the registers at a source's pins


class RunControl(wiring.Component):
    """Follows the registers `run`, `stop` and `last_tick`.

    Members
    -------
    run, stop, last_tick : In
    time : In(32)
    advancing : In(1)
        `time` goes up on this edge, and did not on the last. It makes the run end on that very
        edge; without it the run ends a clock later.
    restart : Out(1)
        High while `run` is 0, and for four clocks after it changes.
    running : Out(1)
    epoch : Out(16)
        How often `time` has passed a multiple of 2^31.
    """

    run: Signal
    stop: Signal
    last_tick: Signal
    time: Signal
    advancing: Signal
    restart: Signal
    running: Signal
    epoch: Signal

    def __init__(self) -> None:
        registers = {"run": In(8), "stop": In(2), "last_tick": In(TIME_BITS)}
        outputs = {"restart": Out(1, init=1), "running": Out(1), "epoch": Out(16)}
        super().__init__({**registers, "time": In(TIME_BITS), "advancing": In(1), **outputs})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        current, left = Signal.like(self.run), Signal(range(_RESTART_CLOCKS))
        changed = Signal(init=1)
        m.d.sync += [current.eq(self.run), changed.eq((self.run == 0) | (self.run != current))]
        with m.If(changed):
            m.d.sync += [self.restart.eq(1), self.running.eq(0), left.eq(_RESTART_CLOCKS - 1)]
        with m.Elif(left != 0):
            m.d.sync += left.eq(left - 1)
        with m.Elif(self.restart):
            m.d.sync += [self.restart.eq(0), self.running.eq(1)]

        final, was_final = Signal(), Signal()
        m.d.sync += [
            final.eq((self.stop == Stop.AFTER_LAST_TICK) & (self.time == self.last_tick)),
            was_final.eq(final & ~self.restart),
        ]
        passed = was_final & ~final & (self.stop == Stop.AFTER_LAST_TICK)
        with m.If(self.running & ((self.stop == Stop.NOW) | final & self.advancing | passed)):
            m.d.sync += self.running.eq(0)

        with m.If(self.restart):
            m.d.sync += self.epoch.eq(0)
        with m.Elif(self.epoch[0] != self.time[-1]):
            m.d.sync += self.epoch.eq(self.epoch + 1)
        return m
