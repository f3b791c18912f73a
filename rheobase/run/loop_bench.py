"""What a closed loop adds to a design's bench."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from ..gateware.core import SampledCore
from ..host.recordings.digitize import Digitized
from ..simulator.backends import Runner
from ..simulator.replay import Processor
from ..simulator.sampled import CoreProcessor
from ..spec.arming import ARMED
from ..spec.closed_loop import EACH_UNIT, LAG_FRAMES, ClosedLoopParameters
from ..spec.registers import locate, register_name
from ..spec.stimulus import SHAPE
from .observer import Run
from .presets import channel_rows
from .request import Request
from .sampled import SampledBench

L = TypeVar("L", bound=ClosedLoopParameters)

_PORT_NOTES = {
    "idle": "all is delivered that can be before the next frame",
    "pins__phase1": "each output's first phase",
    "pins__phase2": "each output's second phase",
    "pins__armed": "high while it may stimulate, and until the last pulse is balanced",
    "running": "its fall disarms the loop; tie it high if you need none",
    "heard": "a sign of life from the host; tie it high if there is no host",
    "fault": "the samples cannot be trusted: it disarms the loop; tie it low if you need none",
    "gate": "no pulse begins while it is low; it may be asynchronous",
    "dropped": "how many spikes are lost in this clock",
    "errors": "from bit 0: host_silent, stimulus_cut and bad_samples",
    "more_errors": "from bit 0: runaway",
}


class LoopBench(SampledBench[L]):
    """Lets `sim` rehearse a loop, armed unless told not to be, with the settings of `record`."""

    def __init__(self, design: Any) -> None:
        super().__init__(design)
        own = self.presets
        registers, lists = (*own.registers, ARMED.name), (*own.lists, *EACH_UNIT, *SHAPE)
        self.presets = replace(own, registers=registers, lists=lists)
        self.port_notes = {**self.port_notes, **_PORT_NOTES}

    def latency(self, circuit: SampledCore, parameters: L) -> str:
        p = parameters
        frames = LAG_FRAMES + p.trains[p.routes[0]].delay
        return (
            f"A pin rises {frames} frames ({frames / p.rate_hz * 1e3:.2f} ms) after the frame in "
            "which the event that completes a count is decided."
        )

    def calibrate(self, parameters: L, signal: Digitized, request: Request) -> L:
        """With settings such as `count[25]=3` laid over their lists."""
        p, lists = super().calibrate(parameters, signal, request), {}
        table, channels = p.loop_registers(), signal.recording.channels
        for key, value in request.registers.items():
            name = register_name(key)
            if name in EACH_UNIT and not p.UNITS_SPAN_CHANNELS:
                if name not in lists:
                    rows = channel_rows(table[name], request.registers, channels)
                    lists[name] = rows.ravel().tolist()
            elif name in (*EACH_UNIT, *SHAPE):
                register, span = locate({name: table[name]}, key)
                given = np.broadcast_to(getattr(p, name), register.words).tolist()
                values = lists.setdefault(name, given)
                pattern = register.pattern(key, value, len(span))
                values[span.start : span.stop] = pattern * (len(span) // len(pattern))
        return replace(p, **lists)

    def part(self, parameters: L, columns: range) -> None:
        """A stimulus blanks every channel."""

    def start_circuit(self, parameters: L, runner: Runner) -> CoreProcessor:
        make = self.design.make_circuit
        return set_up(parameters, lambda p: CoreProcessor.start(make(p), p, runner))

    def preset(self, run: Run[L], processor: Processor, request: Request) -> list[str]:
        processor.write(ARMED.name, ARMED.encode(request.registers.get(ARMED.name, 1)))
        return super().preset(run, processor, request)


def set_up(parameters: L, start: Callable[[L], Any]) -> Any:
    """Starts the usual circuit and writes as a host would, so a protocol needs no new compile."""
    processor = start(built := parameters.before_writes())
    for wanted, usual in zip(parameters.registers(), built.registers(), strict=True):
        if wanted.default != usual.default:
            processor.write(wanted.name, wanted.default)
    return processor
