"""Any sampled design as a chip."""

from typing import Any

from amaranth import Cat, Module, Mux, ResetInserter
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ...spec.errors import InputError
from ..core import SampledCore
from ..instrument import join
from .link import SpiLink
from .samples import SamplePort
from .tile import SpiTile

_PORT_PINS = {"data": In(8), "strobe": In(1), "first": In(1), "ready": Out(1)}


class SampledTile(SpiTile):
    """A core, with samples a byte at a time over the pins, and registers and events over SPI.

    An error of the sample port is the core's `fault`, and each good SPI frame is its `heard`.

    Members
    -------
    ui_in : In(8)
        A byte of a sample.
    uo_out : Out(8)
        From bit 0: an event waits; there is room for a sample; the core's own pins.
    uio_in : In(8)
        From bit 0: CS_n, MOSI, unused, SCLK, the strobe of a byte, the mark of a frame's first.
    uio_out, uio_oe : Out(8)
        MISO in bit 2, driven while CS_n is low.
    ena, rst_n : In(1)
        Either resets it when low, and takes every output low at once.
    """

    def __init__(self, parameters: Any, core: SampledCore) -> None:
        p, self._core = parameters, core
        self._port = SamplePort(channels=p.channels, lanes=p.lanes, width=p.width)
        members = core.signature.members
        self._own = dict(members["pins"].signature.members) if "pins" in members else {}
        if taken := self._own.keys() & {"event", *_PORT_PINS}:
            raise InputError(f"the pin {min(taken)} is the chip's own. Give yours another name.")
        pins, errors = {**_PORT_PINS, **self._own}, {**SamplePort.ERRORS, **core.ERRORS}
        super().__init__(p, wiring.Signature(pins), errors, pairs="armed" in p.registers())

    def add_design(self, m: Module, link: SpiLink, pins: Any) -> None:
        core: Any = self._core
        m.submodules.sample_port = ResetInserter(link.restart)(port := self._port)
        m.submodules.core = core
        wiring.connect(m, link.registers, core.registers)
        wiring.connect(m, core.events, link.events)
        for name, member in _PORT_PINS.items():
            join(m, member, getattr(port, name), getattr(pins, name))
        for name, member in self._own.items():
            join(m, member, getattr(core.pins, name), getattr(pins, name))
        m.d.comb += [
            port.running.eq(link.running),
            core.samples.payload.eq(port.samples.payload),
            core.samples.valid.eq(port.samples.valid & link.running),
            port.samples.ready.eq(core.samples.ready),
            core.restart.eq(link.restart),
            link.skipping.eq(port.skipping),
            link.idle.eq(core.idle & ~core.samples.valid),
            link.errors.eq(Mux(link.running, Cat(port.errors, core.flags), 0)),
        ]
        further = {"dropped": link.dropped, "running": link.running, "heard": link.host_alive}
        for name, value in (further | {"fault": port.errors.any()}).items():
            if name in core.signature.members:
                join(m, core.signature.members[name], getattr(core, name), value)
