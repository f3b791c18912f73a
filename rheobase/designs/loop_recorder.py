"""What `record` does with a closed loop."""

import logging
from collections.abc import Mapping, Sequence
from typing import Any

from ..host.link import Device
from ..report.page import Section
from ..spec.stimulus import check_pulse
from .sorter_recorder import SorterRecorder
from .trigger_recorder import TriggerRecorder

logger = logging.getLogger(__name__)

_PULSE = ("phase_us", "gap_us", "period_ms")


class LoopRecorder(TriggerRecorder, SorterRecorder):
    """Keeps the triggers and the clusters, and refuses a pulse that cannot be given."""

    WITHHOLDS = True

    _interrupted: int | None = None

    @staticmethod
    def check(device: Device, registers: Mapping[str, Any]) -> None:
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

    def begin(self) -> None:
        super().begin()
        if not self.device.read("armed"):
            logger.info("The loop is disarmed, so triggers go to withheld.csv. armed=1 arms it.")

    def end(self) -> None:
        super().end()
        self._interrupted = self.device.read("interrupted")

    def findings(self, seconds: float) -> tuple[Mapping[str, Any], Sequence[Section]]:
        summary, sections = super().findings(seconds)
        known = {} if self._interrupted is None else {"interrupted": self._interrupted}
        return {**summary, **known}, sections
