"""What any closed loop makes of its stimuli."""

import logging
from collections.abc import Mapping
from typing import Any

from ..flow.target import P
from ..host.link import Device
from ..report.page import Section, Table
from ..spec.registers import locate, register_name
from ..spec.stimulus import DOSE, SHAPE, check_pulse, rounded_far
from .observer import Observer, Results, Run, Seen
from .triggers import TriggerObserver

logger = logging.getLogger(__name__)

_PULSE = ("phase_us", "gap_us", "period_ms")


class LoopObserver(TriggerObserver[P]):
    """Refuses a pulse that cannot be given. It needs only the registers, so it suits any loop."""

    WITHHOLDS = True

    def __init__(self, run: Run[P]) -> None:
        super().__init__(run)
        run.exact = False  # a model of one channel knows nothing of the blanking
        self._ended: dict[str, int] = {}
        shapes = list(zip(*map(run.read, SHAPE), strict=True))
        self._trains = {output: shapes[output] for output in sorted(set(run.read("route")))}
        if run.device and not run.device.read("armed"):
            logger.info("The loop is disarmed, so triggers go to withheld.csv. armed=1 arms it.")

    @classmethod
    def check(cls, device: Device, registers: Mapping[str, Any]) -> list[str]:
        planned = device.plan(registers)
        columns = []
        for register in (device.registers[name] for name in _PULSE):
            frames = [register.encode(each) for each in device.read(register.name)]
            for address, count, word in planned:
                if 0 <= (first := address - register.address) < register.words:
                    frames[first : first + count] = [word] * count
            columns.append(frames)
        for output, (phase, gap, period) in enumerate(zip(*columns, strict=True)):
            check_pulse(output, phase, gap, period, device.identity.tick_hz)
        warnings = super().check(device, registers)
        for key, value in registers.items():
            if register_name(key) in DOSE:
                register, span = locate(device.registers, key)
                warnings += rounded_far(register, register.pattern(key, value, len(span)))
        return warnings

    def live_notes(self) -> list[str]:
        return ["ARMED" if self.run.read("armed")[0] else "disarmed", *super().live_notes()]

    def end(self) -> None:
        super().end()
        self._ended["interrupted"] = self.run.read("interrupted")[0]

    def tally(self) -> dict[str, int]:
        return super().tally() | self._ended

    def results(self, seen: Seen) -> Results:
        rows = [(n, *(f"{each:.6g}" for each in shape)) for n, shape in self._trains.items()]
        parts = ["Each time is a whole number of samples.", Table(rows, ("output", *SHAPE))]
        return Results(sections=[Section("Pulse trains", parts)]) + super().results(seen)


def with_stimuli(observer: type[Observer[Any]]) -> type[Observer[Any]]:
    """The observer of a closed loop around a design that has this one."""
    if issubclass(observer, LoopObserver):
        return observer
    return (
        type("LoopObserver", (LoopObserver, observer), {})
        if observer is not Observer
        else LoopObserver
    )
