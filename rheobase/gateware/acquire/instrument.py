"""`acquire` behind a serial port."""

from typing import Any

from amaranth import Module
from amaranth.lib import wiring

from ...spec.acquire import AcquireParameters
from ..instrument import Instrument, join
from ..link import Uart
from .core import pin_members
from .protocols import make_acquire


class AcquireInstrument(Instrument):
    """A UART cannot hold the host back: a byte that finds the last one waiting is an overrun."""

    def __init__(self, parameters: AcquireParameters) -> None:
        self.acquire = make_acquire(parameters)
        super().__init__(parameters, wiring.Signature(pin_members(parameters)))

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.uart = uart = Uart(self.clocks_per_bit)
        m.submodules.acquire = acquire = self.acquire
        for name, member in self.pins.signature.members.items():
            join(m, member, getattr(acquire, name), getattr(self.pins, name))
        wiring.connect(m, acquire.to_host, uart.send)
        held = acquire.from_host
        m.d.comb += [
            uart.rx.eq(self.rx),
            self.tx.eq(uart.tx),
            self.running.eq(acquire.running),
            self.starting.eq(acquire.starting),
            acquire.overrun.eq(uart.received.valid & held.valid),
        ]
        with m.If(held.valid):
            m.d.sync += held.valid.eq(~held.ready)
        with m.Elif(uart.received.valid):
            m.d.sync += [held.valid.eq(1), held.payload.eq(uart.received.payload)]
        return m
