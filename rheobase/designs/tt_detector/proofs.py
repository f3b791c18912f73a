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
    m.submodules.refractory = block = Refractory(p.channels)
    contract.free(block.publish, block.crossing, block.length)
    length = Mux(block.length == 0, spec.DEFAULT_REFRACTORY, block.length)

    channel, warm = Signal(range(p.channels)), Signal()
    with m.If(block.publish):
        m.d.sync += channel.eq(channel + 1)
        with m.If(channel == p.channels - 1):
            m.d.sync += [channel.eq(0), warm.eq(warm | contract.anything(1))]
    m.d.comb += block.warming_up.eq(~warm)

    # Of any one channel: its last pulse's length, less the samples that have passed since.
    watched = contract.constant(len(channel)) % p.channels
    its_slot = channel == watched
    left = Signal(signed(len(block.length) + 1), init=1 - spec.REFRACTORY_OVERHEAD)
    too_soon, due = left + spec.REFRACTORY_OVERHEAD > 1, Signal()
    with m.If(block.publish & warm & its_slot):
        m.d.sync += due.eq(block.crossing & ~too_soon)
        with m.If(too_soon):
            m.d.sync += left.eq(left - 1)
            contract.cover("a crossing is held back", block.crossing & (left < 0))
        with m.Elif(block.crossing):
            m.d.sync += left.eq(length)
    with m.If(its_slot):
        contract.require("a pulse is a crossing that is not too soon", block.pulse == due)

    # Lemmas, which let the induction close for any number of channels.
    turns_to_wait = (watched + p.channels - channel).as_unsigned() % p.channels
    contract.require("the channel is one of the chip's", channel < p.channels)
    contract.require("the count stops at its end", left + spec.REFRACTORY_OVERHEAD >= 1)
    contract.require("the warm-up has no pulse", warm | ~(too_soon | due))
    with m.If(warm | (channel > watched)):
        contract.require("its count waits in the queue", block.counts[turns_to_wait] == left)
        contract.require("so does its pulse", block.pulses.bit_select(turns_to_wait, 1) == due)
    return "each channel's refractory counter, with any length written at any time"


PROPERTIES = (
    Property("spi-whole-words", "The settings change only on a whole SPI word, to its bits.", _spi),
    Property(
        "refractory",
        "A channel's pulses are at least the refractory length + 3 samples apart.",
        _refractory,
        induction_clocks=1,
    ),
)
