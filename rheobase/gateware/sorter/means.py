"""The arithmetic on a spike's vector and its channel's means."""

from typing import Any

from amaranth import Module, Mux, Signal, signed
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ...spec.registers import RegisterMap
from ...spec.sorter import FRACTION_BITS, SIZE_BITS, SLOWEST_SHIFT
from ..arithmetic import delayed, next_index, times
from ..channels.state import block_ram
from ..registers.table import table_port
from ..released import or_record
from ..streams import Stream, pipe
from .features import norm_bits
from .nearest import Nearest, term_layout


class Means(wiring.Component):
    """Holds one vector, and walks it over a channel's means, a feature a clock.

    Members
    -------
    features : In(pipe(signed(feature_bits)))
        Loads the vector. `done` follows the last.
    norm : Out(norm_bits)
        Their L1 norm, from `done` on.
    compare : In(1)
        Give `terms` for every cluster. `done` follows once `Nearest` has settled.
    move : In(1)
        Move the mean of `unit` toward the vector by 1 / `size`, taken up to a power of two and to
        1/16. The new mean also becomes the vector, so `compare` then passes `unit` over.
    done : Out(1)
    first : In(range(channels * units))
        The channel's first cluster. It, `unit` and `size` hold from a command to its `done`.
    means : Out(table_port)
    cluster : Out(range(channels * units))
    cluster_size : In(SIZE_BITS)
        The size of the `cluster` of a clock ago.
    terms : Out(pipe(term_layout))
    """

    features: Stream
    norm: Signal
    compare: Signal
    move: Signal
    done: Signal
    first: Signal
    unit: Signal
    size: Signal
    means: Any
    cluster: Signal
    cluster_size: Signal
    terms: Stream

    @or_record
    def __init__(
        self, *, channels: int, units: int, features: int, feature_bits: int, tables: RegisterMap
    ) -> None:
        self._units, self._features = units, features
        clusters = range(channels * units)
        super().__init__(
            {
                "features": In(pipe(signed(feature_bits))),
                "norm": Out(norm_bits(feature_bits=feature_bits, features=features)),
                **dict.fromkeys(("compare", "move"), In(1)),
                "done": Out(1),
                "first": In(clusters),
                "unit": In(range(units)),
                **dict.fromkeys(("size", "cluster_size"), In(SIZE_BITS)),
                "means": Out(table_port(tables["means"])),
                "cluster": Out(clusters),
                "terms": Out(pipe(term_layout(feature_bits=feature_bits, units=units))),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        means = self.means
        m.submodules.vector = vector = block_ram(means.new.shape(), self._features)
        reader, writer = vector.read_port(), vector.write_port()
        feature, unit = Signal(range(self._features)), Signal(range(self._units))
        walking, moving, moved = Signal(), Signal(), Signal()
        last = feature == self._features - 1
        ending = walking & last & (moving | (unit == self._units - 1))
        with m.If(walking | self.features.valid):
            m.d.sync += feature.eq(next_index(feature, self._features))

        with m.If(self.features.valid):
            m.d.sync += self.norm.eq(Mux(feature == 0, 0, self.norm) + abs(self.features.payload))
            m.d.sync += moved.eq(0)
        with m.If(self.compare | self.move):
            start = Mux(self.move, self.unit, 0)
            m.d.sync += [walking.eq(1), moving.eq(self.move), moved.eq(moved | self.move)]
            m.d.sync += [
                unit.eq(start),
                means.read_at.eq(times(self.first + start, self._features)),
            ]
        with m.Elif(walking):
            m.d.sync += [
                walking.eq(~ending),
                unit.eq(unit + last),
                means.read_at.eq(means.read_at + 1),
            ]
        m.d.comb += [reader.addr.eq(feature), self.cluster.eq(self.first + unit)]

        term = self.terms.payload
        m.d.sync += [
            self.terms.valid.eq(delayed(m, walking & ~moving, 1, reset=True)),
            term.difference.eq(reader.data - means.old),
            term.last.eq(delayed(m, last, 1)),
            term.unit.eq(delayed(m, unit, 1)),
            term.size.eq(self.cluster_size),
            term.eligible.eq(delayed(m, ~moved | (unit != self.unit), 1)),
        ]

        shift = Signal(range(SLOWEST_SHIFT + 1))
        m.d.sync += shift.eq(sum(self.size[bit:].any() for bit in range(1, SLOWEST_SHIFT + 1)))
        m.d.sync += [
            means.new.eq(delayed(m, means.old, 1) + (term.difference >> shift)),
            means.write.eq(delayed(m, walking & moving, 2, reset=True)),
            means.write_at.eq(delayed(m, means.read_at, 2)),
        ]
        loaded = self.features.payload.shift_left(FRACTION_BITS)
        m.d.comb += [
            writer.en.eq(self.features.valid | means.write),
            writer.addr.eq(Mux(means.write, delayed(m, feature, 3), feature)),
            writer.data.eq(Mux(means.write, means.new, loaded)),
        ]
        walked = delayed(m, ending, 1 + Nearest.LATENCY, reset=True)
        m.d.sync += self.done.eq(walked | self.features.valid & last)
        return m
