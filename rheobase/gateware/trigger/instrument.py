"""The trigger on a board."""

from dataclasses import replace
from typing import Any

from amaranth import Const, Module, Mux, ResetInserter, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ...spec.arming import HOST_SILENT
from ...spec.link import TIME_BITS, Identity, error_ticks, link_registers
from ...spec.trigger import TICK_HZ, TriggerParameters
from ..edges import RisingEdges
from ..instrument import Instrument
from ..link import Link
from ..pacer import Pacer
from .core import Trigger
from .stamped_edges import StampedEdges


class TriggerInstrument(Instrument):
    """A pin in and a pin out for each unit, a microsecond counter and the link.

    Members
    -------
    pins.spike : In(units)
        Asynchronous. Each rising edge during a run is a spike.
    pins.pulse : Out(units)
        High for `pulse_us` from a unit's latest firing, which is `LATENCY` clocks after the edge.
    pins.armed : Out(1)
        Only with `interlock`. Disarming ends a pulse, and this then falls.
    """

    LATENCY = RisingEdges.LATENCY + StampedEdges.LATENCY + Trigger.LATENCY + 1

    def __init__(self, parameters: TriggerParameters) -> None:
        self._p = p = parameters
        self.identity = Identity("trigger", p.as_dict(), p.clock, TICK_HZ, 1, p.registers())
        pins = {"spike": In(p.units), "pulse": Out(p.units)}
        if p.interlock:
            pins["armed"], timed = Out(1), link_registers(error_ticks(1))
            self.identity = replace(self.identity, errors=HOST_SILENT, link_registers=timed)
        super().__init__(p, wiring.Signature(pins))

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        self.add_link(m, link := Link(self.identity, pairs=True))
        m.submodules.edges = edges = RisingEdges(self._p.units)
        m.submodules.stamped = ResetInserter(link.restart)(stamped := StampedEdges(self._p.units))
        m.submodules.core = core = Trigger(self._p)
        wiring.connect(m, stamped.spikes, core.spikes)
        wiring.connect(m, core.events, link.events)
        wiring.connect(m, link.registers, core.registers)
        time = self._keep_time(m, link)
        m.d.comb += [
            edges.pins.eq(self.pins.spike),
            stamped.rose.eq(Mux(link.running, edges.rose, 0)),
            stamped.time.eq(time),
            core.now.eq(time),
            core.restart.eq(link.restart),
            link.time.eq(time),
            link.dropped.eq(stamped.dropped),
            link.idle.eq(stamped.idle & core.idle),
        ]
        allowed = core.armed if self._p.interlock else Const(1)
        if self._p.interlock:
            m.d.comb += [
                core.running.eq(link.running),
                core.heard.eq(link.host_alive),
                link.errors.eq(core.silenced & link.running),
                self.pins.armed.eq(core.armed | self.pins.pulse.any()),
            ]

        clocks = round(self._p.pulse_us * self._p.clock / 1e6)
        for unit, (fired, pin) in enumerate(zip(core.fired, self.pins.pulse, strict=True)):
            # It counts up and never stops at a value, which would break an iCE40's carry chain.
            age = Signal(range(clocks), name=f"age{unit}")
            m.d.sync += age.eq(Mux(fired | ~pin, 0, age + 1))
            m.d.sync += pin.eq(fired | pin & allowed & (age != clocks - 1))
        return m

    def _keep_time(self, m: Module, link: Link) -> Signal:
        m.submodules.pacer = ResetInserter(link.restart)(pacer := Pacer(TICK_HZ, self._p.clock))
        time, begun = Signal(TIME_BITS), Signal()  # the pacer's first tick is time 0
        m.d.comb += link.advancing.eq(pacer.tick & begun & link.running)
        with m.If(link.restart):
            m.d.sync += [time.eq(0), begun.eq(0)]
        with m.Else():
            m.d.sync += [time.eq(time + link.advancing), begun.eq(begun | pacer.tick)]
        return time
