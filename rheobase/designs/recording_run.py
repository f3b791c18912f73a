"""One recording from a device, from its registers to its findings."""

import math
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..host.event_table import read_event_table
from ..host.interruption import held_signals
from ..host.link import Device
from ..host.results import staged_folder, write_summary
from ..host.scoring import score
from ..report.page import Section, Table
from ..report.scores import score_section
from ..report.traces import trace_sections
from ..spec.errors import InputError, ToolError
from .design import Request
from .recorder import Recorder
from .streamed_input import prepare_input

_LIVE_S = 0.5
_LAST_EVENTS_S = 5  # how long a stopped device may take to deliver what it has
_STUCK_S = 1  # with an error and no time, past which the run will not begin


@dataclass(frozen=True)
class Live:
    """A run so far. `change` sets registers, and notes in the summary when it did."""

    seconds: float
    events: int
    lost: int
    errors: tuple[str, ...]
    rates_hz: NDArray[np.float64]  # each channel's, since the last call
    change: Callable[[Mapping[str, Any]], None]


class RecordingRun:
    """Checks all that it can when made, so that bad input leaves the device and the disk alone."""

    def __init__(
        self, device: Device, request: Request, registers: Mapping[str, Any], *, join: bool
    ) -> None:
        self._device, self._join = device, join
        self.port = device.port_name
        usual = {n: r.default for n, r in device.registers.items() if r.writable and not r.kept}
        self._registers = dict(registers) if join else {**usual, **registers}
        device.plan(self._registers)
        ticks = None if request.seconds is None else request.seconds * device.identity.tick_hz
        if ticks is not None and not 1 <= ticks < math.inf:
            raise InputError(f"--seconds must cover at least one tick, not {request.seconds:g}.")
        self._input, self._truth = prepare_input(device.identity, request)
        self._ticks = None if ticks is None else round(ticks)
        if self._input:
            if join:
                raise InputError("a run that is fed by a host cannot be joined. Leave out --join.")
            self._ticks = self._input.signal.recording.frames
        self._facts: dict[str, Any] = {"port": self.port, "ended": "unfinished", "changes": []}
        self._first_s = 0.0

    def record(
        self,
        recorder: Callable[[Device, Path], Recorder],
        folder: Path,
        on_live: Callable[[Live], None] | None,
    ) -> BaseException | None:
        """Run to the end, and give what cut it short, if anything did."""
        device = self._device
        if self._join:
            device.join(self._ticks)
            self._first_s = device.seconds
        else:
            device.reset()
        device.write(self._registers)
        self._facts["registers"] = {
            name: device.read(name) for name, each in device.registers.items() if not each.kept
        }
        self._facts["started"] = datetime.now().astimezone().isoformat(timespec="milliseconds")
        self._recorder = recorder(device, folder)
        with held_signals(reraise=False) as interruptions:
            try:
                self._save_summary()
                if not self._join:
                    device.start(self._ticks, self._input.blocks() if self._input else None)
                self._recorder.begin()
                self._follow(interruptions, on_live)
                self._recorder.end()
            except (Exception, KeyboardInterrupt) as error:
                self._facts["ended"] = "failed"
                self._facts["failure"] = str(error)
                self._recorder.take(device.take())
                return error
            finally:
                self._recorder.close()
        early = bool(interruptions) and self._ticks is not None
        self._facts["ended"] = "interrupted" if early else "complete"
        return KeyboardInterrupt() if early else None

    def _follow(self, interruptions: list[int], on_live: Callable[[Live], None] | None) -> None:
        device, recorder = self._device, self._recorder
        began = shown_at = time.monotonic()
        last = device.seconds, recorder.counts.copy()
        rates, stopped_at = np.zeros(len(recorder.counts)), None
        for arrived in device.events():
            recorder.take(arrived)
            now = time.monotonic()
            if interruptions and stopped_at is None:
                stopped_at = now
                device.stop()
            if stopped_at is not None and now - stopped_at > _LAST_EVENTS_S:
                return
            if device.errors and not device.status.ticks and now - began > _STUCK_S:
                device.stop()
                raise ToolError(" ".join(device.errors.values()))
            if now - shown_at > _LIVE_S:
                shown_at = now
                self._save_summary()
                if device.seconds > last[0]:
                    rates = (recorder.counts - last[1]) / (device.seconds - last[0])
                    last = device.seconds, recorder.counts.copy()
                if on_live:
                    tally = int(recorder.counts.sum()), device.status.lost, tuple(device.errors)
                    on_live(Live(device.seconds, *tally, rates, self._change))

    def _change(self, registers: Mapping[str, Any]) -> None:
        self._device.write(registers)
        values = {key: self._device.read(key) for key in registers}
        self._facts["changes"].append({"time_s": self._device.seconds, "registers": values})

    def _summary(self) -> dict[str, Any]:
        device = self._device
        identity, status = device.identity, device.status
        counts = {"dropped": status.dropped, "missed": status.missed}
        timing = {"from_s": self._first_s, "seconds": device.seconds}
        return {
            "design": identity.design,
            "parameters": identity.parameters,
            "backend": "device",
            "cycles": round(device.seconds * identity.clock_hz),
            "events": int(self._recorder.counts.sum()),
            "lost": status.lost,
            "errors": list(device.errors),
            "recording": {
                **self._facts,
                **timing,
                **counts,
                "damaged_frames": device.damaged_frames,
            },
        }

    def _save_summary(self) -> None:
        """So that even a killed process leaves its parameters and its count of losses."""
        with staged_folder(self._recorder.folder, beside_recording=True) as stage:
            write_summary(stage, self._summary())

    def findings(self) -> tuple[dict[str, Any], list[Section], list[str]]:
        """The summary, the report's sections and the warnings."""
        device, summary = self._device, self._summary()
        rows = [("backend", f"the device on {self.port}"), ("seconds", f"{device.seconds:.6g}")]
        rows += [(key, summary[key]) for key in ("cycles", "events", "lost")]
        rows += [("errors", ", ".join(device.errors) or "none"), ("ended", self._facts["ended"])]
        more, own = self._recorder.findings(max(device.seconds - self._first_s, 1e-9))
        sections = [Section("Run", [Table(rows)])]

        truth = self._truth
        if truth is not None or self._input:
            events = read_event_table(self._recorder.folder / "events.csv").events
            events["sample"] = np.rint(events["time_s"] * device.identity.tick_hz)
            if self._input:  # back from the device's channels to the file's
                numbers = np.zeros(device.identity.channels, int)
                numbers[self._input.columns] = self._input.signal.recording.channels
                events["channel"] = numbers[events["channel"]]
            if truth is not None:
                truth = truth[
                    (truth["time_s"] >= self._first_s) & (truth["time_s"] < device.seconds)
                ]
                if len((scored := score(events, truth)).truth):
                    summary |= {key: getattr(scored, key) for key in ("f1", "precision", "recall")}
                    sections.append(score_section(scored))
            if self._input:
                own = [*own, *trace_sections(self._input.signal, events, truth)]
        return {**summary, **more}, [*sections, *own], self._warnings()

    def parameters_section(self) -> Section:
        rows = list(self._device.identity.parameters.items())
        for name, value in self._facts["registers"].items():
            distinct = set(np.ravel(value).tolist())
            rows.append((f"register {name}", distinct.pop() if len(distinct) == 1 else value))
        return Section("Parameters", [Table(rows)])

    def _warnings(self) -> list[str]:
        status = self._device.status
        warnings = list(self._device.errors.values())
        if self._input:
            warnings += [*self._input.signal.recording.warnings, *self._input.signal.warnings()]
        if status.dropped:
            warnings.append(
                f"{status.dropped} events came faster than the link could carry them, and were "
                "lost. Raise the threshold, turn noisy channels off, or build with a higher baud."
            )
        if status.missed:
            cause = (
                "sent before we joined, " * self._join + "damaged on the wire or not read in time"
            )
            warnings.append(f"{status.missed} events were {cause}, and were lost.")
        if not status.finished:
            warnings.append("The run was cut off, so events after the last report are not counted.")
        return warnings
