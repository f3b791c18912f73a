"""Amaranth's own simulator: slow, and independent of Yosys and of a compiler."""

from contextlib import ExitStack
from typing import Any

from amaranth import Const
from amaranth.lib import wiring
from amaranth.sim import Simulator

from ..flow.verilog import with_names
from .ports import Port, with_clock
from .simulation import Simulation, Waveform


class AmaranthSimulation(Simulation):
    """A `Simulation` in `amaranth.sim`."""

    def close(self) -> None:
        self._tracing.close()

    def _start(self, circuit: wiring.Component, clock_hz: float, waveform: Waveform | None) -> None:
        self._simulator = Simulator(with_clock(with_names(circuit) if waveform else circuit)[0])
        self._simulator.add_clock(1 / clock_hz)
        self._simulator.add_testbench(self._testbench)
        self._tracing = ExitStack()
        self._traced_clocks = waveform.clocks if waveform else 0
        if waveform:
            self._tracing.enter_context(self._simulator.write_vcd(str(waveform.path)))
        self._last: dict[str, int] = {}

    def _advance(self, until: int, *, drain: bool, idle: Port | None) -> bool:
        self._request = until, drain, idle
        self._drained: bool | None = None
        while self._drained is None:
            self._simulator.advance()
            if self.cycle == self._traced_clocks:
                self._tracing.close()
        return self._drained

    async def _testbench(self, ctx: Any) -> None:
        while True:
            self._drained = await self._serve(ctx, *self._request)
            await ctx.delay(1e-15)  # hands control back before the next edge

    async def _serve(self, ctx: Any, until: int, drain: bool, idle: Port | None) -> bool:
        streams = [name for name, port in self._inputs.items() if port.is_stream]
        while True:
            sent = not any(self.waiting(name) for name in streams) if drain else idle is not None
            if sent and idle is None:
                return True
            if self.cycle >= until:
                return False
            offered = [port for port in self._inputs.values() if self._apply(ctx, port)]
            for name, port in self._outputs.items():
                if port.is_stream and not isinstance(port.ready, Const):
                    ctx.set(port.ready, int(self._ready[name][self.cycle % len(self._ready[name])]))
            for port in offered:
                if ctx.get(port.ready):
                    self._queued[port.name] = self._queued[port.name][1:]
            for port in self._outputs.values():
                self._observe(ctx, port)
            finished = sent and idle is not None and ctx.get(idle.payload)
            await ctx.tick()
            self.cycle += 1
            if finished:
                return True

    def _apply(self, ctx: Any, port: Port) -> bool:
        """Set one input for this cycle, and tell whether a stream is offering a value."""
        while due := len(rows := self._queued[port.name]) > 0 and rows[0, 0] <= self.cycle:
            ctx.set(port.payload, int.from_bytes(rows[0, 1:].astype("<u8").tobytes(), "little"))
            if port.is_stream:
                break
            self._queued[port.name] = rows[1:]
        if port.is_stream and not isinstance(port.valid, Const):
            ctx.set(port.valid, int(due))
        return bool(due)

    def _observe(self, ctx: Any, port: Port) -> None:
        if port.is_stream and not (ctx.get(port.valid) and ctx.get(port.ready)):
            return
        value = ctx.get(port.payload)
        if port.is_stream or self._last.get(port.name) != value:
            self._last[port.name] = value
            self._recorded[port.name].append(port.row_of(self.cycle, value))
