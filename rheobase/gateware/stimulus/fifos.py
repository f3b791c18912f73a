"""Every unit's FIFO of stamps, in one memory."""

from typing import Any

from amaranth import Cat, Module, Mux, Signal
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from ..arithmetic import next_index
from ..channels.state import block_ram
from ..streams import Stream


class StampFifos(wiring.Component):
    """Fires on a spike if its unit has had `count` since it last fired, all within `window`.

    Only the stamp `count` − 1 places back decides that, so a spike takes `CLOCKS` however many
    stamps have expired. Stamps wrap. So that an old one never looks new, each quarter of the wrap
    starts a sweep, which drops those that are half a wrap old. It takes turns with the spikes, at
    `CLOCKS` for each unit and each dropped stamp, and must end before the next quarter begins.
    The first sweep after reset empties the FIFOs, and spikes wait for it.

    Members
    -------
    time : In(stamp_bits)
        It may jump, as far as the end of the next quarter.
    spikes : In(stream of {unit, stamp})
        Each unit's in order, and none later than `time` or over a quarter of the wrap earlier.
    count : In(range(depth + 1))
    window : In(stamp_bits − 2)
        The spike's unit's, from the clock after the spike is first offered. A count of 0 is off.
    fire : Out(1)
        In the clock that a spike is taken.
    sweeping : Out(1)
    """

    CLOCKS = 4

    time: Signal
    spikes: Stream
    count: Signal
    window: Signal
    fire: Signal
    sweeping: Signal

    def __init__(self, units: int, depth: int, stamp_bits: int) -> None:
        self._units, self._depth = units, depth
        place_bits = (depth - 1).bit_length()
        # `head` is the next free place of a unit's ring, and `fill` the stamps behind it.
        ring = data.StructLayout({"head": place_bits, "fill": range(depth + 1)})
        self.rings: Any = block_ram(ring, units)
        self.stamps: Any = block_ram(stamp_bits, units << place_bits)
        # The sweep's state, for the proof.
        self.swept, self.emptying = (
            Signal(range(units), name="swept"),
            Signal(init=1, name="emptying"),
        )
        spike = data.StructLayout({"unit": range(units), "stamp": stamp_bits})
        super().__init__(
            {
                "time": In(stamp_bits),
                "spikes": In(stream.Signature(spike)),
                "count": In(range(depth + 1)),
                "window": In(stamp_bits - 2),
                "fire": Out(1),
                "sweeping": Out(1),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        spike = self.spikes.payload
        m.submodules.rings = rings = self.rings
        m.submodules.stamps = stamps = self.stamps
        ring_reader, ring_writer = rings.read_port(), rings.write_port()
        stamp_reader, stamp_writer = stamps.read_port(), stamps.write_port()
        ring, new_ring = ring_reader.data, ring_writer.data

        unit, swept, emptying = Signal(range(self._units)), self.swept, self.emptying
        due, tidying = Signal(init=1), Signal()
        quarter = Signal(2)
        enough, alone, off = Signal(), Signal(), Signal()
        window, age = Signal.like(self.window), Signal.like(self.time)
        m.d.comb += [
            ring_writer.addr.eq(unit),
            stamp_writer.addr.eq(Cat(ring.head, unit)),
            stamp_writer.data.eq(spike.stamp),
            self.sweeping.eq(due | (quarter != self.time[-2:])),
        ]

        with m.FSM() as fsm:
            with m.State("choose"):
                tidy = due & (emptying | ~tidying | ~self.spikes.valid)
                m.d.comb += ring_reader.addr.eq(Mux(tidy, swept, spike.unit))
                with m.If(due | self.spikes.valid):
                    m.d.sync += [unit.eq(ring_reader.addr), tidying.eq(tidy)]
                    m.next = "find"
            with m.State("find"):
                back = Mux(tidying, ring.fill, self.count - 1)
                m.d.comb += stamp_reader.addr.eq(Cat((ring.head - back)[: len(ring.head)], unit))
                m.d.sync += [
                    off.eq(self.count == 0),
                    alone.eq(self.count == 1),
                    enough.eq((self.count > 1) & (ring.fill + 1 >= self.count)),
                    window.eq(self.window),
                ]
                m.next = "measure"
            with m.State("measure"):
                m.d.sync += age.eq(Mux(tidying, self.time, spike.stamp) - stamp_reader.data)
                m.next = "update"
            with m.State("update"):
                m.d.comb += ring_writer.en.eq(1)
                with m.If(tidying):
                    stale = ~emptying & ring.fill.any() & age[-1]
                    with m.If(~emptying):
                        m.d.comb += [
                            new_ring.head.eq(ring.head),
                            new_ring.fill.eq(ring.fill - stale),
                        ]
                    with m.If(~stale):
                        m.d.sync += swept.eq(next_index(swept, self._units))
                        with m.If(swept == self._units - 1):
                            m.d.sync += [due.eq(0), emptying.eq(0)]
                with m.Else():
                    grown = ring.fill + (ring.fill != self._depth)
                    m.d.comb += [
                        self.spikes.ready.eq(1),
                        self.fire.eq(alone | enough & (age <= window)),
                        stamp_writer.en.eq(1),
                        new_ring.head.eq(ring.head + 1),
                        new_ring.fill.eq(Mux(self.fire | off, 0, grown)),
                    ]
                m.next = "choose"

        m.d.comb += ring_reader.en.eq(fsm.ongoing("choose"))
        m.d.comb += stamp_reader.en.eq(fsm.ongoing("find"))
        m.d.sync += quarter.eq(self.time[-2:])
        with m.If(quarter != self.time[-2:]):
            m.d.sync += due.eq(1)
        return m
