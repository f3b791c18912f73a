"""One recording from a device, from its registers to its last event."""

import logging
import math
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...host.acquire import Stimulus, read_stimulus
from ...host.interruption import held_signals
from ...host.link import Device
from ...host.link.incidents import Incidents
from ...host.results import staged_folder, write_summary
from ...spec.errors import InputError, ToolError
from ...spec.registers import in_write_order
from ..design import Request
from .recorder import Recorder
from .streamed_input import prepare_input

logger = logging.getLogger(__name__)

_LIVE_S = 0.5
_LAST_EVENTS_S = 5  # how long a stopped device may take to deliver what it has
_STUCK_S = 1  # with an error and no time, past which the run will not begin
_STALLED_S = 3  # without a sample, past which the user is told
_NEVER_BEGAN_S = 30  # without a first sample, past which we give up


@dataclass(frozen=True)
class Live:
    """A run so far. `change` sets registers, and notes in the summary when it did."""

    seconds: float
    events: int
    lost: int
    errors: tuple[str, ...]
    rates_hz: NDArray[np.float64]  # each channel's, since the last call
    change: Callable[[Mapping[str, Any]], None]
    notes: tuple[str, ...] = ()  # the design's own, such as whether a loop is armed


class RecordingRun:
    """Checks all that it can when made, so that bad input leaves the device and the disk alone."""

    recorder: Recorder

    def __init__(
        self, device: Device, request: Request, registers: Mapping[str, Any], *, join: bool
    ) -> None:
        self.device, self.joined = device, join
        usual = {n: r.default for n, r in device.registers.items() if r.writable and not r.kept}
        self._registers = in_write_order({} if join else usual, registers)
        device.plan(self._registers)
        ticks = None if request.seconds is None else request.seconds * device.identity.tick_hz
        if ticks is not None and not 1 <= ticks < math.inf:
            raise InputError(f"--seconds must cover at least one tick, not {request.seconds:g}.")
        self._stimulus = _stimulus_for(device, request, join)
        takes_samples = not device.identity.streams_stimuli
        bits = device.identity.streamed_bits * takes_samples
        self.input, self.truth = prepare_input(
            replace(device.identity, streamed_bits=bits), request
        )
        self._ticks = None if ticks is None else round(ticks)
        if self.input:
            if join:
                raise InputError("a run that is fed by a host cannot be joined. Leave out --join.")
            self._ticks = self.input.signal.recording.frames
        self.facts: dict[str, Any] = {"port": device.port_name, "ended": "unfinished"}
        self.facts["changes"] = []
        self.incidents = Incidents()
        self.unwritten = 0  # events that arrived, and that the disk refused

    @property
    def first_s(self) -> float:
        """The device's time when we began to listen."""
        return self.joined * self.device.status.first_ticks / self.device.identity.tick_hz

    def record(
        self,
        recorder: type[Recorder],
        folder: Path,
        on_live: Callable[[Live], None] | None,
    ) -> BaseException | None:
        """Run to the end, and give what cut it short, if anything did."""
        device = self.device
        recorder.check(device, self._registers)
        self._take_over()
        self.recorder = recorder(device, folder)
        self.recorder.stimulus = self._stimulus
        if self.input:
            self.recorder.place = self.input.place
        with held_signals(reraise=False) as interruptions:
            try:
                self._save_summary()
                if not self.joined:
                    self.recorder.start(self._ticks, self.input.blocks() if self.input else None)
                self.recorder.begin()
                self._follow(interruptions, on_live)
                self.recorder.end()
            except (Exception, KeyboardInterrupt) as error:
                self.facts |= {"ended": "failed", "failure": str(error)}
                with suppress(ToolError):
                    self._write(device.take())
                return error
            finally:
                with suppress(OSError):  # the rows are with the system already
                    self.recorder.close()
        early = bool(interruptions) and self._ticks is not None
        self.facts["ended"] = "interrupted" if early else "complete"
        return KeyboardInterrupt() if early else None

    def summary(self) -> dict[str, Any]:
        device = self.device
        identity, status = device.identity, device.status
        return {
            "design": identity.design,
            "parameters": identity.parameters,
            "backend": "device",
            "cycles": round(device.seconds * identity.clock_hz),
            "events": int(self.recorder.counts.sum()),
            "lost": status.lost + self.unwritten,
            "errors": list(device.errors),
            **({"input": self.input.summary()} if self.input else {}),
            "recording": {
                **self.facts,
                "from_s": self.first_s,
                "seconds": device.seconds,
                "dropped": status.dropped,
                "missed": status.missed,
                "unwritten": self.unwritten,
                "damaged_frames": device.damaged_frames,
                "errors_from_s": self.incidents.errors_from_s,
                "losses": self.incidents.losses,
            },
        }

    def _take_over(self) -> None:
        device = self.device
        if self.joined:
            device.join(self._ticks)
        else:
            if device.run_under_way():
                logger.warning("The device's earlier run is abandoned. --join would follow it.")
            device.reset()
        device.write(self._registers)
        self.facts["registers"] = {
            name: device.read(name) for name, each in device.registers.items() if not each.kept
        }
        self.facts["started"] = datetime.now().astimezone().isoformat(timespec="milliseconds")

    def _follow(self, interruptions: list[int], on_live: Callable[[Live], None] | None) -> None:
        device, recorder = self.device, self.recorder
        shown_at, stopped_at, watchdog = time.monotonic(), None, _Watchdog(device)
        last = device.seconds, recorder.counts.copy()
        rates = np.zeros(len(recorder.counts))
        for arrived in device.events():
            self._write(arrived)
            now = time.monotonic()
            if interruptions and stopped_at is None:
                stopped_at = now
                device.stop()
            if stopped_at is not None and now - stopped_at > _LAST_EVENTS_S:
                return
            watchdog.check(now)
            if now - shown_at > _LIVE_S:
                shown_at = now
                self._save_summary()
                if device.seconds > last[0]:
                    rates = (recorder.counts - last[1]) / (device.seconds - last[0])
                    last = device.seconds, recorder.counts.copy()
                if on_live:
                    tally = int(recorder.counts.sum()), device.status.lost, tuple(device.errors)
                    notes = tuple(recorder.live_notes())
                    on_live(Live(device.seconds, *tally, rates, self._change, notes))

    def _write(self, arrived: NDArray[np.void]) -> None:
        device = self.device
        try:
            self.recorder.take(arrived)
        except OSError as error:
            self.unwritten += len(arrived)
            raise ToolError(
                f"cannot write into {self.recorder.folder}: {error.strerror}. The device's run "
                "goes on: follow it with --join and another -o."
            ) from None
        finally:
            self.incidents.note(device.seconds, device.errors, device.status.lost + self.unwritten)

    def _change(self, registers: Mapping[str, Any]) -> None:
        self.recorder.check(self.device, registers)
        self.device.write(registers)
        values = {key: self.device.read(key) for key in registers if not self.device.fixes(key)}
        self.facts["changes"].append({"time_s": self.device.seconds, "registers": values})

    def _save_summary(self) -> None:
        """So that a killed process leaves its parameters and losses. Not worth ending a run for."""
        with (
            suppress(OSError, InputError),
            staged_folder(self.recorder.folder, beside_recording=True) as stage,
        ):
            write_summary(stage, self.summary())


def _stimulus_for(device: Device, request: Request, join: bool) -> Stimulus | None:
    if device.identity.streams_stimuli and request.input is not None:
        raise InputError("this device records its own inputs. Give a stimulus with --stimulus.")
    if request.stimulus is None:
        return None
    if not device.identity.streams_stimuli:
        raise InputError(f"{device.identity.design} has no DAC. Leave out --stimulus.")
    if join:
        raise InputError("a stimulus plays from the start of a run. Leave out --join.")
    return read_stimulus(request.stimulus)


class _Watchdog:
    """Notices that the device's time stands still. Only a run that never began is ended."""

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
