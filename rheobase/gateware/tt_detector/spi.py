"""The write-only SPI port and the two settings behind it."""

from typing import Any

from amaranth import Cat, Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.cdc import FFSynchronizer
from amaranth.lib.wiring import In, Out

from ...spec.tt_detector import SPI_WORD_BITS


class SpiSettings(wiring.Component):
    """Takes one 16-bit word a frame, in mode 0, most significant bit first.

    Both outputs change together, three clocks after the sixteenth rising edge. A shorter frame
    changes nothing, and further edges are ignored.

    Members
    -------
    sclk, mosi, cs_n : In(1)
        Asynchronous. Each level must last at least two clocks.
    k : Out(4)
        Bits 15:12. Bits 11:8 are reserved.
    refractory : Out(8)
        Bits 7:0.
    """

    sclk: Signal
    mosi: Signal
    cs_n: Signal
    k: Signal
    refractory: Signal

    def __init__(self, *, k: int, refractory: int) -> None:
        pins = {"sclk": In(1), "mosi": In(1), "cs_n": In(1, init=1)}
        super().__init__({**pins, "k": Out(4, init=k), "refractory": Out(8, init=refractory)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        pins = Signal(3)
        m.submodules.synchronizer = FFSynchronizer(Cat(self.sclk, self.mosi, self.cs_n), pins)
        sclk_level, data_bit, deselected = pins[0], pins[1], pins[2]
        last_sclk = Signal(reset_less=True)
        m.d.sync += last_sclk.eq(sclk_level)

        settings = Cat(self.refractory, self.k)
        received = Signal(len(settings) - 1, reset_less=True)
        count = Signal(range(SPI_WORD_BITS + 1))
        done = count[-1]
        reserved = count[2:4] == 1  # edges 4 to 7, which are not stored
        rising = sclk_level & ~last_sclk & ~deselected & ~done
        # The count is cleared once, so that its clock can stop between frames.
        with m.If(rising | deselected & count.any()):
            m.d.sync += count.eq(Mux(deselected, 0, count + 1))
        with m.If(rising & ~reserved):
            m.d.sync += received.eq(Cat(data_bit, received))
        with m.If(rising & count[:-1].all()):
            m.d.sync += settings.eq(Cat(data_bit, received))
        return m
