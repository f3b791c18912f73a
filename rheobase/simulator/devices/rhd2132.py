"""An Intan RHD2132 that checks how it is driven."""

from typing import Any

from amaranth import Array, Cat, Module, Mux, Signal, signed
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from ...gateware.arithmetic import delayed
from ...gateware.sources.spi import SPI_PINS
from ...gateware.streams import Stream
from ...spec import rhd2132 as chip

FAULTS = data.StructLayout(
    dict.fromkeys(
        (
            "sclk_too_fast",  # a level of SCLK, or its distance from CS, under 20 ns
            "cs_high_too_short",
            "words_too_fast",
            "wrong_word_length",
            "mosi_changed_on_edge",
            "calibrated_too_soon",  # before the set-up, or before the reference had settled
            "command_while_calibrating",
            "converted_uncalibrated",
            "wrong_channel",  # not the one that `analog` has next
        ),
        1,
    )
)
_SETTINGS = 18
_TWOS_COMPLEMENT = (4, 6)  # a register and a bit


class Rhd2132(wiring.Component):
    """The chip's digital side. Its amplifiers and filters are not modelled.

    Members
    -------
    pins : In(SPI_PINS)
        MISO comes `cable_clocks` late.
    analog : In(stream of {channel, value})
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

    def __init__(self, clock_hz: int, cable_clocks: int = 0) -> None:
        self._clock_hz, self._cable_clocks = clock_hz, cable_clocks
        analog = stream.Signature(data.StructLayout({"channel": 6, "value": signed(16)}))
        inputs = {"pins": In(SPI_PINS), "analog": In(analog), "restart": In(1), "unplugged": In(1)}
        super().__init__({**inputs, "faults": Out(FAULTS)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        pins, faults = self.pins, self.faults
        was_high, was_idle, last_mosi = Signal(), Signal(init=1), Signal()
        m.d.sync += [was_high.eq(pins.sclk), was_idle.eq(pins.cs_n), last_mosi.eq(pins.mosi)]
        begins, ends = was_idle & ~pins.cs_n, ~was_idle & pins.cs_n
        rises, falls = ~was_high & pins.sclk, was_high & ~pins.sclk

        edge = begins | ends | rises | falls
        for fault, since, now, seconds in (
            (faults.sclk_too_fast, edge, edge, chip.LEAST_HALF_PERIOD_S),
            (faults.cs_high_too_short, ends, begins, chip.LEAST_CS_HIGH_S),
            (faults.words_too_fast, begins, begins, chip.LEAST_WORD_S),
        ):
            with m.If(now & self._within(m, seconds, since)):
                m.d.sync += fault.eq(1)

        command, outgoing, bits = Signal(16), Signal(16), Signal(6)
        results = [Signal(16, name=f"result{age}") for age in range(chip.REPLY_LAG)]
        with m.If(begins):
            m.d.sync += [bits.eq(0), outgoing.eq(results[-1])]
        with m.Elif(~pins.cs_n & rises):
            m.d.sync += [command.eq(Cat(pins.mosi, command)), bits.eq(bits + 1)]
            with m.If(pins.mosi != last_mosi):
                m.d.sync += faults.mosi_changed_on_edge.eq(1)
        with m.Elif(falls):
            m.d.sync += outgoing.eq(outgoing << 1)
        miso = Signal()
        m.d.comb += miso.eq(outgoing[-1] & ~self.unplugged)
        m.d.comb += pins.miso.eq(delayed(m, miso, self._cable_clocks))

        with m.If(ends & (bits != 16)):
            m.d.sync += faults.wrong_word_length.eq(1)
        with m.If(ends):
            m.d.sync += results[1].eq(results[0])
        self._obey(m, ends & (bits == 16), command, results[0])
        return m

    def _within(self, m: Module, seconds: float, since: Any) -> Any:
        """High while less than `seconds` have passed since `since` was."""
        clocks = chip.clocks(seconds, self._clock_hz)
        left = Signal(range(clocks))
        m.d.sync += left.eq(Mux(since, clocks - 1, left - left.any()))
        return left.any()

    def _obey(self, m: Module, done: Any, command: Signal, result: Signal) -> None:
        faults, analog = self.faults, self.analog
        settings = Array(Signal(8, name=f"register{n}") for n in range(_SETTINGS))
        written, calibrated, taking = Signal(_SETTINGS), Signal(), Signal()
        busy = Signal(range(chip.CALIBRATION_WORDS + 1))
        register, powered = command[8:14], Signal()
        settling = self._within(m, chip.REFERENCE_SETTLING_S, powered)
        with m.If(self.restart):
            m.d.sync += taking.eq(0)

        with m.If(done & busy.any()):
            m.d.sync += [busy.eq(busy - 1), result.eq(0x8000)]
            with m.If(command[14:] != 0b11):  # it would be ignored
                m.d.sync += faults.command_while_calibrating.eq(1)
        with m.Elif(done), m.Switch(command):
            with m.Case(chip.CALIBRATE):
                m.d.sync += [busy.eq(chip.CALIBRATION_WORDS), calibrated.eq(1), taking.eq(1)]
                with m.If(~written.all() | settling):
                    m.d.sync += faults.calibrated_too_soon.eq(1)
            with m.Case(chip.CLEAR_CALIBRATION):
                m.d.sync += calibrated.eq(0)
            with m.Case("00" + "-" * 14):
                m.d.comb += analog.ready.eq(taking)
                offered = analog.valid & taking
                signed_output = settings[_TWOS_COMPLEMENT[0]][_TWOS_COMPLEMENT[1]]
                value = Mux(offered, analog.payload.value, 0)
                m.d.sync += result.eq(value ^ Mux(signed_output, 0, 0x8000))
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
                for number, value in chip.SIGNATURE.items():
                    with m.If(register == number):
                        m.d.sync += result.eq(value)
