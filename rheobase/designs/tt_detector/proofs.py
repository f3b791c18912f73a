"""`tt-detector`'s properties."""

from amaranth import Cat, Mux, Signal, signed

from ...flow.proofs.contract import Contract, Property
from ...gateware.tt_detector.refractory import Refractory
from ...gateware.tt_detector.spi import SpiSettings
from ...spec import tt_detector as spec
from ...spec.tt_detector import TTDetectorParameters


def _spi(contract: Contract, p: TTDetectorParameters) -> str:
    m = contract.m
    m.submodules.spi = spi = SpiSettings(k=p.k, refractory=p.refractory)
    contract.free(spi.sclk, spi.mosi, spi.cs_n)
    sclk, mosi, cs_n = (
        contract.past(contract.past(pin, clears=False), clears=False)
        for pin in (spi.sclk, spi.mosi, spi.cs_n)
    )
    rose = sclk & ~contract.past(sclk, clears=False)

    edges, bits = Signal(range(spec.SPI_WORD_BITS + 1)), Signal(spec.SPI_WORD_BITS)
    in_force = Signal.like(bits, init=spec.spi_word(p.k, p.refractory))
    with m.If(cs_n):
        m.d.sync += edges.eq(0)
    with m.Elif(rose & (edges < spec.SPI_WORD_BITS)):
        m.d.sync += [edges.eq(edges + 1), bits.eq(Cat(mosi, bits))]
        with m.If(edges == spec.SPI_WORD_BITS - 1):
            m.d.sync += in_force.eq(Cat(mosi, bits))
    contract.require("k is the last whole word's", spi.k == in_force[12:])
    contract.require("refractory is the last whole word's", spi.refractory == in_force[:8])
    contract.cover("both settings change", (spi.k != p.k) & (spi.refractory != p.refractory))
    contract.cover("a frame is cut short", cs_n & (edges == spec.SPI_WORD_BITS - 1))
    return "the SPI port, with any levels on its pins"


def _refractory(contract: Contract, p: TTDetectorParameters) -> str:
    m = contract.m
    m.submodules.refractory = block = Refractory()
    contract.free(block.tick, block.crossing, block.length)
    length = Mux(block.length == 0, spec.DEFAULT_REFRACTORY, block.length)

    # The last pulse's length, less the samples that have passed between it and this one.
    left = Signal(signed(len(block.length) + 1), init=1 - spec.REFRACTORY_OVERHEAD)
    too_soon, due = left + spec.REFRACTORY_OVERHEAD > 1, Signal()
    with m.If(block.tick):
        m.d.sync += due.eq(block.crossing & ~too_soon)
        with m.If(too_soon):
            m.d.sync += left.eq(left - 1)
            contract.cover("a crossing is held back", block.crossing & (left < 0))
        with m.Elif(block.crossing):
            m.d.sync += left.eq(length)
    contract.require("a pulse is a crossing that is not too soon", block.pulse == due)
    return "the refractory counter, with any length written at any time"


PROPERTIES = (
    Property("spi-whole-words", "The settings change only on a whole SPI word, to its bits.", _spi),
    Property(
        "refractory", "Pulses are at least the refractory length + 3 samples apart.", _refractory
    ),
)
