"""`pll` as a chip."""

from typing import Any

from amaranth import Module
from amaranth.lib import wiring

from ...spec.registers import RegisterMap
from ..chip import SpiLink, SpiTile
from ..registers.file import RegisterFile
from .instrument import ERRORS, PINS, add_pll


class PllTile(SpiTile):
    """Pulses on a pin in; their times and the readings out, over SPI.

    Members
    -------
    ui_in : In(8)
        Each rising edge of bit 0 during a run is a spike.
    uo_out : Out(8)
        In bit 0: an event waits.
    uio_in : In(8)
        From bit 0: CS_n, MOSI, unused, SCLK.
    uio_out, uio_oe : Out(8)
        MISO in bit 2, driven while CS_n is low.
    ena, rst_n : In(1)
        Either resets it when low.
    """

    def __init__(self, parameters: Any) -> None:
        self._p = parameters
        super().__init__(parameters, PINS, ERRORS)

    def add_design(self, m: Module, link: SpiLink, pins: Any) -> None:
        registers = self._p.registers()
        m.submodules.file = file = RegisterFile(RegisterMap(registers, registers[0].address))
        wiring.connect(m, link.registers, file.bus)
        add_pll(m, self._p, link, pins, file.fields.window_s)
