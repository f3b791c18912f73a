"""When the loop may stimulate."""

from dataclasses import replace
from typing import Any

from amaranth import Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ...spec.arming import ARMED, Disarming
from ...spec.registers import RegisterMap
from ..arithmetic import delayed
from ..registers.bus import Bus, writes
from ..registers.file import RegisterFile
from ..released import renamed
from ..streams import Stream, pipe


class Interlock(wiring.Component):
    """Only a request arms it. Reset, a fault, a run's end and `silence` clocks unheard disarm it.

    Members
    -------
    request : In(pipe(1))
        Arm, or disarm. It may come before the run begins.
    running, host_alive, fault : In(1)
    stop : In(Disarming)
        A further reason to disarm.
    wanted : Out(1)
        The last request was to arm, and it still stands.
    armed : Out(1)
        That, during a run.
    silenced : Out(1)
        Silence has disarmed it, since the last request and the last run.
    reason : Out(Disarming)
        What disarms it on this edge, if anything.
    """

    request: Stream
    running: Signal
    host_alive: Signal
    fault: Signal
    stop: Signal
    wanted: Signal
    armed: Signal
    silenced: Signal
    reason: Signal
    heard = renamed("host_alive")

    def __init__(self, silence: int) -> None:
        self._silence = silence
        ports = {
            "request": In(pipe(1)),
            **dict.fromkeys(("running", "host_alive", "fault"), In(1)),
            "stop": In(range(len(Disarming))),
            "reason": Out(range(len(Disarming))),
        }
        super().__init__({**ports, **dict.fromkeys(("wanted", "armed", "silenced"), Out(1))})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        quiet = Signal(range(self._silence))
        m.d.sync += quiet.eq(Mux(self.host_alive | ~self.wanted, 0, quiet + 1))
        ended = delayed(m, self.running, 1, reset=True) & ~self.running
        unheard = self.wanted & ~self.host_alive & (quiet == self._silence - 1)
        with m.If(self.fault):
            m.d.comb += self.reason.eq(Disarming.BAD_SAMPLES)
        with m.Elif(ended):
            m.d.comb += self.reason.eq(Disarming.END_OF_RUN)
        with m.Elif(unheard):
            m.d.comb += self.reason.eq(Disarming.HOST_SILENT)
        with m.Elif(self.request.valid & ~self.request.payload):
            m.d.comb += self.reason.eq(Disarming.REQUEST)
        with m.Elif(self.wanted):
            m.d.comb += self.reason.eq(self.stop)
        m.d.sync += [
            self.wanted.eq((self.wanted | self.request.valid) & ~self.reason.any()),
            self.silenced.eq(~ended & (unheard | self.silenced & ~self.request.valid)),
        ]
        m.d.comb += self.armed.eq(self.wanted & self.running)
        return m

    def serve(
        self, m: Module, bus: Bus, table: RegisterMap, time: Any, restart: Any
    ) -> RegisterFile:
        """A file for `table`, in which it holds `armed` and keeps the account of its last arming.

        `bus` is the one that will lead to the file.
        """
        stored = (replace(r, writable=False) if r.name == ARMED.name else r for r in table)
        m.submodules.file = file = RegisterFile(RegisterMap(stored, next(iter(table)).address))
        fields, arming = file.fields, self.request.valid & self.request.payload
        m.d.comb += [
            self.request.valid.eq(writes(bus, table[ARMED.name])),
            self.request.payload.eq(bus.request.payload.value),
            fields.armed.eq(self.wanted),
        ]
        m.d.sync += fields.armings.eq(fields.armings + arming)
        with m.If(arming & ~self.wanted | restart):
            m.d.sync += fields.armed_at.eq(time)
        with m.If(arming | self.wanted):
            m.d.sync += [fields.disarmed_at.eq(time), fields.disarmed_by.eq(self.reason)]
        with m.Elif(restart):
            m.d.sync += fields.disarmed_by.eq(Disarming.NONE)
        return file
