"""A MAX5134 DAC that checks how it is driven."""

from typing import Any

from amaranth import Cat, Module, Signal
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from ....gateware.acquire.dac import DAC_PINS
from ....simulator.devices.timing import clocks_for, earlier, lasted
from ....spec.acquire import DAC_BITS, DAC_CALIBRATION, DAC_CHANNELS, DAC_WORD_BITS, DAC_WRITE

OUTPUTS = data.ArrayLayout(DAC_BITS, DAC_CHANNELS)
_RULES = ("sclk_period", "din_hold", "word_length", "cs_pulse", "ldac_pulse", "ldac_in_word")
FAULTS = data.StructLayout(dict.fromkeys((*_RULES, "unknown_word", "calibration"), 1))

_SHORTEST_NS = 33  # of SCLK's period, CS high and LDAC low


class Max5134(wiring.Component):
    """Knows the words that write its input registers, and those of its linearity calibration.

    The calibration must come first, with `calibration_clocks` of quiet before each of its words.

    Members
    -------
    pins : In(DAC_PINS)
    outputs : Out(OUTPUTS)
        They start at 0, and take the input registers' values while LDAC is low.
    calibrated : Out(1)
    faults : Out(FAULTS)
        Each is set for good by a breach of its rule.
    """

    pins: Any
    outputs: Any
    calibrated: Signal
    faults: Any

    def __init__(self, clock_hz: int, calibration_clocks: int) -> None:
        self._shortest, self._wait = clocks_for(_SHORTEST_NS, clock_hz), calibration_clocks
        state = {"outputs": Out(OUTPUTS), "calibrated": Out(1), "faults": Out(FAULTS)}
        super().__init__({"pins": In(DAC_PINS), **state})

    def elaborate(self, platform: Any) -> Module:
        m, pins = Module(), self.pins
        word, bits = Signal(DAC_WORD_BITS), Signal(range(DAC_WORD_BITS + 2))
        was_deselected, was_loading = earlier(m, pins.cs_n, 1), earlier(m, ~pins.ldac_n)
        began, ended = was_deselected & ~pins.cs_n, ~was_deselected & pins.cs_n
        fell = earlier(m, pins.sclk) & ~pins.sclk & ~pins.cs_n
        with m.If(pins.cs_n):
            m.d.sync += bits.eq(0)
        with m.Elif(fell):
            m.d.sync += [word.eq(Cat(pins.din, word)), bits.eq(bits + (bits <= DAC_WORD_BITS))]

        registers, calibrating = Signal(OUTPUTS), Signal()
        whole = ended & (bits == DAC_WORD_BITS)
        writes, sets, clears = word[-4:] == DAC_WRITE, *(word == w for w in DAC_CALIBRATION)
        with m.If(whole):
            m.d.sync += calibrating.eq(sets)
            with m.If(clears & calibrating):
                m.d.sync += self.calibrated.eq(1)
            for channel in range(DAC_CHANNELS):
                with m.If(writes & word[DAC_BITS + channel]):
                    m.d.sync += registers[channel].eq(word[:DAC_BITS])
        with m.If(~pins.ldac_n):
            m.d.sync += self.outputs.eq(registers)

        hurried = began & ~self.calibrated & ~lasted(m, pins.cs_n, self._wait)
        breaches = {
            "sclk_period": fell & ~lasted(m, ~fell, max(1, self._shortest - 1)),
            "din_hold": fell & (pins.din != earlier(m, pins.din)),
            "word_length": ended & ~whole,
            "cs_pulse": began & ~lasted(m, pins.cs_n, self._shortest),
            "ldac_pulse": was_loading & pins.ldac_n & ~lasted(m, ~pins.ldac_n, self._shortest),
            "ldac_in_word": ~pins.ldac_n & ~pins.cs_n,
            "unknown_word": whole & ~(writes | sets | clears),
            "calibration": hurried | whole & writes & ~self.calibrated,
        }
        for name, breach in breaches.items():
            m.d.sync += self.faults[name].eq(self.faults[name] | breach)
        return m
