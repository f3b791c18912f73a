"""What stands between a design and its host on a chip."""

from typing import Any

from amaranth import Array, Cat, Module, Mux, ResetInserter, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ...spec.chip_port import CONTROL, COUNT_BITS
from ...spec.link import ERROR_BITS
from ..queues import EventQueue
from ..registers.bus import BUS, Bus, answer, split, writes
from ..streams import EVENTS, Stream
from .spi import SpiPort

RESTART_CLOCKS = 4


class SpiLink(wiring.Component):
    """Serves a design's registers, controls its runs and delivers its events, over SPI.

    It never holds the design up. Events that find its queue full are counted as lost. `depth` and
    `pairs` are those of `EventQueue`. It keeps `stamp_bits` of an event's time.

    Members
    -------
    sclk, mosi, cs_n : In(1)
    miso : Out(1)
    waiting : Out(1)
        There is an event to read.
    registers : Out(BUS)
        To the design's own registers.
    events : In(EVENTS)
    dropped : In(16)
        Events that the design itself lost in this clock.
    skipping : In(1)
        A sample is passed over.
    idle : In(1)
        The design has no event under way.
    errors : In(16)
        Each flag is kept until the next run.
    restart : Out(1)
        High from reset until the first run, and for four clocks before each.
    running : Out(1)
    host_alive : Out(1)
        High for a clock after each good frame from the host.
    """

    sclk: Signal
    mosi: Signal
    cs_n: Signal
    miso: Signal
    waiting: Signal
    registers: Bus
    events: Stream
    dropped: Signal
    skipping: Signal
    idle: Signal
    errors: Signal
    restart: Signal
    running: Signal
    host_alive: Signal

    def __init__(self, *, depth: int, pairs: bool, stamp_bits: int) -> None:
        self._queue, self._stamp_bits = EventQueue(depth, lossless=False, pairs=pairs), stamp_bits
        super().__init__(
            {
                **dict.fromkeys(("sclk", "mosi", "skipping", "idle"), In(1)),
                "cs_n": In(1, init=1),
                "registers": Out(BUS),
                "events": In(EVENTS),
                "dropped": In(16),
                "errors": In(ERROR_BITS),
                "restart": Out(1, init=1),
                **dict.fromkeys(("miso", "waiting", "running", "host_alive"), Out(1)),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.spi = spi = SpiPort()
        m.submodules.queue = ResetInserter(self.restart)(queue := self._queue)
        wiring.connect(m, queue.o, spi.events)
        m.d.comb += [
            Cat(spi.sclk, spi.mosi, spi.cs_n).eq(Cat(self.sclk, self.mosi, self.cs_n)),
            self.miso.eq(spi.miso),
            self.host_alive.eq(spi.host_alive),
            self.waiting.eq(queue.o.valid),
            self.events.ready.eq(queue.i.ready),
            queue.i.valid.eq(self.events.valid),
            queue.i.payload.eq(self.events.payload),
            queue.i.payload.time.eq(self.events.payload.time[: self._stamp_bits]),
            queue.dropped.eq(self.dropped),
        ]

        errors, skipped, too_many = Signal(ERROR_BITS), Signal(COUNT_BITS), Signal()
        m.d.sync += [
            errors.eq(errors | self.errors),
            too_many.eq(too_many | queue.lost[COUNT_BITS]),
        ]
        with m.If(self.skipping & ~skipped.all()):
            m.d.sync += skipped.eq(skipped + 1)
        with m.If(self.restart):
            m.d.sync += [errors.eq(0), skipped.eq(0), too_many.eq(0)]
        lost = Mux(too_many | queue.lost[COUNT_BITS], 2**COUNT_BITS - 1, queue.lost[:COUNT_BITS])
        finished = self.idle & ~self.events.valid & queue.empty
        m.d.comb += spi.flags.eq(Cat(finished, self.running, errors.any()))

        control: Any = BUS.flip().create(path=("control",))
        address = control.request.payload.address
        values = {"run": self.running, "errors": errors, "lost": lost, "skipped": skipped}
        read = Array(values[each.name] for each in CONTROL)[address[:2]]
        answer(m, control, control.request.valid, read)
        ours = spi.registers.request.payload.address[2:] == CONTROL["run"].address >> 2
        split(m, spi.registers, ours, self.registers, control)
        self._control_runs(m, writes(control, CONTROL["run"]), control.request.payload.value[0])
        return m

    def _control_runs(self, m: Module, written: Any, start: Any) -> None:
        left = Signal(range(RESTART_CLOCKS + 1))
        with m.If(written):
            m.d.sync += [self.running.eq(0), left.eq(Mux(start, RESTART_CLOCKS, 0))]
            m.d.sync += self.restart.eq(self.restart | start)
        with m.Elif(left.any()):
            m.d.sync += [left.eq(left - 1), self.restart.eq(left != 1), self.running.eq(left == 1)]
