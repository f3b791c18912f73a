"""The trigger as a chip."""

from typing import Any

from amaranth import Module

from ...spec.arming import HOST_SILENT
from ..chip import SpiLink, SpiTile
from .instrument import add_trigger, trigger_pins


class TriggerTile(SpiTile):
    """A pin in and a pin out for each unit, and registers and events over SPI.

    Members
    -------
    ui_in : In(8)
        Each rising edge during a run is a spike of that unit.
    uo_out : Out(8)
        From bit 0: an event waits; each unit's pulse; with an interlock, that it is armed.
    uio_in : In(8)
        From bit 0: CS_n, MOSI, unused, SCLK.
    uio_out, uio_oe : Out(8)
        MISO in bit 2, driven while CS_n is low. Pins that found no other place start at bit 4.
    ena, rst_n : In(1)
        Either resets it when low, and takes every output low at once.
    """

    def __init__(self, parameters: Any) -> None:
        self._p = p = parameters
        super().__init__(p, trigger_pins(p), HOST_SILENT if p.interlock else {}, pairs=True)

    def add_design(self, m: Module, link: SpiLink, pins: Any) -> None:
        add_trigger(m, self._p, link, pins, waiting_edges=self._p.event_depth)
