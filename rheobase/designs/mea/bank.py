"""Many filter sets on one signal, as circuits or as models."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from amaranth import Module
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out
from numpy.typing import NDArray

from ...gateware.arithmetic import delayed
from ...gateware.mea.core import FilterSet
from ...gateware.mea.filters import SAMPLE
from ...gateware.mea.spikes import SpikeLine
from ...gateware.streams import Stream, pipe
from ...host.recordings.digitize import Digitized
from ...host.recordings.recording import spans
from ...model.mea import MeaModel
from ...simulator.backends import Runner
from ...spec.mea import USUAL_THRESHOLD, MeaParameters

CHANNELS = 4  # the fewest at which the high-pass takes a sample a clock
_BANK_SETS = 4  # more take far longer to compile together, and fewer each pay a compiler's start

Outputs = tuple[NDArray[np.int64], NDArray[np.bool_]]
"""The filters' outputs and whether each is a spike, by time, channel and set."""

_Player = Callable[[NDArray[np.int64]], Outputs]


class _Bank(wiring.Component):
    """Each sample comes with every set's threshold for it. The sets must have one latency."""

    i: Stream
    o: Stream

    def __init__(self, sets: Sequence[MeaParameters]) -> None:
        alike = {"channels": CHANNELS, "lanes": 1, "threshold": USUAL_THRESHOLD}
        self._sets = [FilterSet(replace(p, **alike)) for p in sets]
        self.latency = self._sets[0].latency
        each = data.ArrayLayout(SAMPLE, len(sets))
        given = data.StructLayout({"sample": SAMPLE, "thresholds": each})
        got = data.StructLayout({"filtered": each, "spikes": data.ArrayLayout(1, len(sets))})
        super().__init__({"i": In(pipe(given)), "o": Out(pipe(got))})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        thresholds = delayed(m, self.i.payload.thresholds, self.latency - SpikeLine.LATENCY + 1)
        for index, each in enumerate(self._sets):
            m.submodules += each
            m.d.comb += [
                each.i.valid.eq(self.i.valid),
                each.i.payload.eq(self.i.payload.sample),
                each.threshold.eq(thresholds[index]),
                self.o.payload.filtered[index].eq(each.filtered),
                self.o.payload.spikes[index].eq(each.o.payload),
            ]
        m.d.comb += self.o.valid.eq(self._sets[0].o.valid)
        return m


def play_sets(
    sets: Sequence[MeaParameters], signal: Digitized, runner: Runner
) -> Iterator[Outputs]:
    """What the sets make of up to `CHANNELS` channels, block by block."""
    if runner.runs_circuit:
        firsts = range(0, len(sets), _BANK_SETS)
        players = [_circuit(sets[first : first + _BANK_SETS], runner) for first in firsts]
    else:
        players = [_model(p) for p in sets]
    for span in spans(0, signal.recording.frames, CHANNELS * len(sets)):
        block = signal.read(*span)
        filtered, spikes = zip(*(play(block) for play in players), strict=True)
        yield np.concatenate(filtered, -1), np.concatenate(spikes, -1)


def _circuit(sets: Sequence[MeaParameters], runner: Runner) -> _Player:
    bank, width = _Bank(sets), sets[0].channels
    simulation = runner.start(bank, clock_hz=sets[0].clock)
    thresholds = np.zeros((CHANNELS, len(sets)), np.int64)
    thresholds[:width] = np.transpose([np.broadcast_to(p.threshold, width) for p in sets])

    def play(block: NDArray[np.int64]) -> Outputs:
        samples = np.pad(block, ((0, 0), (0, CHANNELS - width))).ravel()
        repeated = np.tile(thresholds, (len(block), 1))
        simulation.send("i", {"sample": samples, "thresholds": repeated})
        simulation.run(len(samples) + bank.latency)
        got = simulation.take("o").values.reshape(len(block), CHANNELS)[:, :width]
        return got["filtered"], got["spikes"] > 0

    return play


def _model(p: MeaParameters) -> _Player:
    model = MeaModel(p)

    def play(block: NDArray[np.int64]) -> Outputs:
        start, filtered = model.frames, model.filter(block)
        samples, channels = model.decide(filtered)
        spikes = np.zeros(filtered.shape, bool)
        spikes[samples - start, channels] = True
        return filtered[..., np.newaxis], spikes[..., np.newaxis]

    return play
