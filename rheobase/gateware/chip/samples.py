"""A chip's sample port."""

import math
from collections.abc import Mapping
from typing import Any, ClassVar

from amaranth import Cat, Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from .. import streams
from ..arithmetic import next_index
from ..edges import RisingEdges
from ..sources.source import Packer
from ..streams import Stream


class SamplePort(wiring.Component):
    """Takes a byte on each rising edge of `strobe`, from the first that is marked `first`.

    A sample is in two's complement, with its high byte first and its unused high bits ignored. If a
    frame has the wrong length or the design is not ready, samples are passed over until a later
    frame reaches the same channel. So channels never swap, but time slips, and an error says so.

    Members
    -------
    strobe : In(1)
        Asynchronous. Each level lasts two clocks or more.
    data : In(8)
    first : In(1)
        Marks the first byte of channel 0. Both are steady for four clocks from the rising edge.
    running : In(1)
        Bytes are ignored without it.
    ready : Out(1)
        It has room for a sample.
    samples : Out(streams.samples(width, lanes))
    skipping : Out(1)
        A sample is passed over.
    errors : Out(2)
    """

    ERRORS: ClassVar[Mapping[str, str]] = {
        "bus_framing": "A frame of samples had the wrong length, so later times may be early.",
        "bus_overrun": "Samples came too fast and a frame was skipped, so later times are early.",
    }

    strobe: Signal
    data: Signal
    first: Signal
    running: Signal
    ready: Signal
    samples: Stream
    skipping: Signal
    errors: Signal

    def __init__(self, *, channels: int, lanes: int, width: int) -> None:
        self._channels, self._bytes = channels, math.ceil(width / 8)
        self._packer = Packer(channels=channels, lanes=lanes, width=width)
        inputs = {"data": In(8), **dict.fromkeys(("strobe", "first", "running"), In(1))}
        outputs = {"ready": Out(1), "skipping": Out(1), "errors": Out(len(self.ERRORS))}
        super().__init__({**inputs, "samples": Out(streams.samples(width, lanes)), **outputs})

    def elaborate(self, platform: Any) -> Module:
        m, channels = Module(), self._channels
        m.submodules.edges = edges = RisingEdges(1)
        m.submodules.packer = packer = self._packer
        wiring.connect(m, packer.o, wiring.flipped(self.samples))

        # Where the next byte belongs. Past a frame's end, the channel is `channels`.
        next_channel, next_byte = Signal(range(channels + 1)), Signal(range(self._bytes))
        begun, arrived, whole = Signal(), Signal(), Signal()
        channel, byte = Mux(self.first, 0, next_channel), Mux(self.first, 0, next_byte)
        m.d.comb += [
            edges.pins.eq(self.strobe),
            arrived.eq(edges.rose & self.running & (begun | self.first)),
            whole.eq(byte == self._bytes - 1),
        ]
        high_bytes = Signal(8 * (self._bytes - 1), reset_less=True)
        with m.If(arrived):
            m.d.sync += [
                begun.eq(1),
                next_byte.eq(Mux(whole, 0, byte + 1)),
                next_channel.eq(channel + (whole & (channel != channels))),
                high_bytes.eq(Cat(self.data, high_bytes)),
            ]

        wanted = Signal(range(channels))
        taken = packer.i.valid & packer.i.ready
        with m.If(taken):
            m.d.sync += wanted.eq(next_index(wanted, channels))
        m.d.comb += [
            packer.i.payload.eq(Cat(self.data, high_bytes)),
            packer.i.valid.eq(arrived & whole & (channel == wanted)),
            self.ready.eq(packer.i.ready & self.running),
        ]
        misframed = arrived & begun & (self.first != (next_channel == channels))
        m.d.sync += [
            self.skipping.eq(arrived & whole & ~taken),
            self.errors.eq(Cat(misframed, packer.i.valid & ~packer.i.ready)),
        ]
        return m
