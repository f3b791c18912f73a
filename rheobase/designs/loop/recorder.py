"""What `record` does with a closed loop."""

import logging
from collections.abc import Mapping
from typing import Any

from ...host.link import Device
from ...spec.registers import locate, register_name
from ...spec.stimulus import DOSE, check_pulse, rounded_far
from ..sorter.recorder import SorterRecorder
from ..trigger.recorder import TriggerRecorder

logger = logging.getLogger(__name__)

_PULSE = ("phase_us", "gap_us", "period_ms")


class LoopRecorder(TriggerRecorder, SorterRecorder):
    """Keeps the triggers and the clusters, and refuses a pulse that cannot be given."""

    WITHHOLDS = True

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
        for key, value in registers.items():
            if register_name(key) in DOSE:
                register, span = locate(device.registers, key)
                for warning in rounded_far(register, register.pattern(key, value, len(span))):
                    logger.warning("%s", warning)

    def begin(self) -> None:
        super().begin()
        if not self.device.read("armed"):
            logger.info("The loop is disarmed, so triggers go to withheld.csv. armed=1 arms it.")

    def live_notes(self) -> list[str]:
        return ["ARMED" if self.device.read("armed") else "disarmed", *super().live_notes()]

    def end(self) -> None:
        super().end()
        self.tally["interrupted"] = self.device.read("interrupted")
