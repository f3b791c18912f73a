"""Running means, which many channels share."""

from typing import Any

from amaranth import Module, Mux, Signal, signed
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from ..spec.means import SETTLED_SHIFT
from .arithmetic import delayed
from .channels.state import ChannelState
from .streams import Stream, pipe


class RunningMean(wiring.Component):
    """Each of `slots` channels' mean, with a time constant of 2^`shift` samples.

    At first the time constant is the power of two below the number of samples, so the mean is
    right from the start. A `robust` one is a background: it passes over zeros, which are a flat
    input's, and once settled counts no sample as more than twice itself. Nothing can overflow. A
    channel's samples must be at least five clocks apart.

    Members
    -------
    i : In(pipe(width))
    o : Out(pipe(width))
        Rounded down, with this sample in it, `latency` clocks later.
    current, settled : Out(width), Out(1)
        With `o`: the sample itself, and whether the mean has had an eighth of its time constant.
    """

    latency = 4

    i: Stream
    o: Stream
    current: Signal
    settled: Signal

    def __init__(self, *, width: int, shift: int, slots: int, robust: bool = False) -> None:
        self._width, self._shift, self._slots, self._robust = width, shift, slots, robust
        beside = {"current": Out(width), "settled": Out(1)}
        super().__init__({"i": In(pipe(width)), "o": Out(pipe(width)), **beside})

    def elaborate(self, platform: Any) -> Module:
        m, shift = Module(), self._shift
        layout = data.StructLayout({"mean": self._width + shift, "count": shift + 1})
        m.submodules.states = states = ChannelState(layout, self._slots)

        def has_settled(state: Any) -> Any:
            return state.count[max(shift - SETTLED_SHIFT, 0) :].any()

        old, sample = layout(Mux(states.fresh, 0, states.old)), delayed(m, self.i.payload, 1)
        target, counts = sample, 1
        if self._robust:
            limit = 2 * old.mean[shift:] + 1
            target, counts = Mux(has_settled(old) & (sample > limit), limit, sample), sample.any()
        counted: Any = Signal(layout, reset_less=True)
        distance = Signal(signed(self._width + shift + 1), reset_less=True)
        m.d.sync += [
            counted.mean.eq(old.mean),
            counted.count.eq(old.count + (counts & ~old.count[-1])),
            distance.eq(Mux(counts, target.shift_left(shift) - old.mean, 0)),
        ]

        step = Signal.like(distance, reset_less=True)
        m.d.sync += step.eq(distance)
        for bit in range(1, shift + 1):  # the count's highest bit wins
            with m.If(counted.count[bit]):
                m.d.sync += step.eq(distance.shift_right(bit))

        waiting = delayed(m, counted, 1)
        new: Any = Signal(layout, reset_less=True)
        m.d.sync += [new.mean.eq(waiting.mean + step), new.count.eq(waiting.count)]
        m.d.comb += [
            self.o.valid.eq(delayed(m, self.i.valid, self.latency, reset=True)),
            self.o.payload.eq(new.mean[shift:]),
            self.current.eq(delayed(m, sample, self.latency - 1)),
            self.settled.eq(has_settled(new)),
            states.read.eq(self.i.valid),
            states.write.eq(self.o.valid),
            states.new.eq(new),
        ]
        return m
