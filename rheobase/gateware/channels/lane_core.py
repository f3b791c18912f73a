"""A whole core from the pipeline of one lane."""

from collections.abc import Callable
from typing import Any

from amaranth import Module, Mux, ResetInserter, Signal, signed
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ...spec.channels import ChannelParameters
from ...spec.errors import InputError
from ..core import SampledCore, alike
from ..registers.file import RegisterFile, shape_of
from ..streams import Stream, pipe
from .lanes import Lanes
from .state import Position

_SPARE_CLOCKS = 16  # of a frame, for a closed loop's handshakes


class LaneCore(SampledCore):
    """Deals the channels to copies of `lane(parameters)`, and stamps their answers as events.

    A lane never stalls, and gets its `slots` channels in turn. One channel's samples are more than
    its `latency` apart, so its state is always written back in time. It has:

    i : In(pipe(signed(width)))
    o : Out(pipe(1))
        For each sample, whether it is an event, within `latency` clocks.
    <name> : In
        For each of the parameters' registers, which are single and writable: its stored integer.

    The core's members are those of `SampledCore`. Raises `InputError`.
    """

    def __init__(self, parameters: ChannelParameters, lane: Callable[[Any], Any]) -> None:
        self._p = p = parameters
        self._lanes = [lane(p) for _ in range(p.lanes)]
        self._lane_latency = _checked_latency(self._lanes[0], p)
        self.latency = self._lane_latency + Lanes.LATENCY
        needed_hz = (p.slots * p.beat_clocks + self.latency + _SPARE_CLOCKS) * p.rate_hz
        if p.clock_hz and p.source != "host" and needed_hz > p.clock_hz:
            raise InputError(
                f"a clock of {p.clock_hz / 1e6:g} MHz is too slow for these lanes, which need "
                f"{needed_hz / 1e6:g} MHz. Raise clock_hz or lanes."
            )
        super().__init__(p)

    def elaborate(self, platform: Any) -> Module:
        m, p, restarted = Module(), self._p, ResetInserter(self.restart)
        layout = {"channels": p.channels, "lanes": p.lanes, "width": p.width}
        lanes = Lanes(self._lane_latency, beat_clocks=p.beat_clocks, **layout)
        m.submodules.lanes = restarted(lanes)
        m.submodules.file = file = RegisterFile(p.registers())
        wiring.connect(m, wiring.flipped(self.registers), file.bus)
        self._space_frames(m, lanes.samples)
        wiring.connect(m, lanes.events, wiring.flipped(self.events))
        m.d.comb += self.idle.eq(lanes.idle)
        for index, lane in enumerate(self._lanes):
            m.submodules[f"lane{index}"] = restarted(lane)
            wiring.connect(m, lanes.lane_samples[index], lane.i)
            wiring.connect(m, lane.o, lanes.lane_spikes[index])
            for name in file.fields.signature.members:
                m.d.comb += getattr(lane, name).eq(getattr(file.fields, name))
        return m

    def _space_frames(self, m: Module, onward: Stream) -> None:
        """Pause after a frame and not within it, where a source could not wait."""
        gap = max(self._lane_latency + 1 - self._p.slots, 0)
        m.submodules.position = ResetInserter(self.restart)(position := Position(self._p.slots))
        pause = Signal(range(gap + 1))
        m.d.sync += pause.eq(Mux(position.step & position.last, gap, pause - pause.any()))
        m.d.comb += [
            onward.payload.eq(self.samples.payload),
            onward.valid.eq(self.samples.valid & (pause == 0)),
            self.samples.ready.eq(onward.ready & (pause == 0)),
            position.step.eq(onward.valid & onward.ready),
        ]


def _members_of(lane: Any) -> Any:
    return lane.signature.members if isinstance(lane, wiring.Component) else {}


def _checked_latency(lane: Any, p: ChannelParameters) -> int:
    name = type(lane).__name__
    wanted = {"i": In(pipe(signed(p.width))), "o": Out(pipe(1))}
    for register in p.registers():
        if register.count or not register.writable:
            raise InputError(
                f"a lane takes only single, writable registers, and not {register.name}."
            )
        wanted[register.name] = In(shape_of(register))
    members = _members_of(lane)
    for port, member in wanted.items():
        if port not in members or not alike(members[port], member):
            found = f"not {members[port]}" if port in members else "and has none"
            raise InputError(f"the lane {name} needs the port {port}: {member}, {found}.")
    if not (hasattr(lane, "latency") and isinstance(lane.latency, int) and lane.latency >= 0):
        raise InputError(f"the lane {name} needs a `latency`: the clocks from `i` to `o`.")
    return lane.latency
