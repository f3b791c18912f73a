"""A core with the port names that block-design tools recognize."""

from typing import Any

from amaranth import Cat, ClockDomain, Module, ResetInserter, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ...spec.axi import CONTROL
from ...spec.channels import ChannelParameters
from ..core import SampledCore
from ..instrument import join
from ..registers.bus import split
from ..registers.file import RegisterFile
from .lite import AxiLiteBridge
from .streams import EventOutlet, SampleIntake

_LEAST_QUEUE = 512  # what one block RAM holds anyway


class AxiWrapper(wiring.Component):
    """Samples in and events out on AXI4-Stream, and the registers on AXI4-Lite.

    It runs from reset with no set-up. `spec.axi.CONTROL` lies above the core's own registers.
    If the core has a member `dropped`, those events are counted as lost too.

    Members
    -------
    aclk, aresetn : In(1)
        The reset is synchronous, and active low.
    s_axis_* : see `SampleIntake`
    m_axis_* : see `EventOutlet`
    s_axi_* : see `AxiLiteBridge`
    leds : Out(3)
        Samples may be taken; an event was lost; there was an error.
    """

    aclk: Signal
    aresetn: Signal
    leds: Signal

    def __init__(self, parameters: ChannelParameters, core: SampledCore) -> None:
        self._core = core
        self._intake, self._bridge = SampleIntake(parameters), AxiLiteBridge()
        # Room for every channel to spike at once.
        self._outlet = EventOutlet(max(_LEAST_QUEUE, 2 ** (parameters.channels - 1).bit_length()))
        sides = {"s_axis": self._intake.axi, "m_axis": self._outlet.axi, "s_axi": self._bridge.axi}
        self._ports = {
            "_".join(map(str, (prefix, *path))): (member, value)
            for prefix, side in sides.items()
            for path, member, value in side.signature.flatten(side)
        }
        outer = {name: member for name, (member, _) in self._ports.items()}
        super().__init__({"aclk": In(1), "aresetn": In(1), **outer, "leds": Out(3)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        sync: Any = ClockDomain("sync")
        m.domains.sync = sync
        m.d.comb += [sync.clk.eq(self.aclk), sync.rst.eq(~self.aresetn)]
        for name, (member, value) in self._ports.items():
            join(m, member, value, getattr(self, name))

        m.submodules.core = core = self._core
        m.submodules.bridge = bridge = self._bridge
        m.submodules.outlet = outlet = self._outlet
        m.submodules.control = file = RegisterFile(CONTROL)
        control, intake = file.fields, self._intake
        m.submodules.intake = ResetInserter(control.restart)(intake)
        split(m, bridge.bus, bridge.bus.request.payload.address[-1], core.registers, file.bus)
        wiring.connect(m, intake.samples, core.samples)
        wiring.connect(m, core.events, outlet.events)

        running = control.run & ~control.restart
        m.d.comb += [
            intake.run.eq(running),
            core.restart.eq(control.restart),
            outlet.restart.eq(control.restart),
            outlet.lossless.eq(control.lossless),
            control.idle.eq(~intake.samples.valid & core.idle & outlet.empty),
            control.errors.eq(intake.errors),
            control.frames.eq(intake.frames),
            control.sent.eq(outlet.sent),
            control.lost.eq(outlet.lost),
        ]
        m.d.sync += self.leds.eq(Cat(running, outlet.lost.any(), intake.errors.any()))
        m.d.comb += outlet.dropped.eq(core.dropped)
        return m
