"""A closed loop around any core that can be blanked."""

from typing import Any

from amaranth import Cat, Module, Mux, ResetInserter, Signal
from amaranth.lib import fifo, wiring
from amaranth.lib.cdc import FFSynchronizer
from amaranth.lib.wiring import In, Out

from ...spec.arming import Disarming
from ...spec.closed_loop import ERRORS as LOOP_ERRORS
from ...spec.closed_loop import LAG_FRAMES, ClosedLoopParameters
from ...spec.link import LOOP_BASE
from ...spec.stimulus import COUNT_BITS, STIMULI_BITS, TIMES, longest_phase, time_bits
from ..arithmetic import delayed
from ..core import SampledCore
from ..pacer import Pacer
from ..registers.bus import split, writes
from ..registers.flip_flops import add_flip_flops
from ..registers.table import RegisterTable
from .announcer import Announcer
from .bursts import Bursts
from .entrance import Entrance
from .interlock import Interlock
from .limits import Limits
from .outputs import Outputs, order_layout
from .shams import Shams


class ClosedLoop(SampledCore):
    """Stimulates when a unit bursts, and is blind to its own artefact.

    `front` is a core with `blank` and `frame_done`, as `Spliced` gives them to any other.
    A spike that is delivered in frame n can raise a pin as frame n + 2 begins, and that frame
    waits until it is known whether it is blanked. So the results do not depend on the clock.

    Members
    -------
    pins.phase1, pins.phase2 : Out(outputs)
    pins.armed : Out(1)
        It may stimulate, or is still balancing a pulse.
    running : In(1)
        Its fall disarms the loop, and the last triggers are then reported.
    heard : In(1)
        The host is there. `silence_ms` without it disarms the loop.
    fault : In(1)
        The samples cannot be trusted. It disarms the loop.
    gate : In(1)
        Only if the parameter is set. No pulse begins while it is low: one that is under way ends
        as usual, and is its train's last. It may be asynchronous, and acts after 3 clocks.
    dropped : Out(range(lanes + 2))
        Spikes that `front` lost in this clock.
    errors : Out(3)
    more_errors : Out
        The rest of the loop's own, and then those of `front`.
    """

    ERRORS = LOOP_ERRORS

    pins: Any
    running: Signal
    heard: Signal
    fault: Signal
    gate: Signal

    def __init__(self, parameters: ClosedLoopParameters, front: SampledCore) -> None:
        self._p = p = parameters
        self._front = front
        self.ERRORS = {**self.ERRORS, **front.ERRORS}
        pins = {"phase1": Out(p.outputs), "phase2": Out(p.outputs), "armed": Out(1)}
        super().__init__(
            p,
            pins=Out(wiring.Signature(pins)),
            running=In(1),
            heard=In(1),
            fault=In(1),
            dropped=Out(max((p.lanes + 1).bit_length(), len(front.dropped))),
            errors=Out(3),
            more_errors=Out(len(self.ERRORS) - 3),
            **({} if p.gate is None else {"gate": In(1)}),
        )
        self.interlock = Interlock(round(p.silence_ms * p.clock / 1e3))
        pulse = {"ceiling": p.ceiling_clocks, "biphasic": p.shape == "biphasic"}
        self.outputs = Outputs(p.outputs, time_bits(p.rate_hz), blank=p.blank, **pulse)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        p, restarted = self._p, ResetInserter(self.restart)
        front: Any = self._front
        m.submodules.front = front
        m.submodules.bursts = bursts = Bursts(p.rule)
        m.submodules.entrance = restarted(entrance := Entrance(p))
        m.submodules.outputs = outputs = self.outputs
        m.submodules.pacer = pacer = Pacer(p.rate_hz, p.clock)
        m.submodules.announcer = restarted(announcer := Announcer())
        m.submodules.interlock = interlock = self.interlock
        wiring.connect(m, wiring.flipped(self.samples), entrance.i)
        wiring.connect(m, entrance.o, front.samples)
        wiring.connect(m, outputs.outcomes, announcer.outcomes)
        wiring.connect(m, announcer.o, wiring.flipped(self.events))
        route, fields = self._serve_registers(m, front, bursts)
        ran_away = self._follow_protocol(m, fields)
        ordered = self._give_orders(m, front, bursts, route, announcer, fields.fires_until)
        if p.gate is not None:
            m.submodules.gate_synchronizer = FFSynchronizer(self.gate, outputs.gate)
        cut, distrusted = entrance.overdue & outputs.active, self.fault & interlock.wanted
        m.d.comb += [
            front.restart.eq(self.restart),
            front.blank.eq(outputs.blank),
            bursts.restart.eq(self.restart),
            bursts.time.eq(outputs.time),
            entrance.permit.eq(outputs.waiting),
            interlock.running.eq(self.running & ~self.restart),
            interlock.host_alive.eq(self.heard),
            interlock.fault.eq(self.fault),
            outputs.step.eq(entrance.step),
            outputs.mute.eq(entrance.overdue),
            outputs.beat.eq(pacer.tick),
            outputs.restart.eq(self.restart),
            outputs.armed.eq(interlock.armed),
            outputs.running.eq(self.running),
            self.pins.phase1.eq(outputs.phase1),
            self.pins.phase2.eq(outputs.phase2),
            self.pins.armed.eq(interlock.armed | outputs.owing),
            self.dropped.eq(front.dropped),
            self.errors.eq(Cat(interlock.silenced, cut, distrusted)),
            self.more_errors.eq(Cat(ran_away, front.flags)),
            self.idle.eq(front.idle & ordered & outputs.idle & ~self.events.valid),
        ]
        return m

    def _give_orders(
        self,
        m: Module,
        front: Any,
        bursts: Bursts,
        route: Signal,
        announcer: Announcer,
        until: Signal,
    ) -> Any:
        """Queue each frame's triggers and then its end, and tell when none is on its way."""
        outputs, layout = self.outputs, order_layout(self._p.outputs)
        in_time = (until == 0) | (bursts.o.payload.time - until)[len(until) - 1]
        # It holds a whole frame's, since they are not served before the next frame begins.
        queue: Any = fifo.SyncFIFOBuffered(width=layout.size, depth=self._p.spikes_at_once + 2)
        m.submodules.queue = ResetInserter(self.restart)(queue)
        order, first = layout(queue.w_data), LAG_FRAMES - 1
        ends = Signal(range(LAG_FRAMES + 1), init=first)  # that are yet to be queued
        ending = ends.any() & bursts.empty & queue.w_rdy
        m.d.sync += ends.eq(ends + front.frame_done - ending)
        with m.If(self.restart):
            m.d.sync += ends.eq(first)
        m.d.comb += [
            bursts.i.payload.eq(front.events.payload),
            bursts.i.valid.eq(front.events.valid & (ends == 0)),
            front.events.ready.eq(bursts.i.ready & (ends == 0)),
            announcer.events.payload.eq(bursts.o.payload),
            announcer.events.valid.eq(bursts.o.valid & queue.w_rdy),
            bursts.o.ready.eq(announcer.events.ready & queue.w_rdy),
            order.cause.eq(bursts.o.payload),
            order.output.eq(route),
            order.end.eq(bursts.empty),
            queue.w_en.eq(
                ending
                | bursts.o.valid
                & bursts.o.ready
                & bursts.fire
                & delayed(m, in_time, 1, name="in_time")
            ),
            outputs.orders.payload.eq(queue.r_data),
            outputs.orders.valid.eq(queue.r_rdy),
            queue.r_en.eq(outputs.orders.ready),
        ]
        return (ends == 0) & bursts.empty & (queue.r_rdy | (queue.level == 0))

    def _follow_protocol(self, m: Module, fields: Any) -> Signal:
        """Draw the shams and hold the limits. Gives the flag of a runaway."""
        p, outputs = self._p, self.outputs
        bits = {"runaway_bits": COUNT_BITS, "stimuli_bits": STIMULI_BITS}
        limits = Limits(prompt_frames=p.prompt_frames, **bits)
        m.submodules.limits = ResetInserter(self.restart)(limits)
        m.submodules.shams = shams = Shams()
        m.d.comb += [
            shams.share.eq(fields.sham),
            shams.seed.eq(fields.sham_seed),
            shams.reseed.eq(self.restart | writes(self.registers, p.loop_registers()["sham_seed"])),
            shams.drawn.eq(outputs.started),
            outputs.sham.eq(shams.sham),
            limits.runaway.eq(fields.runaway),
            limits.most_stimuli.eq(fields.most_stimuli),
        ]
        limits.govern(m, outputs)
        with m.If(outputs.closed & ~outputs.under_way):  # so the last train is whole
            reason = Mux(limits.ran_away, Disarming.RUNAWAY, Disarming.MOST_STIMULI)
            m.d.comb += self.interlock.stop.eq(reason)
        return limits.ran_away

    def _serve_registers(self, m: Module, front: Any, bursts: Bursts) -> tuple[Signal, Any]:
        """Gives the route of the spike that `bursts` holds, and the file's fields."""
        p, outputs, table = self._p, self.outputs, self._p.loop_registers()
        file = self.interlock.serve(m, self.registers, table, outputs.time, self.restart)
        m.submodules.routes = routes = RegisterTable(table["route"])
        fields = file.fields
        ours = self.registers.request.payload.address[LOOP_BASE.bit_length() - 1 :] == 1
        split(m, self.registers, ours, front.registers, file.bus)
        wiring.connect(m, fields.count, bursts.count)
        wiring.connect(m, fields.window_ms, bursts.window_ms)
        wiring.connect(m, fields.route, routes.bus)

        for key, name in (TIMES | {"pulses": "pulses"}).items():
            most = longest_phase(p.longest_phase_us, p.rate_hz) if key == "phase" else None
            values = add_flip_flops(m, table[name], getattr(fields, name), most)
            m.d.comb += [shape[key].eq(v) for shape, v in zip(outputs.shapes, values, strict=True)]

        m.d.sync += fields.interrupted.eq(
            Mux(self.restart, 0, fields.interrupted + front.interrupted)
        )
        m.d.comb += [
            outputs.blank_frames.eq(fields.blank_ms),
            fields.stimuli.eq(outputs.stimuli),
            fields.pulses_given.eq(outputs.pulses),
        ]
        route, found = Signal.like(routes.port.old), bursts.look_up(m, routes)
        with m.If(bursts.judging):
            m.d.sync += route.eq(found)
        return route, fields
