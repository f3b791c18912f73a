"""A band-pass of any band and order, which many channels share."""

from typing import Any

from amaranth import Module, Mux, Signal, Value, signed
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from ..spec.butterworth import Factor, Resonator, butterworth
from .arithmetic import delayed, times
from .channels.state import ChannelState
from .streams import Stream, pipe


def _scaled(value: Value, factor: Factor) -> Value:
    return times(value, factor.mantissa).shift_right(factor.shift)


class _Section(wiring.Component):
    """One `Resonator`. Its output has `fraction_bits` more than its input."""

    LATENCY = 5

    i: Stream
    o: Stream

    def __init__(
        self, resonator: Resonator, width: int, fraction_bits: int, state_bits: int, slots: int
    ) -> None:
        self._resonator, self._fraction_bits, self._slots = resonator, fraction_bits, slots
        super().__init__({"i": In(pipe(signed(width))), "o": Out(pipe(signed(state_bits)))})

    def elaborate(self, platform: Any) -> Module:
        m, x, y = Module(), self.i.payload.shape(), self.o.payload.shape()
        layout = data.StructLayout({"x1": x, "x2": x, "v": signed(y.width + 1), "y": y})
        m.submodules.states = states = ChannelState(layout, self._slots)
        sample, old, fresh = delayed(m, self.i.payload, 1), states.old, states.fresh

        held: Any = Signal(layout, reset_less=True)
        change = Signal(signed(x.width + 1), reset_less=True)
        m.d.sync += [
            change.eq(Mux(fresh, 0, sample - old.x2)),
            held.x1.eq(sample),
            held.x2.eq(Mux(fresh, sample, old.x1)),
            held.v.eq(Mux(fresh, 0, old.v)),
            held.y.eq(Mux(fresh, 0, old.y)),
        ]
        gain, damping, stiffness = self._resonator
        push = delayed(m, _scaled(change.shift_left(self._fraction_bits), gain), 1, name="push")
        drag = delayed(m, _scaled(held.v, damping), 1, name="drag")
        pull = delayed(m, _scaled(held.y, stiffness), 1, name="pull")

        scaled = delayed(m, held, 1)
        sped, moved = (Signal(layout, reset_less=True, name=n) for n in ("sped", "moved"))
        m.d.sync += [sped.eq(scaled), sped["v"].eq(scaled.v + push - drag - pull)]
        m.d.sync += [moved.eq(sped), moved["y"].eq(sped["y"] + sped["v"])]
        m.d.comb += [
            self.o.valid.eq(delayed(m, self.i.valid, self.LATENCY, reset=True)),
            self.o.payload.eq(moved["y"]),
            states.read.eq(self.i.valid),
            states.write.eq(self.o.valid),
            states.new.eq(moved),
        ]
        return m


class Butterworth(wiring.Component):
    """A band-pass for `slots` channels in turn, with no multiplier. Nothing can overflow.

    `order` is as in SciPy: it has so many second-order sections, and each edge falls by 6 dB an
    octave for each. The gain is within 0.01 of the ideal at every frequency, and rounding moves the
    output by at most one count. Each channel starts from its first sample, so an offset is no
    step. A channel's samples must be at least six clocks apart. Raises `InputError`.

    Members
    -------
    i : In(pipe(signed(width)))
    o : Out(pipe(signed(output_bits)))
        In counts of the input, `latency` clocks later.
    """

    i: Stream
    o: Stream

    def __init__(
        self, low_hz: float, high_hz: float, *, order: int, rate_hz: float, width: int, slots: int
    ) -> None:
        self._cascade = butterworth(low_hz, high_hz, rate_hz, order, width)
        self._slots = slots
        self.latency, self.output_bits = order * _Section.LATENCY + 1, self._cascade.output_bits
        super().__init__({"i": In(pipe(signed(width))), "o": Out(pipe(signed(self.output_bits)))})

    def elaborate(self, platform: Any) -> Module:
        m, cascade, source = Module(), self._cascade, wiring.flipped(self.i)
        for n, (each, bits) in enumerate(zip(cascade.resonators, cascade.state_bits, strict=True)):
            added = 0 if n else cascade.fraction_bits
            section = _Section(each, len(source.payload), added, bits, self._slots)
            m.submodules[f"section{n}"] = section
            wiring.connect(m, source, section.i)
            source = section.o
        halves = source.payload.shift_right(cascade.fraction_bits - 1)
        m.d.sync += [self.o.valid.eq(source.valid), self.o.payload.eq((halves + 1) >> 1)]
        return m
