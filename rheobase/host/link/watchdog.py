"""Noticing that a device's time stands still."""

import logging
import time

from ...spec.errors import ToolError
from .device import Device

logger = logging.getLogger(__name__)

_STUCK_S = 1  # with an error and no time, past which the run will not begin
_STALLED_S = 3  # without a sample, past which the user is told
_NEVER_BEGAN_S = 30  # without a first sample, past which we give up


class Watchdog:
    """It warns, and only a run that never began is ended."""

    def __init__(self, device: Device) -> None:
        self._device = device
        self._ticks, self._moved_at, self._told = device.status.ticks, time.monotonic(), False

    def check(self, now: float) -> None:
        device = self._device
        if device.status.ticks != self._ticks:
            self._ticks, self._moved_at, self._told = device.status.ticks, now, False
        still_s = now - self._moved_at
        advice = "no samples reach the design. Check its source and the wiring."
        if not self._ticks and still_s > (_STUCK_S if device.errors else _NEVER_BEGAN_S):
            device.stop()
            raise ToolError(" ".join(device.errors.values()) or f"the run never began: {advice}")
        if still_s > _STALLED_S and not self._told:
            self._told = True
            logger.warning("The device's time stands still at %g s: %s", device.seconds, advice)
