"""How `pll` is fed a spike train."""

import logging
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...flow.chip import Chip
from ...gateware.pll import PllInstrument
from ...run import Goal, HostedBench, Outcome, Request, Results, Run
from ...simulator.backends import Runner
from ...simulator.emulator import EmulatedBoard
from ...spec.errors import InputError
from ...spec.link import Kind
from ...spec.pll import LEAST_WINDOW_TICKS, MOST_WINDOW_TICKS, SETTLING_TICKS, PllParameters
from .chip import WrappedPll
from .input import open_train
from .observer import ToneObserver
from .playback import play, pll_board, to_ticks

logger = logging.getLogger(__name__)

_EMULATED_WINDOWS = 600


def _span(spikes: NDArray[np.int64], end: int, window: int | None) -> tuple[int, int]:
    """The ticks to play. Silence at either end would count as missing spikes, so it is left out."""
    first, last = (int(spikes[0]), int(spikes[-1])) if len(spikes) else (0, 0)
    if window is not None:
        return first - first % window, end
    return first * (first > SETTLING_TICKS), end if end - last <= SETTLING_TICKS else last + 1


class PllBench(HostedBench[PllParameters]):
    goal = Goal("depth")
    port_notes: Mapping[str, str] = {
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
    }

    def latency(self, circuit: Any, parameters: PllParameters) -> str:
        p = parameters
        return (
            f"A window's last reading follows its end by {p.read_out_ticks} ticks, which is "
            f"{1000 * p.read_out_ticks / p.tick_hz:.3g} ms. A tick is 1/{p.tick_hz} s of a "
            f"{p.clock / 1e6:g} MHz clock, and a reading's step is {p.frequency_step_hz:.6g} Hz."
        )

    def run(self, request: Request, runner: Runner, folder: Path) -> Outcome[PllParameters]:
        p = PllParameters(**request.settings)
        source, warnings = open_train(request, p, 1)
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
        merged = len(source.events) - int(np.count_nonzero(played.events["kind"] == Kind.SPIKE))
        first_s, scores = start / p.tick_hz, played.scores[-1]
        notes = [f"The loops heard {first_s:.10g} to {(start + ticks) / p.tick_hz:.10g} s."]
        if merged:
            notes.append(f"{merged} spike(s) shared a tick with another, as one.")
        if unread := ticks % p.window_ticks:
            notes.append(
                f"The last {unread / p.tick_hz:.6g} s fill no window, and have no reading."
            )
        source.notes = [*source.notes, *notes]
        run = Run(parameters=p, input=source, folder=folder, tick_hz=p.tick_hz, first_s=first_s)
        with ToneObserver(replace(run, report=request.report), scores) as observer:
            observer.take(played.events)
        summary = {
            "depth": round(1 - scores.min() / median, 4) if (median := np.median(scores)) else 0.0,
            "merged": merged,
            "input": {**source.summary(source.seconds), "from_s": first_s, "tick_hz": p.tick_hz},
        }
        return observer.outcome(start + ticks, 0, [], Results(summary, warnings=warnings))

    def instrument(self, parameters: PllParameters) -> PllInstrument:
        return PllInstrument(parameters)

    def chip(self, parameters: PllParameters, given: frozenset[str]) -> Chip:
        return WrappedPll(self.design, parameters, given).chip()

    def emulation(self, request: Request) -> EmulatedBoard:
        p = PllParameters(**request.settings)
        p = replace(p, clock_hz=p.clock)
        source, warnings = open_train(request, p, _EMULATED_WINDOWS)
        for warning in warnings:
            logger.warning("%s", warning)
        return pll_board(p, to_ticks(source.events["time_s"], p.tick_hz))
