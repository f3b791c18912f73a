"""All the stimulus generators, in step with the frames."""

from typing import Any

from amaranth import Cat, Module, Mux, Signal
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from ...spec.link import TIME_BITS, Kind
from ...spec.stimulus import COUNT_BITS
from ..arithmetic import delayed
from ..streams import EVENT, Stream
from .announcer import OUTCOMES
from .train import PulseTrain, train_layout


def order_layout(outputs: int) -> data.StructLayout:
    """A trigger and its output, or with `end` the mark that follows a frame's triggers."""
    return data.StructLayout({"cause": EVENT, "output": range(outputs), "end": 1})


class Outputs(wiring.Component):
    """Starts each trigger's train if it may, and gives every trigger exactly one outcome.

    After each step it serves `orders` up to one `end`, and then waits. So what happens depends on
    frames alone, and not on how many clocks they take.

    Members
    -------
    shapes : In(train_layout).array(outputs)
    blank_frames : In(time_bits)
    orders : In(stream of order_layout)
    step : In(1)
        A frame begins. Only while `waiting`.
    time : Out(32)
        That frame's number, from the next clock.
    waiting : Out(1)
    armed, mute : In(1)
        As for `PulseTrain`.
    running : In(1)
        Low if no step may come, so that the last triggers get their outcomes. `armed` is then low.
    phase1, phase2 : Out(outputs)
    active : Out(1)
        A train is under way.
    blank : Out(1)
        From two clocks after a step: it is so in this frame, or was in the last `blank_frames`.
    outcomes : Out(OUTCOMES)
        STIMULUS once the pin has risen, BUSY, or DISARMED, also if that happens during the delay.
    idle : Out(1)
        Nothing more can be done before the next step.
    """

    shapes: list[Any]
    blank_frames: Signal
    orders: Stream
    step: Signal
    time: Signal
    waiting: Signal
    armed: Signal
    mute: Signal
    running: Signal
    phase1: Signal
    phase2: Signal
    active: Signal
    blank: Signal
    outcomes: Stream
    idle: Signal

    def __init__(self, outputs: int, time_bits: int) -> None:
        super().__init__(
            {
                "shapes": In(train_layout(time_bits, COUNT_BITS)).array(outputs),
                "blank_frames": In(time_bits),
                "orders": In(stream.Signature(order_layout(outputs))),
                **dict.fromkeys(("step", "armed", "mute", "running"), In(1)),
                "time": Out(TIME_BITS, init=2**TIME_BITS - 1),
                "waiting": Out(1, init=1),
                **dict.fromkeys(("phase1", "phase2"), Out(outputs)),
                **dict.fromkeys(("active", "blank", "idle"), Out(1)),
                "outcomes": Out(OUTCOMES),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        trains = [PulseTrain(len(self.blank_frames), COUNT_BITS) for _ in self.shapes]
        for index, train in enumerate(trains):
            m.submodules[f"train{index}"] = train
            m.d.comb += [
                train.shape.eq(self.shapes[index]),
                train.step.eq(self.step),
                train.armed.eq(self.armed),
                train.mute.eq(self.mute),
                self.phase1[index].eq(train.phase1),
                self.phase2[index].eq(train.phase2),
            ]
        m.d.comb += self.active.eq(Cat(train.active for train in trains).any())

        stepped, left = delayed(m, self.step, 1, reset=True), Signal.like(self.blank_frames)
        with m.If(self.step):
            m.d.sync += [self.time.eq(self.time + 1), self.waiting.eq(0)]
        with m.If(stepped):
            m.d.sync += self.blank.eq(self.active | left.any())
            m.d.sync += left.eq(Mux(self.active, self.blank_frames, left - left.any()))
        self._dispatch(m, trains, rising=self.step | stepped | delayed(m, stepped, 1, reset=True))
        return m

    def _dispatch(self, m: Module, trains: list[PulseTrain], rising: Any) -> None:
        order, outcome = self.orders.payload, self.outcomes.payload
        # An output's cause is `awaited` until its pin rises or it is disarmed, and then `known`.
        awaited, known, rose = (Signal(len(trains), name=n) for n in ("awaited", "known", "rose"))
        causes = [Signal(EVENT, name=f"cause{index}") for index in range(len(trains))]
        for index, train in enumerate(trains):
            with m.If(awaited[index] & (train.phase1 | ~self.armed)):
                m.d.sync += [awaited[index].eq(0), known[index].eq(1), rose[index].eq(train.phase1)]
            with m.If(train.start):
                m.d.sync += [awaited[index].eq(1), causes[index].eq(order.cause)]

        def tell(cause: Any, kind: Any) -> None:
            m.d.sync += [outcome.cause.eq(cause), outcome.kind.eq(kind)]
            m.d.sync += [outcome.time.eq(self.time), self.outcomes.valid.eq(1)]

        free = ~Cat(train.busy for train in trains) & ~awaited
        serving = self.orders.valid & ~rising & (~self.waiting | ~self.running & ~order.end)
        with m.If(self.outcomes.valid):
            m.d.sync += self.outcomes.valid.eq(~self.outcomes.ready)
        for index, cause in enumerate(causes):
            with m.Elif(known[index]):
                tell(cause, Mux(rose[index], Kind.STIMULUS, Kind.DISARMED))
                m.d.sync += known[index].eq(0)
        with m.Elif(serving):
            m.d.comb += self.orders.ready.eq(1)
            with m.If(order.end):
                m.d.sync += self.waiting.eq(1)
            with m.Elif(self.armed & free.bit_select(order.output, 1)):
                m.d.comb += Cat(train.start for train in trains).eq(1 << order.output)
            with m.Else():
                tell(order.cause, Mux(self.armed, Kind.BUSY, Kind.DISARMED))

        unfinished = serving | self.outcomes.valid | known.any() | awaited.any() & ~self.armed
        m.d.comb += self.idle.eq(self.waiting & ~unfinished)
