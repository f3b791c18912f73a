"""Samples on a parallel bus."""

from collections.abc import Mapping
from typing import Any, ClassVar

from amaranth import Cat, Module, Mux, ResetInserter, Signal
from amaranth.lib import fifo, wiring
from amaranth.lib.wiring import In

from ...spec.channels import ChannelParameters
from ..arithmetic import delayed, next_index
from .source import Source


class BusSource(Source):
    """Takes a beat on each rising edge with `valid` high, from the first that is marked `first`.

    The bus is synchronous to the design's clock, which the board drives out. If a frame has the
    wrong length or the design is not ready, beats are passed over until the next frame reaches the
    same channel. So channels never swap, but time slips by a frame, and an error says so.

    Members
    -------
    pins.valid, pins.first : In(1)
        `first` marks the beat that holds channel 0.
    pins.data : In(width × lanes)
        Two's complement, lane 0 lowest.
    """

    ERRORS: ClassVar[Mapping[str, str]] = {
        "bus_framing": "A frame on the bus had the wrong length, so later times are early.",
        "bus_overrun": "Samples came too fast and a frame was skipped, so later times are early.",
    }
    NEEDS_CLOCK_PIN = KEEPS_TIME = True

    @staticmethod
    def pin_signature(parameters: ChannelParameters) -> wiring.Signature:
        width = parameters.width * parameters.lanes
        return wiring.Signature({"valid": In(1), "first": In(1), "data": In(width)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        slots, pins = self._p.slots, self.pins
        queue = fifo.SyncFIFOBuffered(width=len(pins.data), depth=9)
        m.submodules.queue = ResetInserter(self.restart)(queue)
        m.d.comb += [
            self.samples.payload.eq(queue.r_data),
            self.samples.valid.eq(queue.r_rdy),
            queue.r_en.eq(self.samples.ready),
        ]

        # First, which slot the beat on the pins is. `slots` stands for none.
        valid, first = delayed(m, pins.valid, 1, reset=True), delayed(m, pins.first, 1)
        slot, arrived = Signal(range(slots + 1), init=slots), Signal()
        misframed, overrun = Signal(), Signal()
        m.d.sync += [arrived.eq(valid), misframed.eq(0)]
        with m.If(valid):
            m.d.sync += slot.eq(Mux(first, 0, slot + (slot != slots)))
            m.d.sync += misframed.eq(Mux(first, slot < slots - 1, slot == slots - 1))

        wanted = Signal(range(slots))
        m.d.comb += [
            queue.w_data.eq(delayed(m, pins.data, 2)),
            queue.w_en.eq(arrived & (slot == wanted)),
            self.frame_begins.eq(queue.w_en & queue.w_rdy & (wanted == 0)),
            self.errors.eq(Cat(misframed, overrun)),
        ]
        m.d.sync += overrun.eq(queue.w_en & ~queue.w_rdy)
        with m.If(queue.w_en & queue.w_rdy):
            m.d.sync += wanted.eq(next_index(wanted, slots))
        with m.If(self.restart):
            m.d.sync += [slot.eq(slots), wanted.eq(0), misframed.eq(0), overrun.eq(0)]
        return m
