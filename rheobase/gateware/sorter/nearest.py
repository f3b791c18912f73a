"""The search for the nearest cluster."""

from typing import Any

from amaranth import Module, Mux, Signal, signed
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from ...spec.sorter import FRACTION_BITS, SIZE_BITS
from ..arithmetic import delayed
from ..released import or_record
from ..streams import Stream, pipe


@or_record
def term_layout(*, feature_bits: int, units: int) -> data.StructLayout:
    """One feature's difference from one cluster's mean. `last` marks the cluster's last feature."""
    difference = signed(feature_bits + FRACTION_BITS + 1)
    cluster = {"unit": range(units), "size": SIZE_BITS, "eligible": 1}
    return data.StructLayout({"difference": difference, "last": 1, **cluster})


class Nearest(wiring.Component):
    """Sums a term a clock into L1 distances, and keeps the least. Of equals, the first wins.

    Members
    -------
    i : In(pipe(term_layout))
        Cluster after cluster, from unit 0. The outputs hold from `LATENCY` clocks after the last.
    found : Out(1)
        Some cluster is `eligible` and not empty.
    distance, unit, size : Out
        Of the nearest such cluster.
    smallest : Out(range(units))
        The unit with the fewest spikes.
    """

    LATENCY = 3

    i: Stream
    found: Signal
    distance: Signal
    unit: Signal
    size: Signal
    smallest: Signal

    @or_record
    def __init__(self, *, feature_bits: int, features: int, units: int) -> None:
        distance_bits = feature_bits + FRACTION_BITS + (features - 1).bit_length()
        terms = pipe(term_layout(feature_bits=feature_bits, units=units))
        chosen = dict.fromkeys(("unit", "smallest"), Out(range(units)))
        nearest = {"found": Out(1), "distance": Out(distance_bits), "size": Out(SIZE_BITS)}
        super().__init__({"i": In(terms), **nearest, **chosen})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        term = self.i.payload
        magnitude = delayed(m, abs(term.difference), 1)
        summed = delayed(m, self.i.valid & term.last, 2, reset=True)
        total, restart = Signal.like(self.distance, reset_less=True), Signal(init=1)
        last = delayed(m, term.last, 1)
        with m.If(delayed(m, self.i.valid, 1, reset=True)):
            m.d.sync += [total.eq(Mux(restart, 0, total) + magnitude), restart.eq(last)]

        unit, size, eligible = (delayed(m, term[name], 2) for name in ("unit", "size", "eligible"))
        first, fewest = unit == 0, Signal(SIZE_BITS)
        with m.If(summed):
            with m.If(first):
                m.d.sync += self.found.eq(0)
            with m.If(eligible & size.any() & (first | ~self.found | (total < self.distance))):
                m.d.sync += [self.found.eq(1), self.distance.eq(total)]
                m.d.sync += [self.unit.eq(unit), self.size.eq(size)]
            with m.If(first | (size < fewest)):
                m.d.sync += [fewest.eq(size), self.smallest.eq(unit)]
        return m
