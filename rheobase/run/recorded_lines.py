"""The digital lines of a recording from a device."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..host.link import Device
from ..spec.errors import InputError
from ..spec.lines import slot_frames
from .lines import LineLog
from .observer import Run


def every_line_on(device: Device) -> dict[str, int]:
    """The setting that has a device report all its inputs, if it has any."""
    enable = device.registers.get("ttl_on")
    return {enable.name: 2**enable.width - 1} if enable else {}


def check_in_a_run(registers: Mapping[str, Any]) -> None:
    """An input that is not reported counts as low. Raises `InputError`."""
    if "ttl_on" in registers:
        raise InputError("a change of ttl_on would give false edges. Set it as a run starts.")


class RecordedLines(LineLog):
    """Accounts for every edge that the device counted."""

    def __init__(self, run: Run[Any], device: Device) -> None:
        super().__init__(run, device.registers["ttl_on"].width)
        self._device, self._past_the_end = device, 0

    def sync(self) -> dict[str, Any]:
        """What `align` needs. Once the run has begun."""
        identity = self._device.identity
        slot = slot_frames(identity.parameters["sync_ms"], identity.tick_hz)
        return {"tag": self._device.read("sync_tag"), "slot_s": slot / identity.tick_hz}

    def take(self, edges: NDArray[np.void], end: float) -> None:
        kept = edges[edges["tick"] < end]
        self._past_the_end += len(edges) - len(kept)
        self.write(kept["tick"], kept["channel"], kept["unit"])

    def account(self) -> None:
        """A finished run leaves the inputs off, for a next host that expects no edges."""
        if self._device.status.finished:
            self.counted = self._device.read("ttl_edges") - self._past_the_end
            self._device.write({"ttl_on": 0})
