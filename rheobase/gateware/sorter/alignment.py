"""Finding each spike's peak, for one lane."""

from typing import Any

from amaranth import Module, Mux, Signal, signed
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from ..arithmetic import delayed
from ..channels.state import ChannelState
from ..released import or_record
from ..streams import Stream, pipe


@or_record
def shape_layout(*, shape_bits: int) -> data.StructLayout:
    """A sample after both filters, with the detector's verdict on it."""
    return data.StructLayout({"value": signed(shape_bits), "spike": 1, "muted": 1})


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

    @or_record
    def __init__(
        self,
        *,
        shape_bits: int,
        slots: int,
        search_before: int,
        search_after: int,
        after_peak: int,
        peak: str = "negative",
    ) -> None:
        self._shape_bits, self._slots = shape_bits, slots
        self._search_before, self._search_after = search_before, search_after
        self._after_peak, self._peak = after_peak, peak
        pipes = {"i": In(pipe(shape_layout(shape_bits=shape_bits))), "o": Out(pipe(1))}
        super().__init__({**pipes, "overlapped": Out(1), "interrupted": Out(1)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        layout = data.StructLayout(
            {
                "peak": signed(self._shape_bits),
                "age": range(self._after_peak + 1),
                "detected": 1,
                "search": range(
                    self._search_after + 1
                ),  # how many more samples may become the peak
            }
        )
        m.submodules.states = states = ChannelState(layout, self._slots)
        m.d.comb += states.read.eq(self.i.valid)

        fetched = delayed(m, self.i.valid, 1, reset=True)
        old: Any = Signal(layout, reset_less=True)
        expired = layout.const({"age": self._search_before})
        with m.If(fetched):
            m.d.sync += old.eq(Mux(states.fresh, expired, states.old))
        sample = delayed(m, self.i.payload, 2)

        higher = sample.value > old.peak if self._peak == "positive" else sample.value < old.peak
        pinned = old.detected & ~sample.muted
        free = higher | sample.muted | (old.age >= self._search_before)
        replace = Mux(pinned, higher & old.search.any(), free)
        ends = pinned & ~replace & (old.age == self._after_peak - 1)

        new: Any = Signal(layout, reset_less=True)
        deciding = delayed(m, fetched, 1, reset=True)
        with m.If(deciding):
            m.d.sync += [
                new.peak.eq(Mux(replace, sample.value, old.peak)),
                new.age.eq(Mux(replace, 0, old.age + 1)),
                new.detected.eq(Mux(pinned, ~ends, sample.spike)),
                new.search.eq(Mux(pinned, old.search - old.search.any(), self._search_after)),
                self.o.payload.eq(ends),
            ]
        m.d.sync += [
            self.o.valid.eq(deciding),
            self.overlapped.eq(deciding & pinned & sample.spike),
            self.interrupted.eq(deciding & old.detected & sample.muted),
        ]
        m.d.comb += [states.write.eq(self.o.valid), states.new.eq(new)]
        return m
