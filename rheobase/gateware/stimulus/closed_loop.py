"""A closed loop around any core that can be blanked."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from amaranth import Cat, Module, ResetInserter, Signal
from amaranth.lib import fifo, wiring
from amaranth.lib.wiring import In, Out

from ...spec.closed_loop import LAG_FRAMES, ClosedLoopParameters
from ...spec.link import LOOP_BASE
from ...spec.registers import RegisterMap
from ...spec.stimulus import TIMES, time_bits
from ..core import SampledCore
from ..registers.bus import split
from ..registers.file import RegisterFile
from ..registers.flip_flops import add_flip_flops
from ..registers.table import RegisterTable
from .announcer import Announcer
from .bursts import Bursts
from .entrance import Entrance
from .interlock import Interlock
from .outputs import Outputs, order_layout


class ClosedLoop(SampledCore):
    """Stimulates when a unit bursts, and is blind to its own artefact.

    `front` is a core with `blank` and `frame_done`, as `Spliced` gives them to any other.
    A spike that is delivered in frame n can raise a pin as frame n + 2 begins, and that frame
    waits until it is known whether it is blanked. So the results do not depend on the clock.

    Members
    -------
    pins.phase1, pins.phase2 : Out(outputs)
    pins.armed : Out(1)
    running : In(1)
        Its fall disarms the loop, and the last triggers are then reported.
    heard : In(1)
        The host is there. `silence_ms` without it disarms the loop.
    fault : In(1)
        The samples cannot be trusted. It disarms the loop.
    dropped : Out(range(lanes + 2))
        Spikes that `front` lost in this clock.
    errors : Out(len(ERRORS))
        The loop's own, and then those of `front`.
    """

    ERRORS: Mapping[str, str] = {
        "host_silent": "The host fell silent, so the loop disarmed itself. armed=1 arms it again.",
        "stimulus_cut": "Samples came late during a train, so its pulses were cut or stretched.",
        "bad_samples": "The source of samples raised an error, so the loop disarmed itself.",
    }

    pins: Any
    running: Signal
    heard: Signal
    fault: Signal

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
            errors=Out(len(self.ERRORS)),
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        p, restarted = self._p, ResetInserter(self.restart)
        front: Any = self._front
        m.submodules.front = front
        m.submodules.bursts = bursts = Bursts(p.rule)
        m.submodules.entrance = restarted(entrance := Entrance(p))
        m.submodules.outputs = restarted(outputs := Outputs(p.outputs, time_bits(p.rate_hz)))
        m.submodules.announcer = restarted(announcer := Announcer())
        m.submodules.interlock = interlock = Interlock(round(p.silence_ms * p.clock / 1e3))
        wiring.connect(m, wiring.flipped(self.samples), entrance.i)
        wiring.connect(m, entrance.o, front.samples)
        wiring.connect(m, outputs.outcomes, announcer.outcomes)
        wiring.connect(m, announcer.o, wiring.flipped(self.events))
        route = self._serve_registers(m, front, bursts, outputs, interlock)
        ordered = self._give_orders(m, front, bursts, route, announcer, outputs)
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
            outputs.armed.eq(interlock.armed),
            outputs.running.eq(self.running),
            self.pins.phase1.eq(outputs.phase1),
            self.pins.phase2.eq(outputs.phase2),
            self.pins.armed.eq(interlock.armed),
            self.dropped.eq(front.dropped),
            self.errors.eq(Cat(interlock.silenced, cut, distrusted, front.errors)),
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
        outputs: Outputs,
    ) -> Any:
        """Queue each frame's triggers and then its end, and tell when none is on its way."""
        layout = order_layout(self._p.outputs)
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
            queue.w_en.eq(ending | bursts.o.valid & bursts.o.ready & bursts.fire),
            outputs.orders.payload.eq(queue.r_data),
            outputs.orders.valid.eq(queue.r_rdy),
            queue.r_en.eq(outputs.orders.ready),
        ]
        return (ends == 0) & bursts.empty & (queue.r_rdy | (queue.level == 0))

    def _serve_registers(
        self, m: Module, front: Any, bursts: Bursts, outputs: Outputs, interlock: Interlock
    ) -> Signal:
        """Connect every register, and give the route of the spike that `bursts` holds."""
        table = self._p.loop_registers()
        # The interlock holds `armed`, since it also clears it.
        stored = (replace(r, writable=False) if r.name == "armed" else r for r in table)
        m.submodules.file = file = RegisterFile(RegisterMap(stored, LOOP_BASE))
        m.submodules.routes = routes = RegisterTable(table["route"])
        request, fields = self.registers.request, file.fields
        ours = request.payload.address[LOOP_BASE.bit_length() - 1 :] == 1
        split(m, self.registers, ours, front.registers, file.bus)
        wiring.connect(m, fields.count, bursts.count)
        wiring.connect(m, fields.window_ms, bursts.window_ms)
        wiring.connect(m, fields.route, routes.bus)

        for key, name in (TIMES | {"pulses": "pulses"}).items():
            values = add_flip_flops(m, table[name], getattr(fields, name))
            m.d.comb += [shape[key].eq(v) for shape, v in zip(outputs.shapes, values, strict=True)]

        written = request.valid & file.bus.request.ready & request.payload.write
        interrupted = Signal.like(fields.interrupted)
        m.d.sync += interrupted.eq(interrupted + front.interrupted)
        with m.If(self.restart):
            m.d.sync += interrupted.eq(0)
        m.d.comb += [
            outputs.blank_frames.eq(fields.blank_ms),
            interlock.request.valid.eq(
                written & (request.payload.address == table["armed"].address)
            ),
            interlock.request.payload.eq(request.payload.value),
            fields.armed.eq(interlock.wanted),
            fields.interrupted.eq(interrupted),
        ]
        route, found = Signal.like(routes.port.old), bursts.look_up(m, routes)
        with m.If(bursts.judging):
            m.d.sync += route.eq(found)
        return route
