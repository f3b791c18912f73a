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

from ..host.interruption import held_signals
from ..host.link import Device
from ..host.link.incidents import Incidents
from ..host.results import staged_folder, write_summary
from ..report.page import Section, Table
from ..spec.errors import InputError, ToolError
from ..spec.registers import in_write_order
from .design import Design
from .device_design import parameters_of
from .loop_observer import with_stimuli
from .observer import Observer, Outcome, Results, Run
from .request import Request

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

    observer: Observer[Any]

    def __init__(
        self,
        device: Device,
        design: Design[Any],
        request: Request,
        registers: Mapping[str, Any],
        *,
        join: bool,
    ) -> None:
        self.device, self.joined = device, join
        self._built = parameters_of(device, design)
        # A loop's stimuli are logged, and its pulses checked, whatever we know of its design.
        stimulates = {"armed", "phase_us"} <= device.registers.keys()
        self._observer = with_stimuli(design.observer) if stimulates else design.observer
        usual = {n: r.default for n, r in device.registers.items() if r.writable and not r.kept}
        self._registers = in_write_order({} if join else usual, registers)
        device.plan(self._registers)
        ticks = None if request.seconds is None else request.seconds * device.identity.tick_hz
        if ticks is not None and not 1 <= ticks < math.inf:
            raise InputError(f"--seconds must cover at least one tick, not {request.seconds:g}.")
        self.input = design.hosted.device_input(device, request)
        self._ticks = None if ticks is None else round(ticks)
        if self.input.signal:
            self._ticks = self.input.signal.recording.frames
        self._warnings: list[str] = []
        self.facts: dict[str, Any] = {"port": device.port_name, "ended": "unfinished"}
        self.facts["changes"] = []
        self.incidents = Incidents()
        self.unwritten = 0  # events that arrived, and that the disk refused

    @property
    def first_s(self) -> float:
        """The device's time when we began to listen."""
        return self.joined * self.device.status.first_ticks / self.device.identity.tick_hz

    def record(self, folder: Path, on_live: Callable[[Live], None] | None) -> BaseException | None:
        """Run to the end, and give what cut it short, if anything did."""
        device = self.device
        self._check(self._registers)
        self._take_over()
        self.observer = self._observer(self._as_run(folder))
        with held_signals(reraise=False) as interruptions:
            try:
                self.save_summary()
                if not self.joined:
                    self.input.start(device, self._ticks)
                self._follow(interruptions, on_live)
                self.observer.end()
            except (Exception, KeyboardInterrupt) as error:
                self.facts |= {"ended": "failed", "failure": str(error)}
                with suppress(Exception):
                    if "armed" in device.registers:  # nobody is logging its stimuli any more
                        device.write({"armed": 0})
                with suppress(Exception):
                    self._write(device.take())
                return error
            finally:
                with suppress(Exception):  # the rows are with the system already
                    self.observer.close()
        early = bool(interruptions) and self._ticks is not None
        self.facts["ended"] = "interrupted" if early else "complete"
        return KeyboardInterrupt() if early else None

    def outcome(self) -> Outcome[Any]:
        device, since = self.device, self.incidents.errors_from_s
        status = device.status
        warnings = [f"From {since.get(n, 0):.6g} s: {text}" for n, text in device.errors.items()]
        if status.dropped:
            warnings.append(self.observer.loss_warning(status.dropped))
        if status.missed:
            cause = "damaged on the wire or not read in time"
            cause = f"sent before we joined, {cause}" if self.joined else cause
            warnings.append(f"{status.missed} events were {cause}, and were lost.")
        if self.unwritten:
            warnings.append(f"{self.unwritten} events could not be written, and were lost.")
        if not status.finished:
            warnings.append("The run was cut off, so events after the last report are not counted.")
        summary = self.summary()
        own = {key: summary[key] for key in ("parameters", "recording")}
        more = Results(own, warnings=[*self._warnings, *warnings])
        return self.observer.outcome(status.ticks, summary["lost"], summary["errors"], more)

    def parameters_section(self) -> Section:
        rows = list(self.device.identity.parameters.items())
        rows += [(f"register {name}", _plain(v)) for name, v in self.facts["registers"].items()]
        return Section("Parameters", [Table(rows)])

    def summary(self) -> dict[str, Any]:
        """The run so far."""
        device = self.device
        identity, status = device.identity, device.status
        return {
            "design": identity.design,
            "parameters": identity.parameters,
            "backend": "device",
            "cycles": round(device.seconds * identity.clock_hz),
            "events": int(self.observer.counts.sum()),
            "lost": status.lost + self.unwritten,
            "errors": list(device.errors),
            "input": self.input.summary(device.seconds),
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
            self.input.join(device, self._ticks)
        else:
            if device.run_under_way():
                logger.warning("The device's earlier run is abandoned. --join would follow it.")
            device.reset()
        device.write(self._registers)
        self.facts["registers"] = {
            name: device.read(name) for name, each in device.registers.items() if not each.kept
        }
        self.facts["started"] = datetime.now().astimezone().isoformat(timespec="milliseconds")

    def _check(self, registers: Mapping[str, Any]) -> None:
        for warning in self._observer.check(self.device, registers):
            logger.warning("%s", warning)
            self._warnings.append(warning)

    def _as_run(self, folder: Path) -> Run[Any]:
        device, p, exact = self.device, self._built, True
        for name in self.facts["registers"].keys() & p.as_dict().keys():
            register, value = device.registers[name], self.facts["registers"][name]
            if not np.allclose(value, register.default, atol=register.step / 2, rtol=0):
                try:
                    p = replace(p, **{name: _plain(value)})
                except InputError:  # such as a threshold for each channel
                    exact = False
        return Run(
            parameters=p,
            input=self.input,
            folder=folder,
            tick_hz=device.identity.tick_hz,
            channels=range(device.identity.channels),
            read=lambda name: np.ravel(device.read(name)).tolist(),
            device=device,
            exact=exact,
            first_s=self.first_s,
        )

    def _follow(self, interruptions: list[int], on_live: Callable[[Live], None] | None) -> None:
        device, observer = self.device, self.observer
        shown_at, stopped_at, watchdog = time.monotonic(), None, _Watchdog(device)
        last = device.seconds, observer.counts.copy()
        rates = np.zeros(len(observer.counts))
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
                self.save_summary()
                if device.seconds > last[0]:
                    rates = (observer.counts - last[1]) / (device.seconds - last[0])
                    last = device.seconds, observer.counts.copy()
                if on_live:
                    tally = int(observer.counts.sum()), device.status.lost, tuple(device.errors)
                    notes = tuple(observer.live_notes())
                    on_live(Live(device.seconds, *tally, rates, self._change, notes))

    def _write(self, arrived: NDArray[np.void]) -> None:
        device, written = self.device, self.observer.counts.sum()
        try:
            self.observer.take(arrived)
        except OSError as error:
            self.unwritten += len(arrived)
            raise ToolError(
                f"cannot write into {self.observer.run.folder}: {error.strerror}. The device's run "
                "goes on: follow it with --join and another -o."
            ) from None
        except Exception:
            if self.observer.counts.sum() == written:
                self.unwritten += len(arrived)
            raise
        finally:
            self.incidents.note(device.seconds, device.errors, device.status.lost + self.unwritten)

    def _change(self, registers: Mapping[str, Any]) -> None:
        self._check(registers)
        self.observer.run.exact = False
        self.device.write(registers)
        values = {key: self.device.read(key) for key in registers if not self.device.fixes(key)}
        self.facts["changes"].append({"time_s": self.device.seconds, "registers": values})

    def save_summary(self) -> None:
        """So that a killed process leaves its parameters and losses. Not worth ending a run for."""
        with (
            suppress(OSError, InputError),
            staged_folder(self.observer.run.folder, beside_recording=True) as stage,
        ):
            write_summary(stage, self.summary())


def _plain(value: Any) -> Any:
    """A register as one number, if all its elements are the same."""
    distinct = set(np.ravel(value).tolist())
    return distinct.pop() if len(distinct) == 1 else value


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
