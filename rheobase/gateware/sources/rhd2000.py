"""Samples from Intan's RHD2000 amplifiers."""

import math
from collections.abc import Mapping
from typing import Any, ClassVar

from amaranth import Array, Cat, Module, Mux, ResetInserter, Signal
from amaranth.lib import data, wiring

from ...spec import rhd2000
from ...spec.channels import ChannelParameters
from ...spec.headstage import Headstage
from ...spec.registers import Register
from ..arithmetic import look_up
from ..pacer import Pacer
from .gatherer import Gatherer
from .source import Packer, Source
from .spi import DELAY_BITS, SpiMaster, spi_pins

# A command, and what its reply is for: a sample, or a byte to check if `expected` is not 0.
_WORD = data.StructLayout({"command": 16, "expected": 8, "sample": 1})
_DUMMY = rhd2000.read(63)


def _check(chip: rhd2000.Chip, register: int) -> int:
    return rhd2000.read(register) | chip.signature[register] << 16


def start_up(headstage: Headstage) -> list[int]:
    """The words that set the chips up, calibrate them and check that they are there.

    A READ has no use for its low byte, so the reply that is expected is kept there. That makes the
    table narrow enough for one block RAM of an iCE40.
    """
    settling = math.ceil(rhd2000.REFERENCE_SETTLING_S * headstage.clock_hz / headstage.word)
    return [
        *[_DUMMY] * (rhd2000.CALIBRATION_WORDS + 1),  # it may be calibrating from a start cut short
        *(rhd2000.write(*pair) for pair in enumerate(headstage.settings)),
        *[_DUMMY] * settling,
        rhd2000.CALIBRATE,
        *[_DUMMY] * rhd2000.CALIBRATION_WORDS,
        *(rhd2000.read(register) | byte for register, byte in headstage.chip.signature.items()),
        *[_DUMMY] * (rhd2000.REPLY_LAG + 2),
    ]


def _errors(chip: rhd2000.Chip) -> dict[str, str]:
    return {
        "amplifier_missing": f"No {chip.name} answers. Check its wiring and power, and leave "
        "miso_delay unset.",
        "amplifier_lost": f"The {chip.name} gave a wrong reply during the run, so samples may be "
        "wrong.",
        "amplifier_overrun": "A sample came before the last was taken, so channels or times have "
        "shifted.",
    }


def _miso_delay(bits: int, unit: str) -> Register:
    return Register("miso_delay", "the amplifier cable's round trip", bits, unit=unit)


class Rhd2000Source(Source):
    """Sets one or two chips up at each restart, then converts their `amplifiers` at `rate_hz`.

    A frame is one word a conversion and three more, which read the chips' names so that a pulled
    cable is noticed. While a chip does not answer, the start-up repeats and there are no samples.
    Samples are the top `width` bits, in two's complement. One RHD2132's pass as they come; others
    wait for their frame's end.

    Members
    -------
    pins : Out(spi_pins(chips, double_rate))
    settings.miso_delay : In
        As `SpiMaster`'s `delay`.
    """

    KEEPS_TIME = True

    @staticmethod
    def pin_signature(parameters: ChannelParameters) -> wiring.Signature:
        return spi_pins(parameters.headstage.chips, parameters.headstage.chip.streams > 1)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        headstage = self._p.headstage
        chip, conversions = headstage.chip, headstage.conversions
        m.submodules.spi = spi = SpiMaster(headstage.half_period, headstage.chips, chip.streams > 1)
        wiring.connect(m, spi.pins, wiring.flipped(self.pins))
        begin, slot = self._pace(m)

        script = start_up(headstage)
        step, ready, converting = Signal(range(len(script))), Signal(), Signal()
        scripted, upcoming = look_up(m, script, step), Signal(_WORD.size)
        watched = (40, rhd2000.MARKER_REGISTER if chip.streams > 1 else 41, 63)
        spares = Array(_check(chip, register) for register in watched)
        in_order = conversions == list(range(len(conversions)))
        amplifier = slot if in_order else Array(conversions)[slot]
        with m.If(~converting & scripted[14:].all()):  # a READ
            m.d.sync += upcoming.eq(scripted[8:] << 8 | scripted[:8] << _WORD["expected"].offset)
        with m.Elif(~converting):
            m.d.sync += upcoming.eq(scripted)
        with m.Elif(slot < len(conversions)):
            m.d.sync += upcoming.eq(amplifier << 8 | 1 << _WORD["sample"].offset)
        with m.Else():
            m.d.sync += upcoming.eq(spares[(slot - len(conversions))[:2]])

        # The reply that arrives during a word is to the command two words before it.
        asked = [Signal(_WORD.size, name=f"asked{age}") for age in range(rhd2000.REPLY_LAG + 1)]
        due: Any = Signal(_WORD)
        wrong, missing, lost = Signal(), Signal(), Signal()
        overrun = self._deliver(m, spi.reply.valid & due.sample, spi.reply.payload)
        m.d.comb += [
            spi.delay.eq(self.settings.miso_delay),
            spi.command.valid.eq(begin),
            spi.command.payload.eq(upcoming),
            self.frame_begins.eq(begin & converting & (slot == 0)),
            self.errors.eq(Cat(missing, lost, overrun)),
        ]
        m.d.sync += [missing.eq(0), lost.eq(0)]
        with m.If(begin):
            m.d.sync += Cat(asked).eq(Cat(upcoming, *asked[:-1]))
            with m.If(step != len(script) - 1):
                m.d.sync += step.eq(step + 1)
            with m.Elif(~ready):
                m.d.sync += [ready.eq(~wrong), missing.eq(wrong), wrong.eq(0)]
                m.d.sync += step.eq(Mux(wrong, 0, step))
            with m.Elif(slot == headstage.frame_words - 1):
                m.d.sync += converting.eq(1)
        with m.If(spi.sent):
            m.d.sync += due.eq(asked[-1])

        # A second stream repeats no register but its marker, which shows that the two are apart.
        words, (first_marker, second_marker) = list(spi.reply.payload), rhd2000.MARKERS
        differ = [word != due.expected for word in words[:: chip.streams]]
        if chip.streams > 1:
            unmarked = Cat(word != second_marker for word in words[1::2]).any()
            differ.append((due.expected == first_marker) & unmarked)
        with m.If(spi.reply.valid & due.expected.any() & Cat(differ).any()):
            m.d.sync += [wrong.eq(1), lost.eq(ready)]

        # A word that has begun is finished: only what we expect of the chip starts afresh.
        with m.If(self.restart):
            m.d.sync += [each.eq(0) for each in (step, ready, converting, wrong, due, *asked)]
        return m

    def _deliver(self, m: Module, converted: Any, words: Any) -> Signal:
        """Pass each conversion's samples on, and tell when they came too soon."""
        p, headstage = self._p, self._p.headstage
        m.submodules.packer = ResetInserter(self.restart)(packer := Packer(p))
        wiring.connect(m, packer.o, wiring.flipped(self.samples))
        samples = Cat(Cat(word[:-1], ~word[-1])[-p.width :] for word in words)
        if headstage.streams > 1:
            gatherer = Gatherer(headstage.places, headstage.streams, p.width)
            m.submodules.gatherer = ResetInserter(self.restart)(gatherer)
            m.d.comb += [gatherer.i.valid.eq(converted), gatherer.i.payload.eq(samples)]
            wiring.connect(m, gatherer.o, packer.i)
            return gatherer.overrun
        overrun = Signal()
        m.d.sync += overrun.eq(converted & packer.i.valid & ~packer.i.ready)
        with m.If(packer.i.ready):
            m.d.sync += packer.i.valid.eq(0)
        with m.If(converted):
            m.d.sync += [packer.i.valid.eq(1), packer.i.payload.eq(samples)]
        with m.If(self.restart):
            m.d.sync += packer.i.valid.eq(0)
        return overrun

    def _pace(self, m: Module) -> tuple[Signal, Signal]:
        """A strobe for each word, and that word's place in its frame."""
        timing = self._p.headstage
        m.submodules.pacer = pacer = Pacer(timing.rate_hz, timing.clock_hz)
        begin, slot, wait = Signal(), Signal(range(timing.frame_words)), Signal(range(timing.word))
        m.d.sync += begin.eq(0)
        with m.If(wait != 0):
            m.d.sync += wait.eq(wait - 1)
        with m.Elif((slot != 0) | pacer.tick):
            m.d.sync += [begin.eq(1), wait.eq(timing.word - 1)]
        with m.If(begin):
            m.d.sync += slot.eq(Mux(slot == timing.frame_words - 1, 0, slot + 1))
        return begin, slot


class Rhd2132Source(Rhd2000Source):
    """One or two RHD2132s, of 32 amplifiers each."""

    ERRORS: ClassVar[Mapping[str, str]] = _errors(rhd2000.RHD2132)
    REGISTERS = (_miso_delay(DELAY_BITS, "clocks"),)


class Rhd2164Source(Rhd2000Source):
    """One or two RHD2164s, of 64 amplifiers each."""

    ERRORS: ClassVar[Mapping[str, str]] = _errors(rhd2000.RHD2164)
    REGISTERS = (_miso_delay(DELAY_BITS + 1, "half clocks"),)
