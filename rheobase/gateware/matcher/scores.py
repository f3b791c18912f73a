"""Each unit's score, from one site's window and weights a clock."""

from operator import add
from typing import Any

from amaranth import Module, Mux, Signal, signed
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from ...spec.matcher import SCORE_BITS, SCORE_SHIFT, UNKNOWN, WEIGHT_BITS
from ...spec.trees import in_pairs
from ..arithmetic import delayed, next_index
from ..streams import Stream, pipe
from .windows import window

_GROUP = 8  # products that are added in one clock


def scored(channels: int) -> data.StructLayout:
    """`channel` is the unit's first site's, and `doubtful` holds if any site's window is."""
    return data.StructLayout({"score": SCORE_BITS, "channel": range(channels), "doubtful": 1})


class Scores(wiring.Component):
    """(w·x >> SCORE_SHIFT) − bias, kept within 0 and UNKNOWN. A spoiled window gives UNKNOWN.

    It has `taps` multipliers, and takes `sites` clocks for each unit. Each `read_…` asks for a
    register's next value, which must come a clock later.

    Members
    -------
    start : In(1)
        Score every unit.
    read_channel, channel : Out(1), In(range(channels))
    window : In(window(bits, taps))
        That of `channel` a clock ago.
    read_weights, weights : Out(1), In(ArrayLayout(signed(WEIGHT_BITS), taps))
    read_bias, bias : Out(1), In(signed(SCORE_BITS + 2))
    o : Out(pipe(scored(channels)))
        Each unit in turn.
    """

    start: Signal
    read_channel: Signal
    channel: Signal
    window: Any
    read_weights: Signal
    weights: Any
    read_bias: Signal
    bias: Signal
    o: Stream

    def __init__(self, *, channels: int, units: int, sites: int, taps: int, bits: int) -> None:
        self._units, self._sites, self._taps, self._bits = units, sites, taps, bits
        super().__init__(
            {
                "start": In(1),
                **dict.fromkeys(("read_channel", "read_weights", "read_bias"), Out(1)),
                "channel": In(range(channels)),
                "window": In(window(bits, taps)),
                "weights": In(data.ArrayLayout(signed(WEIGHT_BITS), taps)),
                "bias": In(signed(SCORE_BITS + 2)),
                "o": Out(pipe(scored(channels))),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m, sites = Module(), self._sites
        left = Signal(range(self._units * sites + 1))
        m.d.sync += left.eq(Mux(self.start, self._units * sites, left - left.any()))
        m.d.comb += self.read_channel.eq(left.any())
        m.d.sync += self.read_weights.eq(self.read_channel)

        parts = self._multiply(m)
        summed = delayed(m, self.read_weights, 3, reset=True, name="summed")
        spoiled = delayed(m, self.window.spoiled, 2, name="spoiled")
        doubtful = delayed(m, self.window.doubtful, 2, name="doubtful")
        channel = delayed(m, self.channel, 3)

        total_bits = self._bits + WEIGHT_BITS + (sites * self._taps - 1).bit_length()
        total = Signal(signed(total_bits), reset_less=True)
        site, unit = Signal(range(sites)), Signal.like(self.o.payload)
        any_spoiled = Signal()
        with m.If(summed):
            m.d.sync += [
                site.eq(next_index(site, sites)),
                total.eq(in_pairs([Mux(site.any(), total, 0), *parts], add)),
                any_spoiled.eq(spoiled | any_spoiled & site.any()),
                unit.doubtful.eq(doubtful | unit.doubtful & site.any()),
                unit.channel.eq(Mux(site.any(), unit.channel, channel)),
            ]
        m.d.comb += self.read_bias.eq(summed & (site == sites - 1))

        whole = delayed(m, self.read_bias, 1, reset=True, name="whole")
        score = total.shift_right(SCORE_SHIFT) - self.bias
        within = Mux(score < 0, 0, Mux(score[SCORE_BITS:].any(), UNKNOWN, score))
        m.d.sync += self.o.valid.eq(whole)
        with m.If(whole):
            m.d.sync += self.o.payload.eq(unit)
            m.d.sync += self.o.payload.score.eq(Mux(any_spoiled, UNKNOWN, within))
        return m

    def _multiply(self, m: Module) -> list[Signal]:
        """Parts of the sum of the window's products with the weights, two clocks later."""
        products, parts = [], []
        for tap in range(self._taps):
            product = self.window.samples[tap] * self.weights[tap]
            products.append(delayed(m, product, 1, name=f"product{tap}"))
        for first in range(0, self._taps, _GROUP):
            part = in_pairs(products[first : first + _GROUP], add)
            parts.append(delayed(m, part, 1, name=f"part{first // _GROUP}"))
        return parts
