"""Intan RHD2000 amplifiers that check how they are driven."""

from typing import Any

from amaranth import Array, Cat, Module, Mux, Signal, signed
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from ...gateware.arithmetic import delayed
from ...gateware.instrument import join
from ...gateware.sources.spi import MISO_NAMES, spi_pins
from ...gateware.streams import Stream
from ...spec import rhd2000
from ...spec.headstage import Headstage

FAULTS = data.StructLayout(
    dict.fromkeys(
        (
            "sclk_too_fast",  # a level of SCLK, or its distance from CS, too short
            "cs_high_too_short",
            "words_too_fast",
            "wrong_word_length",
            "mosi_changed_on_edge",  # or within its set-up time
            "calibrated_too_soon",  # before the set-up, or before the reference had settled
            "command_while_calibrating",
            "converted_uncalibrated",
            "wrong_channel",  # not the one that `analog` has next
            "amplifier_off",  # converted while it had no power
        ),
        1,
    )
)
_TWOS_COMPLEMENT = (4, 6)  # a register and a bit


def _analog(**values: Any) -> Any:
    return In(stream.Signature(data.StructLayout({"channel": 6, **values})))


class Rhd2000(wiring.Component):
    """A chip's digital side. Its amplifiers and filters are not modelled.

    Members
    -------
    pins : In(spi_pins(1, double_rate))
        MISO comes `cable_clocks` late. For an RHD2164 that may end in a half, and the chip itself
        takes half a clock.
    analog : In(stream of {channel, value}, and an RHD2164's `upper`)
        What each conversion gives, in counts of 0.195 µV; 0 if nothing is offered.
    restart : In(1)
        Nothing is taken from `analog` between this and the next calibration.
    unplugged : In(1)
    faults : Out(FAULTS)
        Each stays high once it has happened.
    """

    pins: Any
    analog: Stream
    restart: Signal
    unplugged: Signal
    faults: Any

    def __init__(
        self, clock_hz: int, cable_clocks: float = 0, chip: rhd2000.Chip = rhd2000.RHD2132
    ) -> None:
        self._clock_hz, self._cable_clocks, self._chip = clock_hz, cable_clocks, chip
        self.values = ("value", "upper")[: chip.streams]
        super().__init__(
            {
                "pins": In(spi_pins(1, chip.streams > 1)),
                "analog": _analog(**dict.fromkeys(self.values, signed(16))),
                **dict.fromkeys(("restart", "unplugged"), In(1)),
                "faults": Out(FAULTS),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        pins, faults = self.pins, self.faults
        was_high, was_idle, last_mosi = Signal(), Signal(init=1), Signal()
        m.d.sync += [was_high.eq(pins.sclk), was_idle.eq(pins.cs_n), last_mosi.eq(pins.mosi)]
        begins, ends = was_idle & ~pins.cs_n, ~was_idle & pins.cs_n
        rises, falls = ~was_high & pins.sclk, was_high & ~pins.sclk

        edge = begins | ends | rises | falls
        for fault, since, now, seconds in (
            (faults.sclk_too_fast, edge, edge, self._chip.least_half_period_s),
            (faults.cs_high_too_short, ends, begins, rhd2000.LEAST_CS_HIGH_S),
            (faults.words_too_fast, begins, begins, rhd2000.LEAST_WORD_S),
        ):
            with m.If(now & self._within(m, seconds, since)):
                m.d.sync += fault.eq(1)

        command, bits, changed = Signal(16), Signal(6), pins.mosi != last_mosi
        unsettled = changed | self._within(m, rhd2000.LEAST_MOSI_SETUP_S, changed)
        with m.If(begins):
            m.d.sync += bits.eq(0)
        with m.Elif(~pins.cs_n & rises):
            m.d.sync += [command.eq(Cat(pins.mosi, command)), bits.eq(bits + 1)]
            with m.If(unsettled):
                m.d.sync += faults.mosi_changed_on_edge.eq(1)
        with m.If(ends & (bits != 16)):
            m.d.sync += faults.wrong_word_length.eq(1)

        words = data.ArrayLayout(16, self._chip.streams)
        result, reply, outgoing = Signal(words), Signal(words), Signal(words)
        with m.If(ends):
            m.d.sync += reply.eq(result)
        self._obey(m, ends & (bits == 16), command, result)
        with m.If(begins):
            m.d.sync += outgoing.eq(reply)
        with m.Elif(falls):
            m.d.sync += outgoing[0].eq(outgoing[0] << 1)
        if self._chip.streams == 1:
            miso = Signal()
            m.d.comb += miso.eq(outgoing[0][-1] & ~self.unplugged)
            m.d.comb += pins.miso.eq(delayed(m, miso, int(self._cable_clocks)))
        else:
            with m.If(rises & bits.any()):
                m.d.sync += outgoing[1].eq(outgoing[1] << 1)
            second = outgoing[1][-1] & bits.any() & ~begins & ~pins.cs_n
            self._send_on_both_edges(m, Mux(pins.sclk, outgoing[0][-1], second))
        return m

    def _send_on_both_edges(self, m: Module, level: Any) -> None:
        """A clock's first half shows as `midway`, and its second half as `i`."""
        sent, halves = Signal(), 1 + round(2 * self._cable_clocks)
        m.d.comb += [
            sent.eq(level & ~self.unplugged),
            self.pins.miso.midway.eq(delayed(m, sent, (halves + 1) // 2)),
            self.pins.miso.i.eq(delayed(m, sent, halves // 2)),
        ]

    def _within(self, m: Module, seconds: float, since: Any) -> Any:
        """High while less than `seconds` have passed since `since` was."""
        clocks = rhd2000.clocks(seconds, self._clock_hz)
        left = Signal(range(clocks))
        m.d.sync += left.eq(Mux(since, clocks - 1, left - left.any()))
        return left.any()

    def _obey(self, m: Module, done: Any, command: Signal, result: Any) -> None:
        faults, analog = self.faults, self.analog
        count = rhd2000.FIRST_POWER_REGISTER + self._chip.amplifiers // 8
        registers = [Signal(8, name=f"register{n}") for n in range(count)]
        settings, power = Array(registers), Cat(registers[rhd2000.FIRST_POWER_REGISTER :])
        written, calibrated, taking = Signal(count), Signal(), Signal()
        busy = Signal(range(rhd2000.CALIBRATION_WORDS + 1))
        register, powered = command[8:14], Signal()
        settling = self._within(m, rhd2000.REFERENCE_SETTLING_S, powered)
        with m.If(self.restart):
            m.d.sync += taking.eq(0)

        with m.If(done & busy.any()):
            m.d.sync += [busy.eq(busy - 1), *(word.eq(0x8000) for word in result)]
            with m.If(command[14:] != 0b11):  # it would be ignored
                m.d.sync += faults.command_while_calibrating.eq(1)
        with m.Elif(done), m.Switch(command):
            with m.Case(rhd2000.CALIBRATE):
                m.d.sync += [busy.eq(rhd2000.CALIBRATION_WORDS), calibrated.eq(1), taking.eq(1)]
                with m.If(~written.all() | settling):
                    m.d.sync += faults.calibrated_too_soon.eq(1)
            with m.Case(rhd2000.CLEAR_CALIBRATION):
                m.d.sync += calibrated.eq(0)
            with m.Case("00" + "-" * 14):
                m.d.comb += analog.ready.eq(taking)
                offered = analog.valid & taking
                signed_output = settings[_TWOS_COMPLEMENT[0]][_TWOS_COMPLEMENT[1]]
                for index, name in enumerate(self.values):
                    value = Mux(offered, analog.payload[name], 0)
                    m.d.sync += result[index].eq(value ^ Mux(signed_output, 0, 0x8000))
                    on = power.word_select(index, rhd2000.CHANNELS).bit_select(register, 1)
                    with m.If((register < rhd2000.CHANNELS) & ~on):
                        m.d.sync += faults.amplifier_off.eq(1)
                with m.If(offered & (analog.payload.channel != register)):
                    m.d.sync += faults.wrong_channel.eq(1)
                with m.If(~calibrated):
                    m.d.sync += faults.converted_uncalibrated.eq(1)
            with m.Case("10" + "-" * 14):
                m.d.sync += [settings[register].eq(command), result.eq(0xFF00 | command[:8])]
                m.d.sync += written.bit_select(register, 1).eq(1)
                m.d.comb += powered.eq(register == 0)
            with m.Case("11" + "-" * 14):
                m.d.sync += result.eq(settings[register])
                for number, value in self._chip.signature.items():
                    with m.If(register == number):
                        m.d.sync += result.eq(value)
                if self._chip.streams > 1:
                    with m.If(register == rhd2000.MARKER_REGISTER):
                        m.d.sync += result[1].eq(rhd2000.MARKERS[1])
                    with m.If((register >= count - 4) & (register < count)):
                        m.d.sync += [result[0].eq(0), result[1].eq(settings[register])]


Rhd2132 = Rhd2000


class HeadstageModel(wiring.Component):
    """A headstage's chips on their cable. Its other members are an `Rhd2000`'s.

    Members
    -------
    pins : In(spi_pins(chips, double_rate))
    analog : In(stream of {channel, values})
        What each conversion gives on each stream.
    unplugged : In(chips)
    """

    pins: Any
    analog: Stream
    restart: Signal
    unplugged: Signal
    faults: Any

    def __init__(self, headstage: Headstage, cable_clocks: float = 0) -> None:
        kind, count = headstage.chip, headstage.chips
        self._chips = [Rhd2000(headstage.clock_hz, cable_clocks, kind) for _ in range(count)]
        super().__init__(
            {
                "pins": In(spi_pins(count, kind.streams > 1)),
                "analog": _analog(values=data.ArrayLayout(signed(16), headstage.streams)),
                "restart": In(1),
                "unplugged": In(count),
                "faults": Out(FAULTS),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m, analog = Module(), self.analog
        values, faults = iter(analog.payload["values"]), 0
        for index, chip in enumerate(self._chips):
            m.submodules[f"chip{index}"] = chip
            for name, member in chip.pins.signature.members.items():
                outer = getattr(self.pins, MISO_NAMES[index] if name == "miso" else name)
                join(m, member, getattr(chip.pins, name), outer)
            m.d.comb += [
                chip.restart.eq(self.restart),
                chip.unplugged.eq(self.unplugged[index]),
                chip.analog.valid.eq(analog.valid),
                chip.analog.payload.channel.eq(analog.payload.channel),
                *(chip.analog.payload[name].eq(next(values)) for name in chip.values),
            ]
            faults |= chip.faults.as_value()
        m.d.comb += [analog.ready.eq(self._chips[0].analog.ready), self.faults.eq(faults)]
        return m
