"""An asynchronous SRAM that checks how it is driven."""

from dataclasses import dataclass
from typing import Any

from amaranth import Cat, Const, Module, Mux
from amaranth.lib import data, memory, wiring
from amaranth.lib.wiring import In, Out

from ....gateware.acquire.rings import sram_pins
from ....simulator.devices.timing import clocks_for, earlier, lasted

FAULTS = data.StructLayout(
    dict.fromkeys(("write_pulse", "data_setup", "address_moved", "bus_contention"), 1)
)
_UNWRITTEN = 0xA5  # what a cell holds at first, so that reading one too early shows


@dataclass(frozen=True)
class SramTiming:
    """In nanoseconds. The defaults are those of a 20 ns IDT71256 whose OE is tied low."""

    access: float = 20
    write_pulse: float = 15
    data_setup: float = 11
    oe_wired: bool = False
    turn_off: float = 10  # from WE falling or OE rising until it has let go of the bus


class Sram(wiring.Component):
    """Sees its pins once a clock, so times are whole clocks.

    Until an address has been steady for longer than the access time, the data is wrong.

    Members
    -------
    pins : In(sram_pins(address_bits))
    upset : In(struct of `address` and `bits`)
        Those bits of that cell read inverted.
    faults : Out(FAULTS)
        Each is set for good by a breach of its rule.
    """

    pins: Any
    upset: Any
    faults: Any

    def __init__(self, address_bits: int, clock_hz: int, timing: SramTiming | None = None) -> None:
        self._clock_hz, self._timing = clock_hz, timing or SramTiming()
        upset = data.StructLayout({"address": address_bits, "bits": 8})
        super().__init__(
            {"pins": In(sram_pins(address_bits)), "upset": In(upset), "faults": Out(FAULTS)}
        )

    def elaborate(self, platform: Any) -> Module:
        m, pins, timing = Module(), self.pins, self._timing
        m.submodules.cells = cells = memory.Memory(shape=8, depth=2 ** len(pins.address), init=[])
        reader, writer = cells.read_port(), cells.write_port()

        def steady(value: Any, nanoseconds: float) -> Any:
            """Whether `value` had been the same for so long when this clock began."""
            clocks = clocks_for(nanoseconds, self._clock_hz)
            return lasted(m, value == earlier(m, value), clocks - 1) if clocks > 1 else Const(1)

        writing = ~pins.we_n
        was_writing, same_address = earlier(m, writing), pins.address == earlier(m, pins.address)
        driving = pins.we_n & ~pins.oe_n if timing.oe_wired else pins.we_n
        settled = same_address & steady(pins.address, timing.access) & ~was_writing & driving
        upset = Mux(pins.address == self.upset.address, self.upset.bits, 0)
        m.d.comb += [
            writer.en.eq(writing),
            writer.addr.eq(pins.address),
            writer.data.eq(pins.data.o ^ _UNWRITTEN),
            reader.addr.eq(pins.address),
            pins.data.i.eq(reader.data ^ upset ^ Mux(settled, _UNWRITTEN, 0xFF ^ _UNWRITTEN)),
        ]

        ended = was_writing & ~writing
        set_up = earlier(m, pins.data.oe) & steady(
            Cat(pins.data.o, pins.data.oe), timing.data_setup
        )
        let_go = ~driving & lasted(m, ~driving, clocks_for(timing.turn_off, self._clock_hz))
        breaches = {
            "write_pulse": ended & ~steady(writing, timing.write_pulse),
            "data_setup": ended & ~set_up,
            "address_moved": writing & was_writing & ~same_address,
            "bus_contention": pins.data.oe & ~let_go,
        }
        for name, breach in breaches.items():
            m.d.sync += self.faults[name].eq(self.faults[name] | breach)
        return m
