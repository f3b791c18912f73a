"""`pll`: a bank of spiking phase-locked loops that reads a spike train's frequency."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..flow.proofs.pll import PROPERTIES
from ..gateware.pll import Pll, PllInstrument
from ..host import tones
from ..host.events import Events, make_events
from ..host.journal import Journal
from ..host.link import Device
from ..host.spike_trains import periodic_train
from ..platforms.boards import ICEBREAKER
from ..report.page import Section
from ..report.tones import tones_section
from ..simulator.backends import Runner
from ..simulator.emulator import EmulatedBoard
from ..simulator.pll import play, pll_board, to_ticks
from ..spec.errors import InputError
from ..spec.link import Kind, link_registers
from ..spec.pll import LEAST_WINDOW_TICKS, MOST_WINDOW_TICKS, SETTLING_TICKS, PllParameters
from .design import Design, Goal, Hosted, Outcome, Request
from .record.recorder import Recorder
from .replay.event_input import EventInput, open_events

logger = logging.getLogger(__name__)

_BUILT_IN_PLACES = ((0.46,), (0.25, 0.7))  # of one tone and of two, along the bank
_EMULATED_WINDOWS = 600


def _open(request: Request, p: PllParameters, windows: int) -> tuple[EventInput, list[str]]:
    """The input, and the warnings on it."""

    def built_in() -> Events:
        seconds = request.seconds or windows * replace(p, window_s=None).window_ticks / p.tick_hz
        trains = [
            periodic_train(
                np.random.default_rng(seed),
                p.low_hz + place * (p.high_hz - p.low_hz),
                seconds,
                0.02,
            )
            for seed, place in enumerate(_BUILT_IN_PLACES[p.tones - 1])
        ]
        return make_events(time_s=np.concatenate(trains))

    if request.truth is not None:
        raise InputError("pll finds frequencies, not spikes, so --truth does not apply. Drop it.")
    source = open_events(request, built_in)
    if source.seconds * p.tick_hz > 2**53:
        raise InputError(f"{source.name} runs to {source.seconds:g} s. Are its times in seconds?")
    sources = len(np.unique(source.events[["channel", "unit"]]))
    mixed = f"The spikes of {sources} sources were read as one train. --pick chooses channels."
    return source, [mixed] * (sources > p.tones)


def _span(spikes: NDArray[np.int64], end: int, window: int | None) -> tuple[int, int]:
    """The ticks to play. Silence at either end would count as missing spikes, so it is left out."""
    first, last = (int(spikes[0]), int(spikes[-1])) if len(spikes) else (0, 0)
    if window is not None:
        return first - first % window, end
    return first * (first > SETTLING_TICKS), end if end - last <= SETTLING_TICKS else last + 1


class _Listening:
    """`sim`."""

    def run(self, request: Request, runner: Runner, folder: Path) -> Outcome[PllParameters]:
        p = PllParameters(**request.settings)
        source, warnings = _open(request, p, 1)
        spikes = to_ticks(source.events["time_s"], p.tick_hz)
        end = max(round(source.seconds * p.tick_hz), int(spikes.max(initial=0)) + 1)
        window = p.window_ticks if request.settings.get("window_s") else None
        start, end = _span(spikes, end, window)
        ticks = max(end - start, LEAST_WINDOW_TICKS)
        if ticks > MOST_WINDOW_TICKS:
            raise InputError(
                f"{source.name} lasts {ticks / p.tick_hz:g} s, and a run at most "
                f"{MOST_WINDOW_TICKS // p.tick_hz} s. Check its unit of time, or give --seconds."
            )
        p = replace(p, window_s=min(window or ticks, ticks) / p.tick_hz)

        played = play(
            p, spikes - start, ticks, runner, progress=partial(request.progress, "Playing")
        )
        played.events["tick"] += start
        log = tones.ToneLog(p)
        (folder / tones.FILE_NAME).write_bytes((tones.HEADER + log.take(played.events)).encode())
        heard = played.events["tick"][played.events["kind"] == Kind.SPIKE]
        merged, scores = len(source.events) - len(heard), played.scores[-1]
        summary = {
            "frequencies_hz": log.frequencies_hz,
            "depth": round(1 - scores.min() / median, 4) if (median := np.median(scores)) else 0.0,
            "merged": merged,
            "input": {**source.summary(), "from_s": start / p.tick_hz, "tick_hz": p.tick_hz},
        }
        span = f"The loops heard {start / p.tick_hz:.10g} to {(start + ticks) / p.tick_hz:.10g} s."
        notes = [span, *[f"{merged} spike(s) shared a tick with another, as one."] * bool(merged)]
        if unread := ticks % p.window_ticks:
            notes.append(
                f"The last {unread / p.tick_hz:.6g} s fill no window, and have no reading."
            )
        sections = [
            tones_section(log, scores if request.report else None),
            replace(source, notes=(*source.notes, *notes)).section(),
        ]
        events = make_events(time_s=heard / p.tick_hz, sample=heard)
        return Outcome(p, source.name, events, 0, (), summary, sections, warnings + log.warnings())


def _emulation(request: Request) -> EmulatedBoard:
    p = PllParameters(**request.settings)
    p = replace(p, clock_hz=p.clock)
    source, warnings = _open(request, p, _EMULATED_WINDOWS)
    for warning in warnings:
        logger.warning("%s", warning)
    return pll_board(p, to_ticks(source.events["time_s"], p.tick_hz))


class ToneRecorder(Recorder):
    """Also writes each reading to `frequencies.csv` as it comes."""

    def __init__(self, device: Device, folder: Path) -> None:
        super().__init__(device, folder)
        known = {each.name for each in PllParameters.settings()}
        built = {key: value for key, value in device.identity.parameters.items() if key in known}
        self._log = tones.ToneLog(PllParameters(**built))
        self._readings = Journal(folder / tones.FILE_NAME, tones.HEADER)

    def take(self, arrived: NDArray[np.void]) -> None:
        super().take(arrived)
        self._readings.append(self._log.take(arrived))

    def close(self) -> None:
        try:
            self._readings.close()
        finally:
            super().close()

    def findings(self, seconds: float) -> tuple[Mapping[str, Any], Sequence[Section]]:
        summary, sections = super().findings(seconds)
        summary = {**summary, "frequencies_hz": self._log.frequencies_hz}
        return summary, [tones_section(self._log), *sections]

    def warnings(self) -> list[str]:
        return self._log.warnings()


_HOSTED = Hosted[PllParameters](PllInstrument, _emulation, ToneRecorder)

PLL = Design[PllParameters](
    name="pll",
    summary="A bank of spiking phase-locked loops that reads a spike train's frequency",
    parameters=PllParameters,
    circuit=Pll,
    experiment=_Listening(),
    targets=_HOSTED.on(ICEBREAKER),
    hosted=_HOSTED,
    goal=Goal("depth"),
    properties=PROPERTIES,
    latency=lambda p: (
        f"A window's last reading follows its end by {p.read_out_ticks} ticks, which is "
        f"{1000 * p.read_out_ticks / p.tick_hz:.3g} ms. A tick is 1/{p.tick_hz} s of a "
        f"{p.clock / 1e6:g} MHz clock, and a reading's step is {p.frequency_step_hz:.6g} Hz."
    ),
    registers=lambda p: [link_registers(p.window_register())["window_s"]],
    port_notes={
        "spikes__payload": "a detector's events; only the kind, in bits 63:56, is read",
        "pulse": "asynchronous; a rising edge is a spike",
        "window": "ticks for each reading",
        "stop": "ends the run; tie it low if you need none",
        "events__payload": f"kind in bits 63:56 ({Kind.TONE:d} for a reading), rank 55:52, "
        "verdict 51:48, frequency 47:32, tick 31:0",
        "scores__payload": "a loop's score, above its number",
        "oscillators__payload": "the loop whose oscillator fired",
        "ticks": "whole ticks since reset",
        "advancing": "`ticks` goes up on this edge",
        "merged": "a spike came in a tick that already had one",
        "idle": "stopped, and no reading is to come",
        "rst": "synchronous reset, active high",
    },
)
