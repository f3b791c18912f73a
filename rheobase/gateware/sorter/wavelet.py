"""The Symlet-2 transform, by lifting."""

from typing import Any

from amaranth import Module, Signal, Value, signed
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ...spec.wavelet import FRACTION_BITS, ROOT_THREE, SCALE
from ..arithmetic import delayed, times
from ..streams import Stream, pipe


class Lifting(wiring.Component):
    """One level: an approximation coefficient for each pair of samples but the first.

    s = even + √3·odd; d = odd − (√3/4)·s[n] − ((√3 − 2)/4)·s[n−1]; and the output is
    (s[n−1] − d[n])·(√3 − 1)/√2. The taps add up to 1.67 in size, so it cannot overflow.

    Members
    -------
    start : In(1)
        The next sample is the first of a window.
    i : In(pipe(signed(width)))
    o : Out(pipe(signed(width + 1)))
        `LATENCY` clocks after each odd sample.
    """

    LATENCY = 5

    start: Signal
    i: Stream
    o: Stream

    def __init__(self, width: int) -> None:
        self._width = width
        pipes = {"i": In(pipe(signed(width))), "o": Out(pipe(signed(width + 1)))}
        super().__init__({"start": In(1), **pipes})

    def elaborate(self, platform: Any) -> Module:
        m = Module()

        def register(name: str, more_bits: int) -> Signal:
            return Signal(signed(self._width + more_bits), name=name, reset_less=True)

        is_odd, primed = Signal(), Signal()
        even, odd = register("even", 0), register("odd", 0)
        paired = self.i.valid & is_odd
        with m.If(self.start):
            m.d.sync += [is_odd.eq(0), primed.eq(0)]
        with m.Elif(self.i.valid):
            m.d.sync += [is_odd.eq(~is_odd), primed.eq(primed | is_odd)]
            m.d.sync += [even.eq(odd), odd.eq(self.i.payload)]

        # Pairs are at least two clocks apart, so each step may read its inputs a clock late.
        steps = [paired]
        for _ in range(self.LATENCY - 1):
            steps.append(delayed(m, steps[-1], 1, reset=True))
        smooth, earlier = register("smooth", 2), register("earlier", 2)  # within 1 + √3
        both, rest = register("both", 3), register("rest", 4)
        updated = register("updated", 4)  # in quarters, and before a scale of 0.52
        late_odd = delayed(m, odd, 1)
        with m.If(steps[1]):
            m.d.sync += [smooth.eq(even + _scaled(odd, ROOT_THREE)), earlier.eq(smooth)]
        with m.If(steps[2]):
            m.d.sync += both.eq(smooth + earlier)
            m.d.sync += rest.eq(late_odd.shift_left(2) + earlier.shift_left(1))
        with m.If(steps[3]):
            detail = rest - _scaled(both, ROOT_THREE)
            m.d.sync += updated.eq(earlier.shift_left(2) - detail)
        with m.If(steps[4]):
            m.d.sync += self.o.payload.eq(_scaled(updated, SCALE, 2))
        m.d.sync += self.o.valid.eq(delayed(m, paired & primed, self.LATENCY - 1, reset=True))
        return m


def _scaled(value: Value, constant: int, shift: int = 0) -> Value:
    """`value` times a fixed-point `constant`, over 2^`shift`, rounded."""
    bits = FRACTION_BITS + shift
    return (times(value, constant) + 2 ** (bits - 1)).shift_right(bits)


class Wavelet(wiring.Component):
    """A window's approximation coefficients at `level`, from a sample a clock.

    For a periodic window, give it with `spec.wavelet.margin` samples wrapped onto each end.

    Members
    -------
    start : In(1)
        The next sample is the first of a window. The last window's outputs must have left.
    i : In(pipe(signed(width)))
    o : Out(pipe(signed(width + level)))
    """

    start: Signal
    i: Stream
    o: Stream

    def __init__(self, width: int, level: int) -> None:
        self._widths = range(width, width + level)
        pipes = {"i": In(pipe(signed(width))), "o": Out(pipe(signed(width + level)))}
        super().__init__({"start": In(1), **pipes})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        output = wiring.flipped(self.i)
        for level, width in enumerate(self._widths, 1):
            m.submodules[f"level{level}"] = lifting = Lifting(width)
            m.d.comb += lifting.start.eq(self.start)
            wiring.connect(m, output, lifting.i)
            output = lifting.o
        wiring.connect(m, output, wiring.flipped(self.o))
        return m
