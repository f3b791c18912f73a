"""An acquisition system that drives the parallel sample bus."""

from typing import Any

from amaranth import Module, Signal
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In

from ...gateware.pacer import Pacer
from ...gateware.sources.bus import BusSource
from ...gateware.streams import Stream, samples
from ...spec.channels import ChannelParameters


class SampleBus(wiring.Component):
    """Sends a frame in one burst, `rate_hz` times a second.

    Members
    -------
    pins : In(the pins of `BusSource`)
    analog : In(stream of {first, values})
    restart : In(1)
        Nothing is sent while this is high.
    """

    pins: Any
    analog: Stream
    restart: Signal

    def __init__(self, parameters: ChannelParameters) -> None:
        self._p = p = parameters
        values = samples(p.width, p.lanes).members["payload"].shape
        analog = stream.Signature(data.StructLayout({"first": 1, "values": values}))
        pins = BusSource.pin_signature(p)
        super().__init__({"pins": In(pins), "analog": In(analog), "restart": In(1)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.pacer = pacer = Pacer(self._p.rate_hz, self._p.clock)
        beat = self.analog.payload
        m.d.comb += [
            self.analog.ready.eq(~self.restart & (~beat.first | pacer.tick)),
            self.pins.valid.eq(self.analog.valid & self.analog.ready),
            self.pins.first.eq(beat.first),
            self.pins.data.eq(beat["values"]),
        ]
        return m
