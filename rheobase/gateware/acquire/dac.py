"""The driver of a MAX5134."""

from typing import Any

from amaranth import Cat, Const, Module, Mux, Signal
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from ...spec.acquire import DAC_BITS, DAC_CALIBRATION, DAC_CHANNELS, DAC_WORD_BITS, DAC_WRITE
from ..streams import Stream

REQUEST = data.StructLayout({"value": DAC_BITS, "mask": DAC_CHANNELS, "zero": 4})

DAC_PINS = wiring.Signature(
    {"ldac_n": Out(1, init=1), "sclk": Out(1), "cs_n": Out(1, init=1), "din": Out(1)}
)


class SpiWriter(wiring.Component):
    """Sends words from their highest bit, at half the clock. DIN changes as SCLK rises.

    A word takes 51 clocks, of which CS is high for the last two.

    Members
    -------
    i : In(stream.Signature(24))
        Ready exactly when it is idle.
    sclk, cs_n, din : Out(1)
    """

    CLOCKS = 2 * DAC_WORD_BITS + 3

    i: Stream
    sclk: Signal
    cs_n: Signal
    din: Signal

    def __init__(self) -> None:
        pins = {name: DAC_PINS.members[name] for name in ("sclk", "cs_n", "din")}
        super().__init__({"i": In(stream.Signature(DAC_WORD_BITS)), **pins})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        word, left = Signal(DAC_WORD_BITS), Signal(range(DAC_WORD_BITS + 1))
        busy = Signal()
        m.d.comb += self.i.ready.eq(~busy)
        m.d.sync += self.sclk.eq(0)
        with m.If(~busy):
            m.d.sync += [word.eq(self.i.payload), left.eq(DAC_WORD_BITS)]
            m.d.sync += [busy.eq(self.i.valid), self.cs_n.eq(~self.i.valid)]
        with m.Elif(self.cs_n):
            m.d.sync += busy.eq(0)
        with m.Elif(~self.sclk & (left == 0)):
            m.d.sync += self.cs_n.eq(1)
        with m.Elif(~self.sclk):
            m.d.sync += [self.sclk.eq(1), self.din.eq(word[-1])]
            m.d.sync += [word[1:].eq(word), left.eq(left - 1)]
        return m


class DacDriver(wiring.Component):
    """Calibrates the DAC after reset, fills its four input registers, and loads them together.

    A request that names a channel already filled waits for the next `load`.

    Members
    -------
    requests : In(stream.Signature(REQUEST))
    load : In(1)
        If `primed`, LDAC is low for the next two clocks. Either way, every channel is then empty.
    clear : In(1)
        Empties the channels, and leaves the calibration and the outputs alone.
    primed : Out(1)
        Every channel is filled, and no word is on its way.
    empty : Out(1)
    underrun : Out(1)
        This clock's `load` came when it was not `primed`.
    corrupt : Out(1)
        This clock's request has bits set in `zero`, and is dropped.
    pins : Out(DAC_PINS)
    """

    requests: Stream
    load: Signal
    clear: Signal
    primed: Signal
    empty: Signal
    underrun: Signal
    corrupt: Signal
    pins: Any

    def __init__(self, calibration_clocks: int) -> None:
        self._wait = calibration_clocks
        flags = dict.fromkeys(("primed", "empty", "underrun", "corrupt"), Out(1))
        control = {"requests": In(stream.Signature(REQUEST)), "load": In(1), "clear": In(1)}
        super().__init__({**control, **flags, "pins": Out(DAC_PINS)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.spi = spi = SpiWriter()
        for name in ("sclk", "cs_n", "din"):
            m.d.comb += getattr(self.pins, name).eq(getattr(spi, name))
        request, filled = self.requests.payload, Signal(DAC_CHANNELS)

        # Each wait is counted while the SPI is idle, so it starts when the last word has ended.
        timer, waited = Signal(range(self._wait + 1)), Signal()
        sent = Signal(len(DAC_CALIBRATION))  # a bit for each word
        with m.If(~sent[-1]):
            m.d.comb += spi.i.payload.eq(Mux(sent[0], DAC_CALIBRATION[1], DAC_CALIBRATION[0]))
            m.d.comb += spi.i.valid.eq(waited)
            m.d.sync += waited.eq(timer == self._wait - 1)
            with m.If(waited):
                m.d.sync += sent.eq(Cat(1, sent))
        with m.Else():
            m.d.comb += spi.i.payload.eq(Cat(request.value, request.mask, Const(DAC_WRITE, 4)))
            with m.If(self.requests.valid & request.zero.any()):
                m.d.comb += [self.corrupt.eq(1), self.requests.ready.eq(1)]
            with m.Elif(self.requests.valid & spi.i.ready & ~self.load & self.pins.ldac_n):
                with m.If((request.mask & filled) == 0):
                    m.d.comb += [spi.i.valid.eq(1), self.requests.ready.eq(1)]
                    m.d.sync += filled.eq(filled | request.mask)
        m.d.sync += timer.eq(Mux(spi.i.ready, timer + 1, 0))

        loading, loaded = self.load & self.primed, Signal()
        m.d.comb += [
            self.primed.eq(filled.all() & spi.i.ready),
            self.empty.eq(~filled.any()),
            self.underrun.eq(self.load & ~self.primed),
        ]
        m.d.sync += [loaded.eq(loading), self.pins.ldac_n.eq(~(loading | loaded))]
        with m.If(self.load | self.clear):
            m.d.sync += filled.eq(0)
        return m
