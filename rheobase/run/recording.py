"""One recording from a device, from its registers to its last event."""

import logging
import math
import time
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..host.interruption import held_signals
from ..host.link import Device
from ..host.link.arming import Armings, asks_to_disarm
from ..host.link.cable import find_miso_delay
from ..host.link.incidents import Incidents
from ..host.link.watchdog import Watchdog
from ..host.results import save_summary
from ..report.page import Section, Table
from ..spec.errors import InputError, ToolError
from ..spec.link import TIME_BITS, Kind
from ..spec.registers import in_write_order
from .design import Design
from .device_design import parameters_of
from .live import Live, OnLive
from .loop_observer import with_stimuli
from .observer import Observer, Outcome, Results, Run
from .recorded_lines import RecordedLines, check_in_a_run, every_line_on
from .request import Request
from .saved_signal import SavedSignal

logger = logging.getLogger(__name__)

_LIVE_S = 0.5
_LAST_WORD_S = 1  # how long a failing run waits for the device to confirm that it is disarmed
_FLUSH_S = 1  # how long we wait for the frames that bring out the last events
_LAST_EVENTS_S = 5  # how long a stopped device may take to deliver what it has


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
        signal: SavedSignal | None = None,
    ) -> None:
        self.device, self.joined, self._signal = device, join, signal
        self._built = parameters_of(device, design)
        # A loop's stimuli are logged, and its pulses checked, whatever we know of its design.
        stimulates = {"armed", "phase_us"} <= device.registers.keys()
        self._observer = with_stimuli(design.observer) if stimulates else design.observer
        usual = {n: r.default for n, r in device.registers.items() if r.writable and not r.kept}
        self._registers = in_write_order({} if join else usual | every_line_on(device), registers)
        self._scans = "miso_delay" in device.registers and "miso_delay" not in registers
        device.plan(self._registers)
        check_in_a_run(registers if join else {})
        ticks = None if request.seconds is None else request.seconds * device.identity.tick_hz
        if ticks is not None and not 1 <= ticks < math.inf:
            raise InputError(f"--seconds must cover at least one tick, not {request.seconds:g}.")
        self.input = design.hosted.device_input(device, request)
        self._ticks = None if ticks is None else round(ticks)
        if self.input.signal:
            self._ticks = self.input.signal.recording.frames
        # A sorter's last spikes come out only with further frames, so the device runs for those.
        # A loop must not fire on what those frames hold, and not every bitstream can be told so.
        can_run_on = "fires_until" in device.registers or not device.stimulates
        self._flush = getattr(self._built, "flush_frames", 0) if can_run_on else 0
        self._end = math.inf  # spikes from this tick on are left out
        self._lines: RecordedLines | None = None
        self._armings = Armings(device.read, device.identity.tick_hz)
        self._errors_from_s: dict[str, float] = {}
        self._warnings: list[str] = []
        self.facts: dict[str, Any] = {"port": device.port_name, "ended": "unfinished"}
        self.facts["changes"] = []
        self.incidents = Incidents()
        self.unwritten = 0  # events that arrived, and that the disk refused

    @property
    def ticks(self) -> int:
        return int(min(self.device.status.ticks, self._end))

    @property
    def seconds(self) -> float:
        return self.ticks / self.device.identity.tick_hz

    @property
    def _device_ticks(self) -> int | None:
        return self._ticks and self._ticks + self._flush

    @property
    def first_s(self) -> float:
        """The device's time when we began to listen."""
        return self.joined * self.device.status.first_ticks / self.device.identity.tick_hz

    def record(
        self, folder: Path, on_live: OnLive | None, on_poll: OnLive | None = None
    ) -> BaseException | None:
        """Run to the end, and give what cut it short, if anything did."""
        device = self.device
        self._check(self._registers)
        self._take_over()
        self.observer = self._observer(self._as_run(folder))
        if "ttl_on" in device.registers:
            self._lines = RecordedLines(self.observer.run, device)
        if self._signal:
            self._signal.begin(folder, joined=self.joined)
        with held_signals(reraise=False) as interruptions:
            try:
                self.save_summary()
                device.pick_signal(self._signal.channels if self._signal else [])
                if not self.joined:
                    self.input.start(device, self._device_ticks)
                if self._lines:
                    self.facts["sync"] = self._lines.sync()
                if device.last_tick is not None:
                    self._end_at(device.last_tick + 1 - self._flush)
                self._follow(interruptions, on_live, on_poll)
                self._account()
                self.observer.end()
            except (Exception, KeyboardInterrupt) as error:
                self.facts |= {"ended": "failed", "failure": str(error)}
                with suppress(Exception):  # nobody is logging its stimuli any more
                    device.disarm(_LAST_WORD_S)
                    if device.stimulates:
                        self._account()
                with suppress(Exception):
                    self._write(device.take())
                return error
            finally:
                with suppress(Exception):  # the rows are with the system already
                    self.observer.close()
                with suppress(Exception):
                    if self._lines:
                        self._lines.close()
                with suppress(Exception):
                    if self._signal:
                        self._signal.close()
        early = bool(interruptions) and self._ticks is not None
        self.facts["ended"] = "interrupted" if early else "complete"
        return KeyboardInterrupt() if early else None

    def outcome(self) -> Outcome[Any]:
        device, since = self.device, self._errors_from_s
        status = device.status
        warnings = [
            f"From {since[n]:.6g} s: {text}" if n in since else text
            for n, text in device.errors.items()
        ]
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
        if self._signal:
            warnings += self._signal.warnings(self.ticks)
            if not self.input.signal:
                try:
                    self.observer.run.saved_signal = self._signal.for_report()
                except InputError as error:
                    warnings.append(f"The report has no trace: {error}")
        summary = self.summary()
        own = {key: summary[key] for key in ("parameters", "recording", "signal") if key in summary}
        more = Results(own, warnings=[*self._warnings, *warnings])
        more += self._lines.results() if self._lines else Results()
        return self.observer.outcome(self.ticks, summary["lost"], summary["errors"], more)

    def rows(self) -> list[tuple[str, str]]:
        """For the report's table of the run."""
        rows = [("backend", f"the device on {self.device.port_name}")]
        rows += [("seconds", f"{self.seconds:.6g}"), ("ended", self.facts["ended"])]
        if self._signal:
            rows.append(self._signal.row(self.ticks))
        for span in self._armings.spans:
            end = f" to {span['to_s']:.6f} s, ended by {span['by']}" if "to_s" in span else ""
            rows.append(("armed", f"from {span['from_s']:.6f} s{end}"))
        return rows

    def parameters_section(self) -> Section:
        rows = list(self.device.identity.parameters.items())
        rows += [(f"register {name}", _plain(v)) for name, v in self.facts["registers"].items()]
        return Section("Parameters", [Table(rows)])

    def summary(self) -> dict[str, Any]:
        """The run so far."""
        device = self.device
        identity, status = device.identity, device.status
        ended_at = None if self.facts["ended"] == "unfinished" else self.ticks
        return {
            "design": identity.design,
            "parameters": identity.parameters,
            "backend": "device",
            "cycles": round(self.seconds * identity.clock_hz),
            "events": int(self.observer.counts.sum()),
            "lost": status.lost + self.unwritten,
            "errors": list(device.errors),
            "input": self.input.summary(self.seconds),
            **self.observer.tally(),
            **({"signal": self._signal.summary(ended_at)} if self._signal else {}),
            **(self._lines.summary() if self._lines else {}),
            "recording": {
                **self.facts,
                "from_s": self.first_s,
                "seconds": self.seconds,
                "dropped": status.dropped,
                "missed": status.missed,
                "unwritten": self.unwritten,
                "damaged_frames": device.damaged_frames,
                "errors_from_s": self._errors_from_s,
                **({"armings": self._armings.spans} if "armings" in device.registers else {}),
                "losses": self.incidents.losses,
            },
        }

    def _take_over(self) -> None:
        device = self.device
        if self.joined:
            if device.run_under_way() or not (
                "stimuli" in device.registers and device.status.finished
            ):
                self.input.join(device, self._device_ticks)
            else:
                logger.warning("The run has ended. Only its counts and its last arming remain.")
            self._note_times()
        else:
            if device.run_under_way():
                logger.warning("The device's earlier run is abandoned. --join would follow it.")
            if "stimuli" in device.registers and (count := device.read("stimuli")):
                logger.info("The device's last run gave %d stimuli.", count)
            device.reset()
            if self._scans:
                self._registers |= {"miso_delay": find_miso_delay(device) or 0}
        if device.stimulates and "armings" not in device.registers:
            logger.warning(
                "This bitstream is from an earlier release. It has no limits on stimulation and no "
                "guard for stuck channels, and disarming can cut its pulses. Build it again."
            )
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

    def _follow(
        self, interruptions: list[int], on_live: OnLive | None, on_poll: OnLive | None
    ) -> None:
        device, observer = self.device, self.observer
        shown_at, watchdog = time.monotonic(), Watchdog(device)
        interrupted_at, stopped = None, False
        last = device.seconds, observer.counts.copy()
        live = Live(0, 0, 0, (), np.zeros(len(observer.counts)), self._change)
        for arrived in device.events():
            self._write(arrived)
            if on_poll:
                on_poll(replace(live, seconds=device.seconds))
            now = time.monotonic()
            if interruptions and interrupted_at is None:
                interrupted_at = now
                device.disarm()
                saved = self._signal.stop if self._signal else 0  # it may be ahead of the reports
                self._end_at(max(device.status.ticks, saved) + 1)
            if interrupted_at is not None:
                flushed = not self._flush or device.status.ticks >= self._end + self._flush
                if not stopped and (flushed or now - interrupted_at > _FLUSH_S):
                    stopped = True
                    device.stop()
                if now - interrupted_at > _LAST_EVENTS_S:
                    return
            watchdog.check(now)
            if device.errors.keys() - self._errors_from_s.keys():
                self._note_times()
            if now - shown_at > _LIVE_S:
                shown_at, rates = now, live.rates_hz
                self._note_times()
                self.save_summary()
                if device.seconds > last[0]:
                    rates = (observer.counts - last[1]) / (device.seconds - last[0])
                    last = device.seconds, observer.counts.copy()
                if on_live:
                    on_live(live := self._live(rates))

    def _live(self, rates_hz: NDArray[np.float64]) -> Live:
        device, signal = self.device, self._signal
        tally = int(self.observer.counts.sum()), device.status.lost, tuple(device.errors)
        notes = self.observer.live_notes()
        if self._lines and self._lines.count:
            notes = [*notes, f"{self._lines.count} digital edges"]
        if signal and (lost := signal.lost(None)):
            notes = [*notes, f"{lost} frames of signal lost"]
        noise = signal.noise.measure() if signal else ()
        return Live(device.seconds, *tally, rates_hz, self._change, tuple(notes), noise)

    def _end_at(self, tick: int) -> None:
        if self._flush and tick < self._end:
            self._end, wrap = tick, 2**TIME_BITS
            if self.device.stimulates and tick - self.device.status.ticks < wrap // 2:
                self.device.write({"fires_until": tick % wrap})

    def _note_times(self) -> None:
        self._errors_from_s = self.device.errors_from_s()
        if "armings" in self.device.registers:
            self._armings.update(self.device.status.ticks)

    def _account(self) -> None:
        self._note_times()
        self.observer.account()
        if self._lines:
            self._lines.account()

    def _write(self, arrived: NDArray[np.void]) -> None:
        device, written = self.device, self.observer.counts.sum()
        try:
            for number, piece in enumerate(np.split(arrived, device.gaps)):
                if number:
                    self.observer.gap()
                past_end = (piece["kind"] == Kind.SPIKE) & (piece["tick"] >= self._end)
                self.observer.take(piece[~past_end & (piece["kind"] != Kind.EDGE)])
        except OSError as error:
            self.unwritten += len(arrived) - int(self.observer.counts.sum() - written)
            raise self._unwritable(error) from None
        except Exception:
            if self.observer.counts.sum() == written:
                self.unwritten += len(arrived)
            raise
        finally:
            self.incidents.note(device.seconds, device.status.lost + self.unwritten)
        try:
            if self._lines:
                self._lines.take(arrived[arrived["kind"] == Kind.EDGE], self._end)
            if self._signal:
                self._signal.take(arrived, self._end)
        except OSError as error:
            raise self._unwritable(error) from None

    def _unwritable(self, error: OSError) -> ToolError:
        return ToolError(
            f"cannot write into {self.observer.run.folder}: {error.strerror}. The device's run "
            f"goes on{', disarmed' if self.device.stimulates else ''}: follow it with --join and "
            "another -o."
        )

    def _change(self, registers: Mapping[str, Any]) -> None:
        device = self.device
        if asks_to_disarm(registers):
            device.disarm()
        check_in_a_run(registers)
        self._check(registers)
        self._note_times()  # before a new arming replaces the device's account of the last
        self.observer.run.exact = False
        device.write(registers)
        self.observer.changed()
        values = {key: device.read(key) for key in registers if not device.fixes(key)}
        self.facts["changes"].append({"time_s": device.seconds, "registers": values})
        self._note_times()

    def save_summary(self) -> None:
        """So that a killed process leaves its parameters and losses. Not worth ending a run for."""
        with suppress(OSError, InputError):
            save_summary(self.observer.run.folder, self.summary())


def _plain(value: Any) -> Any:
    """A register as one number, if all its elements are the same."""
    distinct = set(np.ravel(value).tolist())
    return distinct.pop() if len(distinct) == 1 else value
