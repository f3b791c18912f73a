"""Finding each spike's peak, for one lane."""

from typing import Any

from amaranth import Module, Mux, Signal, signed
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from ...spec.sorter import SorterParameters
from ..arithmetic import delayed
from ..channels.state import ChannelState
from ..streams import Stream, pipe


def shape_layout(p: SorterParameters) -> data.StructLayout:
    """A sample after both filters, with the detector's verdict on it."""
    return data.StructLayout({"value": signed(p.shape_bits), "spike": 1, "muted": 1})


class Alignment(wiring.Component):
    """Tells when a spike's window ends, which is always `after_peak` samples after its peak.

    It follows the highest recent sample all the time, since the peak often comes before the
    detection. So it never looks back into a memory, and a window is known the moment it ends.

    Members
    -------
    i : In(pipe(shape_layout))
    o : Out(pipe(1))
        Whether the sample ends a window, `LATENCY` clocks later.
    overlapped : Out(1)
        With `o`: a detection was lost, because its channel's last window had not ended.
    interrupted : Out(1)
        With `o`: a window was given up, because the sample is muted.
    """

    LATENCY = 3

    i: Stream
    o: Stream
    overlapped: Signal
    interrupted: Signal

    def __init__(self, parameters: SorterParameters) -> None:
        self._p = parameters
        pipes = {"i": In(pipe(shape_layout(parameters))), "o": Out(pipe(1))}
        super().__init__({**pipes, "overlapped": Out(1), "interrupted": Out(1)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        p = self._p
        layout = data.StructLayout(
            {
                "peak": signed(p.shape_bits),
                "age": range(p.after_peak + 1),
                "detected": 1,
                "search": range(p.search_after + 1),  # how many more samples may become the peak
            }
        )
        m.submodules.states = states = ChannelState(layout, p.slots)
        m.d.comb += states.read.eq(self.i.valid)

        fetched = delayed(m, self.i.valid, 1, reset=True)
        old: Any = Signal(layout, reset_less=True)
        expired = layout.const({"age": p.search_before})
        with m.If(fetched):
            m.d.sync += old.eq(Mux(states.fresh, expired, states.old))
        sample = delayed(m, self.i.payload, 2)

        higher = sample.value > old.peak if p.peak == "positive" else sample.value < old.peak
        pinned = old.detected & ~sample.muted
        free = higher | sample.muted | (old.age >= p.search_before)
        replace = Mux(pinned, higher & old.search.any(), free)
        ends = pinned & ~replace & (old.age == p.after_peak - 1)

        new: Any = Signal(layout, reset_less=True)
        deciding = delayed(m, fetched, 1, reset=True)
        with m.If(deciding):
            m.d.sync += [
                new.peak.eq(Mux(replace, sample.value, old.peak)),
                new.age.eq(Mux(replace, 0, old.age + 1)),
                new.detected.eq(Mux(pinned, ~ends, sample.spike)),
                new.search.eq(Mux(pinned, old.search - old.search.any(), p.search_after)),
                self.o.payload.eq(ends),
            ]
        m.d.sync += [
            self.o.valid.eq(deciding),
            self.overlapped.eq(deciding & pinned & sample.spike),
            self.interrupted.eq(deciding & old.detected & sample.muted),
        ]
        m.d.comb += [states.write.eq(self.o.valid), states.new.eq(new)]
        return m
