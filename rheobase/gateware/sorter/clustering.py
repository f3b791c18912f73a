"""The decisions of online clustering."""

from typing import Any

from amaranth import Module, Mux, Signal, signed
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from ...spec.link import Kind
from ...spec.registers import RegisterMap
from ...spec.sorter import MERGED, NORM_SHIFT, SIZE_BITS, UNSORTED
from ..arithmetic import delayed, times
from ..registers.table import table_port
from ..released import or_record
from ..streams import EVENT, Stream, pipe
from .features import norm_bits
from .means import Means
from .nearest import Nearest

LABELS = stream.Signature(data.StructLayout({name: EVENT[name].shape for name in ("unit", "kind")}))
TABLES = ("frozen", "sizes", "means")


class Clustering(wiring.Component):
    """Labels one spike at a time, and creates, moves and merges its channel's clusters.

    It holds the tables from `start` to the spike's label, so the bus never sees half an update.

    Members
    -------
    start : In(1)
    channel : In(range(channels))
        It holds from `start` to the spike's label.
    features : In(pipe(signed(feature_bits)))
    noise : In(norm_bits)
    t1, t2 : In(8)
    frozen, sizes, means : Out(table_port)
        The tables of these names, which the host reads and writes too.
    labels : Out(LABELS)
        A merge, if the spike caused one, and then the spike.
    """

    start: Signal
    channel: Signal
    features: Stream
    noise: Signal
    t1: Signal
    t2: Signal
    frozen: Any
    sizes: Any
    means: Any
    labels: Stream

    @or_record
    def __init__(
        self, *, channels: int, units: int, features: int, feature_bits: int, tables: RegisterMap
    ) -> None:
        self._channels, self._units = channels, units
        self._tables = tables
        self._sizes = {"units": units, "features": features, "feature_bits": feature_bits}
        super().__init__(
            {
                "start": In(1),
                "channel": In(range(channels)),
                "features": In(pipe(signed(feature_bits))),
                "noise": In(norm_bits(feature_bits=feature_bits, features=features)),
                **{name: In(tables[name].width) for name in ("t1", "t2")},
                **{name: Out(table_port(tables[name])) for name in TABLES},
                "labels": Out(LABELS),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.means = means = Means(
            channels=self._channels, tables=self._tables, **self._sizes
        )
        m.submodules.nearest = nearest = Nearest(**self._sizes)
        wiring.connect(m, wiring.flipped(self.features), means.features)
        wiring.connect(m, means.terms, nearest.i)
        wiring.connect(m, means.means, wiring.flipped(self.means))
        m.d.sync += means.first.eq(times(self.channel, self._units))
        m.d.comb += [
            self.frozen.read_at.eq(self.channel),
            self.sizes.read_at.eq(means.cluster),
            means.cluster_size.eq(self.sizes.old),
        ]
        busy = self._decide(m, means, nearest)
        m.d.comb += [each.held.eq(busy) for each in (self.frozen, self.sizes, means.means)]
        return m

    def _decide(self, m: Module, means: Means, nearest: Nearest) -> Signal:
        """The state machine. It gives a signal that is high while a spike is under way."""
        busy, merging = Signal(), Signal()
        least = means.norm[NORM_SHIFT:]
        noise_norm = delayed(m, Mux(self.noise > least, self.noise, least), 1)
        limit = delayed(m, noise_norm * delayed(m, Mux(merging, self.t2, self.t1), 1), 1)
        close_enough = Mux(merging, nearest.distance < limit, nearest.distance <= limit)
        near, frozen = delayed(m, nearest.found & close_enough, 1), delayed(m, self.frozen.old, 1)
        unit, size, label = means.unit, means.size, self.labels.payload
        absorbed = Signal.like(unit)

        def grow(by: Any) -> Any:
            total = nearest.size + by
            return Mux(total[SIZE_BITS], 2**SIZE_BITS - 1, total)

        def store(cluster: Signal, new: Any) -> None:
            sizes = self.sizes
            m.d.comb += [
                sizes.write.eq(1),
                sizes.write_at.eq(means.first + cluster),
                sizes.new.eq(new),
            ]

        def offer(unit: Any, kind: Any) -> None:
            m.d.sync += [self.labels.valid.eq(1), label.unit.eq(unit), label.kind.eq(kind)]

        with m.FSM():
            with m.State("idle"), m.If(self.start):
                m.d.sync += [busy.eq(1), merging.eq(0)]
                m.next = "load"
            with m.State("load"), m.If(means.done):
                m.d.comb += means.compare.eq(1)
                m.next = "compare"
            with m.State("compare"), m.If(means.done):
                m.next = "choose"
            with m.State("choose"):
                m.d.sync += unit.eq(Mux(near, nearest.unit, nearest.smallest))
                m.d.sync += size.eq(Mux(near, grow(1), 1))  # one step of 1/1 starts a mean
                with m.If(frozen):
                    offer(Mux(near, nearest.unit, UNSORTED), Kind.SPIKE)
                    m.next = "tell of spike"
                with m.Else():
                    m.next = "join"
            with m.State("join"):
                store(unit, size)
                m.d.comb += means.move.eq(1)
                m.d.sync += merging.eq(1)
                m.next = "move"
            with m.State("move"), m.If(means.done):
                with m.If(size == 1):
                    offer(unit, Kind.SPIKE)
                    m.next = "tell of spike"
                with m.Else():
                    m.d.comb += means.compare.eq(1)
                    m.next = "compare again"
            with m.State("compare again"), m.If(means.done):
                m.next = "weigh"
            with m.State("weigh"):
                with m.If(near):
                    larger = size > nearest.size
                    m.d.sync += [unit.eq(Mux(larger, unit, nearest.unit)), size.eq(grow(size))]
                    m.d.sync += absorbed.eq(Mux(larger, nearest.unit, unit))
                    m.next = "merge"
                with m.Else():
                    offer(unit, Kind.SPIKE)
                    m.next = "tell of spike"
            with m.State("merge"):
                store(unit, size)
                m.next = "free"
            with m.State("free"):
                store(absorbed, 0)
                offer(absorbed, MERGED + unit)
                m.next = "tell of merge"
            with m.State("tell of merge"), m.If(self.labels.ready):
                offer(unit, Kind.SPIKE)
                m.next = "tell of spike"
            with m.State("tell of spike"), m.If(self.labels.ready):
                m.d.sync += [self.labels.valid.eq(0), busy.eq(0)]
                m.next = "idle"
        return busy
