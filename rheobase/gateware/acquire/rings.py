"""Two queues of bytes in one asynchronous SRAM."""

from typing import Any

from amaranth import Cat, EnableInserter, Module, Mux, Signal
from amaranth.lib import fifo, wiring
from amaranth.lib.wiring import In, Out

from ..streams import BYTES, Stream
from .arbiters import ACCESSES, ARBITERS

QUEUE = wiring.Signature({"i": In(BYTES), "o": Out(BYTES)})


def sram_pins(address_bits: int) -> wiring.Signature:
    """As the controller sees them. Every output comes straight from a flip-flop.

    `data.o` is on the bus while `data.oe` is high. `oe_n` is high throughout a write.
    """
    strobes = {"we_n": Out(1, init=1), "oe_n": Out(1)}
    bus = wiring.Signature({"i": In(8), "o": Out(8), "oe": Out(1)})
    return wiring.Signature({"address": Out(address_bits), "data": Out(bus), **strobes})


class Ring(wiring.Component):
    """The pointers of one queue of 2^`bits` bytes, and its first byte in flip-flops.

    A byte that finds the queue empty bypasses the SRAM. The pointers name the same address only
    when there is nothing to read, or no room to write, so that read always goes first.

    Members
    -------
    i : In(BYTES)
    o : Out(BYTES)
    wanted : Out(ACCESSES)
    granted : In(ACCESSES)
        Never in two clocks running.
    address, store : Out(bits), Out(1)
        Where a granted access goes, and whether it puts `i.payload` there.
    fetched : In(8)
        The SRAM's data, two clocks after a read is granted.
    level : Out(bits + 1)
        Bytes in the SRAM.
    idle : Out(1)
        It holds no byte anywhere.
    """

    i: Stream
    o: Stream
    wanted: Any
    granted: Any
    address: Signal
    store: Signal
    fetched: Signal
    level: Signal
    idle: Signal

    def __init__(self, bits: int) -> None:
        self.head, self.tail = Signal(bits), Signal(bits)
        turns = {"wanted": Out(ACCESSES), "granted": In(ACCESSES)}
        memory = {"address": Out(bits), "store": Out(1), "fetched": In(8)}
        super().__init__(
            {**QUEUE.members, **turns, **memory, "level": Out(bits + 1), "idle": Out(1)}
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        head, tail = self.head, self.tail
        met, grew = head == tail, Signal()  # equal pointers are a full ring if it last grew
        # These two lag by a clock, in which nothing is granted.
        empty, full = Signal(init=1), Signal()
        fetching = Signal(2)
        m.d.sync += [
            empty.eq(met & ~grew),
            full.eq(met & grew),
            fetching.eq(Cat(self.granted.read, fetching)),
        ]
        vacant = ~self.o.valid & ~fetching.any()
        bypass = self.granted.write & empty & vacant
        m.d.comb += [
            self.wanted.write.eq(self.i.valid & ~full),
            self.wanted.read.eq(vacant & ~empty),
            self.i.ready.eq(self.granted.write),
            self.store.eq(self.granted.write & ~bypass),
            self.address.eq(Mux(self.granted.read, head, tail)),
            self.level.eq(Cat((tail - head)[: len(head)], met & grew)),
            self.idle.eq(vacant & met & ~grew),
        ]
        with m.If(self.store):
            m.d.sync += [tail.eq(tail + 1), grew.eq(1)]
        with m.If(self.granted.read):
            m.d.sync += [head.eq(head + 1), grew.eq(0)]

        with m.If(fetching[1] | bypass):
            m.d.sync += self.o.payload.eq(Mux(fetching[1], self.fetched, self.i.payload))
            m.d.sync += self.o.valid.eq(1)
        with m.Elif(self.o.ready):
            m.d.sync += self.o.valid.eq(0)
        return m


class SramRings(wiring.Component):
    """Two rings, the named arbiter and the SRAM's port. The top address bit is 1 for records.

    An access takes two clocks. The address is steady in both. A read is sampled at the end of the
    second; a write has WE low, and its data on the bus, during the second.

    Without `oe_wired`, the SRAM lets go of the bus only some time after WE falls. A write then has
    WE low for a third clock, and its data on the bus only in that one. The arbiter waits for it.

    Members
    -------
    stimuli, records : Out(QUEUE)
        Each gives at `o` what it took at `i`, in order.
    sram : Out(sram_pins(address_bits))
    stimulus_level, record_level : Out(address_bits)
        Bytes in the SRAM. The top bit is set when that half is full.
    stimuli_idle, records_idle : Out(1)
        That queue holds no byte anywhere.
    """

    stimuli: Any
    records: Any
    sram: Any
    stimulus_level: Signal
    record_level: Signal
    stimuli_idle: Signal
    records_idle: Signal

    def __init__(self, address_bits: int, arbiter: str, *, oe_wired: bool = True) -> None:
        self._oe_wired = oe_wired
        self.arbiter = ARBITERS[arbiter]()
        self.rings = Ring(address_bits - 1), Ring(address_bits - 1)
        super().__init__(
            {
                **dict.fromkeys(("stimuli", "records"), Out(QUEUE)),
                "sram": Out(sram_pins(address_bits)),
                **dict.fromkeys(("stimulus_level", "record_level"), Out(address_bits)),
                **dict.fromkeys(("stimuli_idle", "records_idle"), Out(1)),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        arbiter, preparing = self.arbiter, Signal()
        releasing = None if self._oe_wired else Signal(name="releasing")
        m.submodules.arbiter = arbiter if releasing is None else EnableInserter(~releasing)(arbiter)
        m.submodules.stimuli, m.submodules.records = stimuli, records = self.rings
        arriving = wiring.flipped(self.records.i)
        if arbiter.QUEUE_BYTES:
            queue: Any = fifo.SyncFIFO(width=8, depth=arbiter.QUEUE_BYTES)
            m.submodules.queue = queue
            wiring.connect(m, arriving, queue.w_stream)
            arriving = queue.r_stream
        wiring.connect(m, arriving, records.i)
        wiring.connect(m, records.o, wiring.flipped(self.records.o))
        wiring.connect(m, wiring.flipped(self.stimuli.i), stimuli.i)
        wiring.connect(m, stimuli.o, wiring.flipped(self.stimuli.o))
        for side, ring in (("stimuli", stimuli), ("records", records)):
            m.d.comb += [
                arbiter.wanted[side].eq(ring.wanted),
                ring.granted.eq(arbiter.granted[side]),
                ring.fetched.eq(self.sram.data.i),
            ]
        m.d.comb += [
            self.stimulus_level.eq(stimuli.level),
            self.record_level.eq(records.level),
            self.stimuli_idle.eq(stimuli.idle),
            self.records_idle.eq(records.idle & ~records.i.valid),
        ]

        sram, upper = self.sram, records.granted.as_value().any()
        with m.If(arbiter.granted.as_value().any()):
            m.d.sync += [
                sram.address.eq(Cat(Mux(upper, records.address, stimuli.address), upper)),
                sram.data.o.eq(Mux(upper, records.i.payload, stimuli.i.payload)),
            ]
        storing = stimuli.store | records.store
        m.d.sync += [
            preparing.eq(storing),
            sram.oe_n.eq(storing | preparing),
            sram.we_n.eq(~preparing),
            sram.data.oe.eq(preparing),
        ]
        if releasing is not None:
            m.d.sync += [releasing.eq(preparing), sram.data.oe.eq(releasing)]
            with m.If(releasing):
                m.d.comb += arbiter.wanted.eq(0)
                m.d.sync += [sram.oe_n.eq(1), sram.we_n.eq(0)]
        return m
