"""All the stimulus generators, in step with the frames."""

from typing import Any

from amaranth import Cat, Module, Mux, ResetInserter, Signal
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
    """Starts each trigger's train if it may, and tells what came of every trigger and train.

    After each step it serves `orders` up to one `end`, and then waits. So what happens depends on
    frames alone, and not on how many clocks they take. `pulse` are keywords of `PulseTrain`.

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
    armed, gate, mute, beat, sham, restart : In(1)
        They go to each output's pulse train, which explains them.
    closed : In(1)
        No further train may start.
    running : In(1)
        Low if no step may come, so that the last triggers get their outcomes. `armed` is then low.
    phase1, phase2 : Out(outputs)
    started : Out(1)
        A train starts.
    active, under_way, owing : Out(1)
        High if that of any output's pulse train is.
    blank : Out(1)
        From two clocks after a step: in this frame or the last `blank_frames` there was a train, or
        a pulse. `blank` says which of the two, or "off".
    stimuli, pulses : Out(32)
        How many trains and pulses have risen on the pins.
    outcomes : Out(OUTCOMES)
        For a TRIGGER: STIMULUS or SHAM as its first pulse rises, BUSY, INVALID, or DISARMED or
        GATED, also if that cuts the delay short. After a STIMULUS, its TRAIN and TRAIN_END.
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
    gate: Signal
    mute: Signal
    beat: Signal
    sham: Signal
    restart: Signal
    closed: Signal
    running: Signal
    phase1: Signal
    phase2: Signal
    started: Signal
    active: Signal
    under_way: Signal
    owing: Signal
    blank: Signal
    stimuli: Signal
    pulses: Signal
    outcomes: Stream
    idle: Signal

    def __init__(self, outputs: int, time_bits: int, *, blank: str = "train", **pulse: Any) -> None:
        self._blanks = blank
        self.trains = [PulseTrain(time_bits, COUNT_BITS, **pulse) for _ in range(outputs)]
        super().__init__(
            {
                "shapes": In(train_layout(time_bits, COUNT_BITS)).array(outputs),
                "blank_frames": In(time_bits),
                "orders": In(stream.Signature(order_layout(outputs))),
                **dict.fromkeys(("beat", "gate"), In(1, init=1)),
                **dict.fromkeys(("step", "armed", "mute", "sham", "restart"), In(1)),
                **dict.fromkeys(("closed", "running"), In(1)),
                "time": Out(TIME_BITS, init=2**TIME_BITS - 1),
                "waiting": Out(1, init=1),
                **dict.fromkeys(("phase1", "phase2"), Out(outputs)),
                **dict.fromkeys(("stimuli", "pulses"), Out(32)),
                **dict.fromkeys(("started", "active", "under_way", "owing"), Out(1)),
                **dict.fromkeys(("blank", "idle"), Out(1)),
                "outcomes": Out(OUTCOMES),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        for index, train in enumerate(self.trains):
            m.submodules[f"train{index}"] = train
            for name in ("step", "armed", "gate", "mute", "beat", "sham", "restart"):
                m.d.comb += getattr(train, name).eq(getattr(self, name))
            m.d.comb += train.shape.eq(self.shapes[index])
        m.d.comb += [
            self.phase1.eq(self._each("phase1")),
            self.phase2.eq(self._each("phase2")),
            self.started.eq(self._each("start").any()),
            self.active.eq(self._each("active").any()),
            self.under_way.eq(self._each("under_way").any()),
            self.owing.eq(self._each("owing").any()),
        ]
        m.submodules.frames = ResetInserter(self.restart)(frames := Module())
        stepped = delayed(frames, self.step, 1, reset=True)
        settling = self.step | stepped | delayed(frames, stepped, 1, reset=True)
        late = self._each("late").any()
        self._keep_time(frames, stepped)
        self._dispatch(frames, settling | late | delayed(frames, late, 1, reset=True))
        return m

    def _each(self, member: str) -> Any:
        return Cat(getattr(train, member) for train in self.trains)

    def _keep_time(self, m: Module, stepped: Signal) -> None:
        with m.If(self.step):
            m.d.sync += [self.time.eq(self.time + 1), self.waiting.eq(0)]
        if self._blanks != "off":
            left = Signal.like(self.blank_frames)
            artefact = self.active if self._blanks == "train" else self._each("pulsing").any()
            with m.If(stepped):
                m.d.sync += self.blank.eq(artefact | left.any())
                m.d.sync += left.eq(Mux(artefact, self.blank_frames, left - left.any()))

    def _dispatch(self, m: Module, rising: Any) -> None:
        trains, order, outcome = self.trains, self.orders.payload, self.outcomes.payload
        # An output's cause is `awaited` until its pin rises or cannot, and then `known`. Once that
        # is told, a train that reached the pins is `giving` until its end has been told too.
        awaited, known, giving = (
            Signal(len(trains), name=n) for n in ("awaited", "known", "giving")
        )
        causes = [Signal(EVENT, name=f"cause{index}") for index in range(len(trains))]
        kinds = [Signal(range(max(Kind) + 1), name=f"kind{index}") for index in range(len(trains))]
        counts = [Signal(COUNT_BITS, name=f"given{index}") for index in range(len(trains))]
        given = self._each("rose") & ~self._each("dark")
        for index, train in enumerate(trains):
            risen = Mux(train.dark, Kind.SHAM, Kind.STIMULUS)
            ungiven = Mux(train.gated, Kind.GATED, Kind.INVALID)
            kind = Mux(train.rose, risen, Mux(self.armed, ungiven, Kind.DISARMED))
            with m.If(awaited[index] & (train.rose | ~self.armed | ~train.under_way)):
                m.d.sync += [awaited[index].eq(0), known[index].eq(1), kinds[index].eq(kind)]
                m.d.sync += giving[index].eq(given[index])
            m.d.sync += counts[index].eq(counts[index] + given[index])
            with m.If(train.start):
                m.d.sync += [awaited[index].eq(1), causes[index].eq(order.cause)]
                m.d.sync += counts[index].eq(0)
        for total, rises in ((self.stimuli, given & awaited), (self.pulses, given)):
            m.d.sync += total.eq(total + sum(delayed(m, rises, 1, reset=True, name=total.name)))

        def tell(lead: Kind, cause: Any, kind: Any, channel: Any, unit: Any) -> None:
            result = outcome.result
            m.d.sync += [outcome.cause.eq(cause), outcome.cause.kind.eq(lead)]
            m.d.sync += [result.kind.eq(kind), result.channel.eq(channel), result.unit.eq(unit)]
            m.d.sync += [result.time.eq(self.time), self.outcomes.valid.eq(1)]

        over, free = giving & ~self._each("active"), ~self._each("busy") & ~awaited
        serving = self.orders.valid & ~rising & (~self.waiting | ~self.running & ~order.end)
        may_start = self.armed & ~self.closed
        with m.If(self.outcomes.valid):
            m.d.sync += self.outcomes.valid.eq(~self.outcomes.ready)
        for index, cause in enumerate(causes):
            with m.Elif(known[index]):
                tell(Kind.TRIGGER, cause, kinds[index], cause.channel, cause.unit)
                m.d.sync += known[index].eq(0)
        for index, cause in enumerate(causes):
            with m.Elif(over[index]):
                tell(Kind.TRAIN, cause, Kind.TRAIN_END, counts[index], index)
                m.d.sync += giving[index].eq(0)
        with m.Elif(serving):
            m.d.comb += self.orders.ready.eq(1)
            with m.If(order.end):
                m.d.sync += self.waiting.eq(1)
            with m.Elif(may_start & self.gate & free.bit_select(order.output, 1)):
                m.d.comb += self._each("start").eq(1 << order.output)
            with m.Else():
                refusal = Mux(may_start, Mux(self.gate, Kind.BUSY, Kind.GATED), Kind.DISARMED)
                cause = order.cause
                tell(Kind.TRIGGER, cause, refusal, cause.channel, cause.unit)

        cut = (awaited | giving).any() & ~self.armed
        unfinished = serving | self.outcomes.valid | (known | over).any() | cut
        m.d.comb += self.idle.eq(self.waiting & ~unfinished)
