"""From threshold crossings to spikes, for one lane."""

from typing import Any

from amaranth import Const, Module, Mux, Signal
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from ..channels.state import ChannelState
from ..released import or_record
from ..stages import Stages
from ..streams import Stream, pipe
from .threshold import crossing_layout


class DeadTime(wiring.Component):
    """Gives one spike a crossing, and re-arms once the dead time is over and the energy has fallen.

    With a polarity, a spike also needs a swing of that sign that beats every opposite swing of
    the same crossing, so that a rebound does not count.
    Unless `pipelined`, it all happens in one clock.

    Members
    -------
    i : In(pipe(crossing_layout))
    enable : In(1)
        The channel's register, in the clock after its `i`.
    o : Out(pipe(1))
        Whether the sample is a spike, `LATENCY` clocks later.
    """

    LATENCY = 3

    i: Stream
    enable: Signal
    o: Stream

    @or_record
    def __init__(
        self,
        *,
        filtered_bits: int,
        dead_samples: int,
        slots: int,
        polarity: str = "both",
        pipelined: bool = True,
    ) -> None:
        self._pipelined = pipelined
        self._filtered_bits, self._dead_samples = filtered_bits, dead_samples
        self._slots, self._polarity = slots, polarity
        crossings = pipe(crossing_layout(filtered_bits=filtered_bits))
        super().__init__({"i": In(crossings), "enable": In(1), "o": Out(pipe(1))})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        stages = Stages(m, self._pipelined)
        peak_bits = 0 if self._polarity == "both" else self._filtered_bits - 1
        layout = data.StructLayout(
            {"armed": 1, "wait": range(self._dead_samples), "peak": peak_bits}
        )
        m.submodules.states = states = ChannelState(layout, self._slots, self._pipelined)
        m.d.comb += states.read.eq(self.i.valid)

        fetched = stages.delayed(self.i.valid, 1, reset=True)
        old: Any = Signal(layout, reset_less=True)
        with stages.when(fetched):
            m.d[stages.domain] += old.eq(Mux(states.fresh, 0, states.old))
        crossing, enable = stages.delayed(self.i.payload, 2), stages.delayed(self.enable, 1)

        new: Any = Signal(layout, reset_less=True)
        deciding = stages.delayed(fetched, 1, reset=True)
        wanted = Const(1)
        if peak_bits:
            centre = stages.delayed(self.i.payload.centre, 1)
            signs = (centre, -centre) if self._polarity == "positive" else (-centre, centre)
            swing, opposite = (stages.delayed(each, 1) for each in signs)
            wanted = swing > old.peak
            peak = Mux(opposite > old.peak, opposite, old.peak)
            m.d[stages.domain] += new.peak.eq(Mux(crossing.above, peak, 0))

        spike = old.armed & crossing.above & wanted
        may_arm = ~crossing.above & crossing.listening & (old.wait == 0)
        with stages.when(deciding):
            m.d[stages.domain] += [
                new.armed.eq(old.armed & ~spike | may_arm),
                new.wait.eq(Mux(spike, self._dead_samples - 2, old.wait - old.wait.any())),
                self.o.payload.eq(spike & enable),
            ]
        m.d[stages.domain] += self.o.valid.eq(deciding)
        m.d.comb += [states.write.eq(self.o.valid), states.new.eq(new)]
        return m
