"""`pll` on a board."""

from typing import Any

from amaranth import Module, ResetInserter
from amaranth.lib import wiring
from amaranth.lib.wiring import In

from ...spec.link import Identity, link_registers
from ...spec.pll import PllParameters
from ...spec.registers import RegisterMap
from ..instrument import Instrument
from ..link import Link
from ..registers.bus import answer
from .core import Pll

_FRAME_WORDS, _QUEUE_DEPTH = 14, 64  # events are few, and less room for them takes less logic
_ERRORS = {"merged": "Some pulses came within one tick of another, and were taken as one."}


class PllInstrument(Instrument):
    """Pulses on `pins.pulse` in; their times and the readings out, over the link.

    Its one register is among the link's, which spares a second register file.
    """

    def __init__(self, parameters: PllParameters) -> None:
        self._p = p = parameters
        self.identity = Identity(
            design="pll",
            parameters=p.as_dict(),
            clock_hz=p.clock,
            tick_hz=p.tick_hz,
            channels=1,
            registers=RegisterMap(()),
            link_registers=link_registers(p.window_register()),
            errors=_ERRORS,
        )
        super().__init__(p, wiring.Signature({"pulse": In(1)}))

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        link = Link(self.identity, queue_depth=_QUEUE_DEPTH, frame_words=_FRAME_WORDS)
        self.add_link(m, link)
        m.submodules.core = ResetInserter(link.restart)(core := Pll(self._p))
        answer(m, link.registers, link.registers.request.valid, 0)
        m.d.comb += [
            core.pulse.eq(self.pins.pulse),
            core.window.eq(link.settings.window_s),
            core.stop.eq(~link.running),
            link.events.valid.eq(core.events.valid),
            link.events.payload.eq(core.events.payload),
            link.time.eq(core.ticks),
            link.advancing.eq(core.advancing),
            link.idle.eq(core.idle),
            link.errors.eq(core.merged),
        ]
        return m
