"""A design written as records of hooks. Each record becomes a bench or an observer."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from types import SimpleNamespace
from typing import Any, Generic

from .. import run
from ..flow.target import P
from ..platforms.board import Board
from ..run.replay import RecordingBench
from ..simulator.backends import Runner
from ..spec.channels import ChannelParameters
from .recorder import Recorder, as_observer

Extras = run.Results
Played = SimpleNamespace


def _subclass(base: type, **members: Any) -> Any:
    """Functions among `members` get no `self`, and those that are None are left out."""
    given = {k: staticmethod(v) if callable(v) else v for k, v in members.items() if v is not None}
    return type(base.__name__, (base,), given)


@dataclass(frozen=True)
class Hosted(Generic[P]):
    """A design's instrument, emulation and recorder."""

    instrument: Callable[[P], Any]
    emulation: Callable[[run.Request], Any]
    recorder: type[Recorder] = Recorder

    def on(self, *boards: Board) -> tuple[Board, ...]:
        return boards


class Design(run.Design[P]):
    """A `rheobase.Design` whose bench and observer come from `experiment` and `hosted`."""

    def __init__(self, *, experiment: Any = None, hosted: Any = None, **fields: Any) -> None:
        if experiment:
            latency, takes = fields.pop("latency"), fields.pop("plays_stimuli", False)
            if registers := fields.pop("registers", None):
                object.__setattr__(self, "registers", registers)
            fields["bench"] = _subclass(
                run.HostedBench if hosted else run.Bench,
                run=experiment.run,
                latency=lambda circuit, p: latency(p),
                attachments={"stimulus": ""} if takes else {},
                instrument=hosted and hosted.instrument,
                emulation=hosted and hosted.emulation,
                device_input=_sampled(run.SampledBench).device_input,
                **{key: fields.pop(key, None) for key in ("port_notes", "presets", "goal")},
            )
            fields["observer"] = as_observer(hosted.recorder if hosted else Recorder)
        super().__init__(**fields)


@dataclass(frozen=True)
class RecordingReplay(Generic[P]):
    """The experiment of a design that takes a recording. `RecordingBench` has each hook."""

    configure: Callable[..., P]
    sample_format: Callable[[P], Any]
    processor: Callable[..., Any]
    calibrate: Callable[..., P] = lambda parameters, signal: parameters
    preset: Callable[..., list[str]] | None = None
    extras: Callable[[Any], Extras] = lambda played: Extras()
    part: Callable[[P, range], P] | None = None
    decision: Callable[..., Any] | None = None
    dead_time: Callable[[P], Any] | None = None

    def run(self, request: run.Request, runner: Runner, folder: Path) -> Any:
        def preset(now: Any, processor: Any, request: Any) -> list[str]:
            hook = self.preset if request.registers else None
            return hook(now.parameters, processor, request, now.input.recording) if hook else []

        same = {key: vars(self)[key] for key in ("configure", "sample_format", "processor", "part")}
        hooks = {"calibrate": lambda p, signal, _: self.calibrate(p, signal), "preset": preset}
        bench = _subclass(RecordingBench, observe=self._observe, **same, **hooks)
        return bench(None).run(request, runner, folder)

    def _observe(self, now: Any, parts: Sequence[Any]) -> Any:
        def results(seen: Any) -> Extras:
            processors = [part.processor for part in parts]
            fed = {"signal": now.input.signal, "place": now.input.place, "processors": processors}
            played = Played(**vars(now), **vars(seen), **fed, processor=processors[0])
            return run.SampledObserver.results(observer, seen) + self.extras(played)

        p, decision, dead_time = now.parameters, self.decision, self.dead_time
        observer = _subclass(
            run.SampledObserver,
            results=results,
            decision=decision and (lambda column, counts: decision(p, column, counts)),
            dead_time=dead_time and (lambda: dead_time(p)),
        )(now)
        return observer


def _sampled(bench: Any, record: Any = ChannelParameters) -> Any:
    return bench(SimpleNamespace(parameters=record))


def hosted(
    record: Any, instrument: Any, recorder: type[Recorder] = Recorder, *, follows_rate: bool = True
) -> Hosted[Any]:
    """The host link of a design whose instrument is a `SampledInstrument`."""
    rate_for = None if follows_rate else lambda recording: record.rate_hz
    bench = _subclass(run.SampledBench, instrument=instrument, rate_for=rate_for)
    return Hosted(instrument, _sampled(bench, record).emulation, recorder)


def following_the_recording(record: Any, processor: Any) -> RecordingReplay[Any]:
    bench = _sampled(run.SampledBench, record)
    return RecordingReplay(bench.configure, bench.sample_format, processor)
