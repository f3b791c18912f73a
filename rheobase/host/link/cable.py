"""Finding how late a headstage's cable brings its replies."""

import logging
import time

from .device import Device

logger = logging.getLogger(__name__)

_TRIAL_FRAMES = 32  # each checks three of the chip's fixed registers
_TRIAL_S = 10
_ENOUGH = 3  # delays in a row that work: the middle one is safe


def find_miso_delay(device: Device) -> int | None:
    """The best `miso_delay`, or None if the headstage answers at none.

    It abandons any run, disarms the device, and tries each delay in a short run of its own. The
    register is left at the last that was tried.
    """
    device.reset()
    device.disarm()
    # An RHD2164's bits are half as long, so its least delay may only just work.
    narrow = device.identity.parameters.get("source") == "rhd2164"
    working: list[int] = []
    for delay in range(2 ** device.registers["miso_delay"].width):
        answers = _answers(device, delay)
        if answers:
            working.append(delay)
        settled = len(working) == _ENOUGH or (working == [0] and not narrow)
        if settled or answers is None or (working and not answers):
            break
    device.reset()
    if not working:
        return None
    best = working[len(working) // 2 if narrow else (len(working) - 1) // 2]
    if best:
        logger.info("The headstage answers best with miso_delay=%d.", best)
    return best


def _answers(device: Device, delay: int) -> bool | None:
    """None if the trial neither ends nor fails, which no other delay would mend."""
    device.write({"miso_delay": delay})
    device.start(_TRIAL_FRAMES)
    deadline = time.monotonic() + _TRIAL_S
    while time.monotonic() < deadline:
        device.poll()
        if device.errors.keys() & {"amplifier_missing", "amplifier_lost"}:
            return False
        if device.status.finished:
            return True
    return None
