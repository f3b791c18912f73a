"""Recursive filters that many channels share."""

from typing import Any

from amaranth import Module, Mux, Signal, signed
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ..spec.filters import Pole
from .arithmetic import times
from .channels.state import ChannelState
from .released import renamed
from .stages import Stages
from .streams import Stream, pipe


class OnePole(wiring.Component):
    """A first-order low-pass or high-pass for `slots` channels in turn, with no multiplier.

    Each channel's state starts at its first input. The output follows four clocks after the
    input, and a channel's samples must be at least four clocks apart. Nothing can overflow.
    Unless `pipelined`, it all happens in one clock.

    Members
    -------
    i : In(pipe(signed(width)))
    restart : In(1)
        With `i`: start again from this input.
    o : Out(pipe(signed(output_bits)))
    """

    LATENCY = 4

    i: Stream
    restart: Signal
    o: Stream
    anew = renamed("restart")

    def __init__(
        self, pole: Pole, width: int, slots: int, *, high_pass: bool, pipelined: bool = True
    ) -> None:
        self._pipelined = pipelined
        self._pole, self._slots, self._high_pass = pole, slots, high_pass
        # Rounding down can carry the state one count past the lowest input.
        self._state_bits = width + pole.headroom_bits + 1
        self.output_bits = self._state_bits + high_pass
        output = Out(pipe(signed(self.output_bits)))
        super().__init__({"i": In(pipe(signed(width))), "restart": In(1), "o": output})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        stages = Stages(m, self._pipelined)
        shape = signed(self._state_bits)
        m.submodules.states = states = ChannelState(shape, self._slots, self._pipelined)
        m.d.comb += states.read.eq(self.i.valid)
        fetched = stages.delayed(self.i.valid, 1, reset=True)
        subtracted = stages.delayed(fetched, 1, reset=True)
        scaled = stages.delayed(subtracted, 1, reset=True)

        x = Signal.like(self.i.payload, reset_less=True)
        with stages.when(self.i.valid):
            m.d[stages.domain] += x.eq(self.i.payload)

        state = Signal(shape, reset_less=True)
        distance = Signal(signed(self._state_bits + 1), reset_less=True)
        fresh = states.fresh | stages.delayed(self.restart, 1, reset=True)
        with stages.when(fetched):
            m.d[stages.domain] += [
                state.eq(Mux(fresh, x, states.old)),
                distance.eq(Mux(fresh, 0, x - states.old)),
            ]

        change = Signal.like(distance, reset_less=True)
        last_state, last_distance = (Signal.like(s, reset_less=True) for s in (state, distance))
        with stages.when(subtracted):
            m.d[stages.domain] += [
                change.eq(times(distance, self._pole.mantissa).shift_right(self._pole.shift)),
                last_state.eq(state),
                last_distance.eq(distance),
            ]

        m.d.comb += [states.write.eq(scaled), states.new.eq(last_state + change.shift_left(1))]
        m.d[stages.domain] += self.o.valid.eq(scaled)
        with stages.when(scaled):
            filtered = last_distance - change if self._high_pass else last_state + change
            m.d[stages.domain] += self.o.payload.eq(filtered)
        return m
