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

_WAITING_EDGES = 256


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
        if p.interlock:
            timed = link_registers(error_ticks(1))
            self.identity = replace(self.identity, errors=HOST_SILENT, link_registers=timed)
        super().__init__(p, trigger_pins(p))

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        self.add_link(m, link := Link(self.identity, pairs=True))
        time, advancing = add_trigger(m, self._p, link, self.pins)
        m.d.comb += [link.time.eq(time), link.advancing.eq(advancing)]
        return m


def trigger_pins(p: TriggerParameters) -> wiring.Signature:
    armed = {"armed": Out(1)} if p.interlock else {}
    return wiring.Signature({"spike": In(p.units), "pulse": Out(p.units), **armed})


def add_trigger(
    m: Module, p: TriggerParameters, link: Any, pins: Any, waiting_edges: int = _WAITING_EDGES
) -> tuple[Signal, Any]:
    """All between the pins and a board's or a chip's link. Gives the time, and that it advances."""
    m.submodules.edges = edges = RisingEdges(p.units)
    stamped = StampedEdges(p.units, waiting_edges)
    m.submodules.stamped = ResetInserter(link.restart)(stamped)
    m.submodules.core = core = Trigger(p)
    wiring.connect(m, stamped.spikes, core.spikes)
    wiring.connect(m, core.events, link.events)
    wiring.connect(m, link.registers, core.registers)
    time, advancing = _keep_time(m, p, link)
    m.d.comb += [
        edges.pins.eq(pins.spike),
        stamped.rose.eq(Mux(link.running, edges.rose, 0)),
        stamped.time.eq(time),
        core.now.eq(time),
        core.restart.eq(link.restart),
        link.dropped.eq(stamped.dropped),
        link.idle.eq(stamped.idle & core.idle),
    ]
    allowed = core.armed if p.interlock else Const(1)
    if p.interlock:
        m.d.comb += [
            core.running.eq(link.running),
            core.heard.eq(link.host_alive),
            link.errors.eq(core.silenced & link.running),
            pins.armed.eq(core.armed | pins.pulse.any()),
        ]

    clocks = round(p.pulse_us * p.clock / 1e6)
    for unit, (fired, pin) in enumerate(zip(core.fired, pins.pulse, strict=True)):
        # It counts up and never stops at a value, which would break an iCE40's carry chain.
        age = Signal(range(clocks), name=f"age{unit}")
        m.d.sync += age.eq(Mux(fired | ~pin, 0, age + 1))
        m.d.sync += pin.eq(fired | pin & allowed & (age != clocks - 1))
    return time, advancing


def _keep_time(m: Module, p: TriggerParameters, link: Any) -> tuple[Signal, Any]:
    m.submodules.pacer = ResetInserter(link.restart)(pacer := Pacer(TICK_HZ, p.clock))
    time, begun = Signal(TIME_BITS), Signal()  # the pacer's first tick is time 0
    advancing = pacer.tick & begun & link.running
    with m.If(link.restart):
        m.d.sync += [time.eq(0), begun.eq(0)]
    with m.Else():
        m.d.sync += [time.eq(time + advancing), begun.eq(begun | pacer.tick)]
    return time, advancing
