"""All of `acquire` that is the same under either protocol."""

from typing import Any

from amaranth import Module, ResetInserter, Signal
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from ...spec.acquire import ERRORS, LEDS, AcquireParameters
from ...spec.link import TIME_BITS
from ..streams import BYTES, Stream
from .commands import Parser
from .dac import DAC_PINS, REQUEST, DacDriver
from .leds import Leds
from .rings import SramRings, sram_pins
from .stamper import RECORD, Stamper
from .words import Deserializer, Serializer

ERROR_FLAGS = data.StructLayout(dict.fromkeys(ERRORS, 1))


def pin_members(parameters: AcquireParameters) -> dict[str, wiring.Member]:
    """What is wired to the world, apart from the host."""
    return {
        "inputs": In(parameters.inputs),
        "dac": Out(DAC_PINS),
        "leds_n": Out(LEDS, init=2**LEDS - 1),
        "sram": Out(sram_pins(parameters.address_bits)),
    }


class Core(wiring.Component):
    """Inputs, stamper, serializer, ring, host; and host, parser, ring, deserializer, DAC.

    Members
    -------
    inputs, dac, leds_n, sram
        See `pin_members`.
    commands : In(BYTES)
    overrun : In(1)
        A byte of `commands` was lost on its way here.
    start : Out(1)
        The host's command has come.
    records : Out(BYTES)
    running, count, tick
        The `Stamper`'s.
    stimulating : In(1)
        Input 0 loads the DAC.
    restart : In(1)
        Resets all but the DAC's calibration and its outputs.
    errors : Out(ERROR_FLAGS)
        Each stays set.
    dropped : Out(1)
        A record is lost in this clock.
    stimulus_level, record_level : Out
        Bytes in each half of the SRAM.
    primed : Out(1)
        The DAC is ready for input 0.
    stimuli_idle, records_idle : Out(1)
        Nothing is on its way in that direction.
    """

    inputs: Signal
    dac: Any
    leds_n: Signal
    sram: Any
    commands: Stream
    overrun: Signal
    start: Signal
    records: Stream
    running: Signal
    count: Signal
    tick: Signal
    stimulating: Signal
    restart: Signal
    errors: Any
    dropped: Signal
    stimulus_level: Signal
    record_level: Signal
    primed: Signal
    stimuli_idle: Signal
    records_idle: Signal

    def __init__(self, parameters: AcquireParameters) -> None:
        self._p = parameters
        flags = ("start", "tick", "dropped", "primed", "stimuli_idle", "records_idle")
        super().__init__(
            {
                **pin_members(parameters),
                "commands": In(BYTES),
                "records": Out(BYTES),
                **dict.fromkeys(("overrun", "running", "stimulating", "restart"), In(1)),
                **dict.fromkeys(flags, Out(1)),
                **dict.fromkeys(("stimulus_level", "record_level"), Out(parameters.address_bits)),
                "count": Out(TIME_BITS),
                "errors": Out(ERROR_FLAGS),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m, p = Module(), self._p
        restartable = ResetInserter(self.restart)
        m.submodules.stamper = restartable(stamper := Stamper(p))
        m.submodules.serializer = restartable(serializer := Serializer(RECORD))
        m.submodules.parser = restartable(parser := Parser())
        rings = SramRings(p.address_bits, p.arbiter, oe_wired=p.sram_oe == "wired")
        m.submodules.rings = restartable(rings)
        m.submodules.deserializer = restartable(deserializer := Deserializer(REQUEST))
        m.submodules.dac = dac = DacDriver(p.calibration_clocks)
        m.submodules.leds = leds = Leds(p.inputs, p.clock)

        wiring.connect(m, stamper.records, serializer.i)
        wiring.connect(m, serializer.o, rings.records.i)
        wiring.connect(m, rings.records.o, wiring.flipped(self.records))
        wiring.connect(m, wiring.flipped(self.commands), parser.i)
        wiring.connect(m, parser.requests, rings.stimuli.i)
        wiring.connect(m, rings.stimuli.o, deserializer.i)
        wiring.connect(m, deserializer.o, dac.requests)
        wiring.connect(m, rings.sram, wiring.flipped(self.sram))
        wiring.connect(m, dac.pins, wiring.flipped(self.dac))
        m.d.comb += [
            stamper.pins.eq(self.inputs),
            stamper.running.eq(self.running),
            dac.load.eq(stamper.rose[0] & self.stimulating),
            dac.clear.eq(self.restart),
            leds.rose.eq(stamper.rose),
            leds.alarm.eq(self.errors.as_value().any()),
            self.leds_n.eq(leds.leds_n),
            self.start.eq(parser.start),
            self.count.eq(stamper.count),
            self.tick.eq(stamper.tick),
            self.dropped.eq(serializer.dropped),
            self.stimulus_level.eq(rings.stimulus_level),
            self.record_level.eq(rings.record_level),
            self.primed.eq(dac.primed),
            self.stimuli_idle.eq(rings.stimuli_idle & deserializer.empty & dac.empty),
            self.records_idle.eq(stamper.idle & ~serializer.o.valid & rings.records_idle),
        ]

        causes = {
            "overflow": serializer.dropped,
            "underrun": dac.underrun,
            "corruption": dac.corrupt,
            "bad_command": parser.bad | self.overrun,
        }
        for name, cause in causes.items():
            m.d.sync += self.errors[name].eq((self.errors[name] | cause) & ~self.restart)
        return m
