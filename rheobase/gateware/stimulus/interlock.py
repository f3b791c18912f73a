"""When the loop may stimulate."""

from typing import Any

from amaranth import Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ..arithmetic import delayed
from ..released import renamed
from ..streams import Stream, pipe


class Interlock(wiring.Component):
    """Only a request arms it. Reset, a fault, a run's end and `silence` clocks unheard disarm it.

    Members
    -------
    request : In(pipe(1))
        Arm, or disarm. It may come before the run begins.
    running, host_alive, fault : In(1)
    wanted : Out(1)
        The last request was to arm, and it still stands.
    armed : Out(1)
        That, during a run.
    silenced : Out(1)
        Silence has disarmed it, since the last request and the last run.
    """

    request: Stream
    running: Signal
    host_alive: Signal
    fault: Signal
    wanted: Signal
    armed: Signal
    silenced: Signal
    heard = renamed("host_alive")

    def __init__(self, silence: int) -> None:
        self._silence = silence
        inputs = {
            "request": In(pipe(1)),
            **dict.fromkeys(("running", "host_alive", "fault"), In(1)),
        }
        super().__init__({**inputs, **dict.fromkeys(("wanted", "armed", "silenced"), Out(1))})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        quiet = Signal(range(self._silence))
        m.d.sync += quiet.eq(Mux(self.host_alive | ~self.wanted, 0, quiet + 1))
        with m.If(self.request.valid):
            m.d.sync += [self.wanted.eq(self.request.payload), self.silenced.eq(0)]
        with m.If(self.wanted & ~self.host_alive & (quiet == self._silence - 1)):
            m.d.sync += [self.wanted.eq(0), self.silenced.eq(1)]
        with m.If(delayed(m, self.running, 1, reset=True) & ~self.running):
            m.d.sync += [self.wanted.eq(0), self.silenced.eq(0)]
        with m.If(self.fault):
            m.d.sync += self.wanted.eq(0)
        m.d.comb += self.armed.eq(self.wanted & self.running)
        return m
