"""Samples from an Intan RHD2132."""

import math
from collections.abc import Mapping
from typing import Any, ClassVar

from amaranth import Array, Cat, Module, Mux, ResetInserter, Signal
from amaranth.lib import data, wiring

from ...spec import rhd2132 as chip
from ...spec.channels import ChannelParameters
from ...spec.registers import Register
from ..arithmetic import look_up
from ..pacer import Pacer
from .source import Packer, Source
from .spi import DELAY_BITS, SPI_PINS, SpiMaster

# A command, and what its reply is for: a sample, or a byte to check if `expected` is not 0.
_WORD = data.StructLayout({"command": 16, "expected": 8, "sample": 1})
_DUMMY = chip.read(63)


def _check(register: int) -> int:
    return chip.read(register) | chip.SIGNATURE[register] << 16


def start_up(timing: chip.Timing) -> list[int]:
    """The words that set the chip up, calibrate it and check that it is there."""
    settling = math.ceil(chip.REFERENCE_SETTLING_S * timing.clock_hz / timing.word)
    return [
        *[_DUMMY] * (chip.CALIBRATION_WORDS + 1),  # it may be calibrating from a start cut short
        *(chip.write(*pair) for pair in enumerate(chip.settings(timing.rate_hz))),
        *[_DUMMY] * settling,
        chip.CALIBRATE,
        *[_DUMMY] * chip.CALIBRATION_WORDS,
        *map(_check, chip.SIGNATURE),
        *[_DUMMY] * (chip.REPLY_LAG + 2),
    ]


class Rhd2132Source(Source):
    """Sets the chip up at each restart, then converts channels 0 and up at `rate_hz`.

    A frame is one word a channel and three more, which read the chip's name so that a pulled cable
    is noticed. While the chip does not answer, the start-up repeats and there are no samples.
    Samples are the top `width` bits, in two's complement.

    Members
    -------
    pins : Out(SPI_PINS)
    settings.miso_delay : In(4)
    """

    ERRORS: ClassVar[Mapping[str, str]] = {
        "amplifier_missing": "No RHD2132 answers. Check its wiring and power; for a long cable, "
        "try -s miso_delay=1 and up.",
        "amplifier_lost": "The RHD2132 gave a wrong reply during the run, so samples may be wrong.",
        "amplifier_overrun": "A sample came before the last was taken, so channels have shifted.",
    }
    REGISTERS = (
        Register("miso_delay", "the amplifier cable's round trip", DELAY_BITS, unit="clocks"),
    )

    @staticmethod
    def pin_signature(parameters: ChannelParameters) -> wiring.Signature:
        return SPI_PINS

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        p, timing = self._p, self._p.amplifier
        m.submodules.spi = spi = SpiMaster(timing.half_period)
        m.submodules.packer = ResetInserter(self.restart)(packer := Packer(p))
        wiring.connect(m, spi.pins, wiring.flipped(self.pins))
        wiring.connect(m, packer.o, wiring.flipped(self.samples))
        begin, slot = self._pace(m)

        script = start_up(timing)
        step, ready, converting = Signal(range(len(script))), Signal(), Signal()
        scripted, upcoming = look_up(m, script, step), Signal(_WORD.size)
        spares = Array(_check(register) for register in (40, 41, 63))
        with m.If(~converting):
            m.d.sync += upcoming.eq(scripted)
        with m.Elif(slot < p.channels):
            m.d.sync += upcoming.eq(slot << 8 | 1 << _WORD["sample"].offset)
        with m.Else():
            m.d.sync += upcoming.eq(spares[(slot - p.channels)[:2]])

        # The reply that arrives during a word is to the command two words before it.
        asked = [Signal(_WORD.size, name=f"asked{age}") for age in range(chip.REPLY_LAG + 1)]
        due: Any = Signal(_WORD)
        wrong, missing, lost, overrun = Signal(), Signal(), Signal(), Signal()
        m.d.comb += [
            spi.delay.eq(self.settings.miso_delay),
            spi.command.valid.eq(begin),
            spi.command.payload.eq(upcoming),
            self.errors.eq(Cat(missing, lost, overrun)),
        ]
        m.d.sync += [missing.eq(0), lost.eq(0), overrun.eq(0)]
        with m.If(begin):
            m.d.sync += Cat(asked).eq(Cat(upcoming, *asked[:-1]))
            with m.If(step != len(script) - 1):
                m.d.sync += step.eq(step + 1)
            with m.Elif(~ready):
                m.d.sync += [ready.eq(~wrong), missing.eq(wrong), wrong.eq(0)]
                m.d.sync += step.eq(Mux(wrong, 0, step))
            with m.Elif(slot == timing.frame_words - 1):
                m.d.sync += converting.eq(1)
        with m.If(spi.sent):
            m.d.sync += due.eq(asked[-1])

        reply = spi.reply.payload
        with m.If(packer.i.ready):
            m.d.sync += packer.i.valid.eq(0)
        with m.If(spi.reply.valid & due.sample):
            m.d.sync += [
                packer.i.valid.eq(1),
                packer.i.payload.eq(Cat(reply[:-1], ~reply[-1])[-p.width :]),
                overrun.eq(packer.i.valid & ~packer.i.ready),
            ]
        with m.If(spi.reply.valid & due.expected.any() & (reply != due.expected)):
            m.d.sync += [wrong.eq(1), lost.eq(ready)]

        # A word that has begun is finished: only what we expect of the chip starts afresh.
        with m.If(self.restart):
            m.d.sync += [each.eq(0) for each in (step, ready, converting, wrong, due, *asked)]
            m.d.sync += packer.i.valid.eq(0)
        return m

    def _pace(self, m: Module) -> tuple[Signal, Signal]:
        """A strobe for each word, and that word's place in its frame."""
        timing = self._p.amplifier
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
