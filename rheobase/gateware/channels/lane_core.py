"""A whole core from the pipeline of one lane."""

from collections.abc import Callable
from typing import Any

from amaranth import ClockDomain, Module, Mux, ResetInserter, Signal, signed
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out
from amaranth.sim import Simulator

from ...spec.channels import ChannelParameters
from ...spec.errors import InputError
from ..core import SampledCore, alike
from ..registers.file import RegisterFile, shape_of
from ..streams import Stream, pipe
from .lanes import Lanes
from .state import Position

_LEAST_APART = 8  # clocks, which is enough for every block here
_LONGEST_LATENCY = 1024
_SPARE_CLOCKS = 16  # of a frame, for a closed loop's handshakes


class LaneCore(SampledCore):
    """Deals the channels to copies of `lane(parameters)`, and stamps their answers as events.

    A lane never stalls, and gets its `slots` channels in turn. One channel's samples are at least
    eight clocks apart, and more than the lane takes, so its state is written back in time. It has:

    i : In(pipe(signed(width)))
    o : Out(pipe(1))
        For each sample, whether it is an event. It always takes the same number of clocks, which
        is found by simulating it.
    <name> : In
        For each of the parameters' registers, which are single and writable: its stored integer.

    The core's members are those of `SampledCore`. Raises `InputError`.
    """

    def __init__(self, parameters: ChannelParameters, lane: Callable[[Any], Any]) -> None:
        self._p = p = parameters
        self._lane_latency = _measured_latency(_checked(lane(p), p))
        self._lanes = [lane(p) for _ in range(p.lanes)]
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
        lanes = Lanes(
            self._lane_latency, beat_clocks=p.beat_clocks, lane_queue=p.lane_queue, **layout
        )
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
        gap = max(self._lane_latency + 1, _LEAST_APART, self._p.slots) - self._p.slots
        m.submodules.position = ResetInserter(self.restart)(position := Position(self._p.slots))
        pause = Signal(range(gap + 1))
        m.d.sync += pause.eq(Mux(position.step & position.last, gap, pause - pause.any()))
        m.d.comb += [
            onward.payload.eq(self.samples.payload),
            onward.valid.eq(self.samples.valid & (pause == 0)),
            self.samples.ready.eq(onward.ready & (pause == 0)),
            position.step.eq(onward.valid & onward.ready),
        ]


def _checked(lane: Any, p: ChannelParameters) -> Any:
    name = type(lane).__name__
    wanted = {"i": In(pipe(signed(p.width))), "o": Out(pipe(1))}
    for register in p.registers():
        if register.count or not register.writable:
            raise InputError(
                f"a lane takes only single, writable registers, and not {register.name}."
            )
        wanted[register.name] = In(shape_of(register))
    members = lane.signature.members if isinstance(lane, wiring.Component) else {}
    for port, member in wanted.items():
        if port not in members or not alike(members[port], member):
            found = f"not {members[port]}" if port in members else "and has none"
            raise InputError(f"the lane {name} needs the port {port}: {member}, {found}.")
    return lane


def _measured_latency(lane: Any) -> int:
    m, answers = Module(), []
    m.domains.sync = ClockDomain()
    m.submodules.lane = lane

    async def one_sample(ctx: Any) -> None:
        for clock in range(_LONGEST_LATENCY):
            ctx.set(lane.i.valid, clock == 0)
            if ctx.get(lane.o.valid):
                answers.append(clock)
            elif answers:
                return
            await ctx.tick()

    simulator = Simulator(m)
    simulator.add_clock(1e-6)
    simulator.add_testbench(one_sample)
    simulator.run()
    if len(answers) != 1:
        raise InputError(
            f"the lane {type(lane).__name__} gave {len(answers)} answers to one sample. `o.valid` "
            "must be high for one clock for each. Is every block in `m.submodules`?"
        )
    return answers[0]
