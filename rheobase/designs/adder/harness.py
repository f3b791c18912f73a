"""An adder's circuit on arrays of operands."""

import math
from typing import Any

import numpy as np
from amaranth import Module, Value
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from ...gateware.adders import Adder
from ...gateware.streams import Stream
from ...model.adders import Words
from ...simulator.backends import Runner
from ...spec.adder import AdderParameters

_PIECE_BITS = 32  # a simulator's port takes wide values in pieces
_CLOCK_HZ = 1e6  # only for a waveform's time axis


class _Bench(wiring.Component):
    """One pair a clock, with its sum in the same clock."""

    operands: Stream
    sums: Stream

    def __init__(self, parameters: AdderParameters, pieces: int) -> None:
        self._p = parameters
        word = data.ArrayLayout(_PIECE_BITS, pieces)
        operands = stream.Signature(data.StructLayout({"a": word, "b": word}))
        super().__init__({"operands": In(operands), "sums": Out(stream.Signature(word))})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.adder = adder = Adder(self._p)
        m.d.comb += [
            adder.a.eq(self.operands.payload.a),
            adder.b.eq(self.operands.payload.b),
            Value.cast(self.sums.payload).eq(adder.sum),
            self.sums.valid.eq(self.operands.valid),
            self.operands.ready.eq(self.sums.ready),
        ]
        return m


def simulate_sums(parameters: AdderParameters, a: Words, b: Words, runner: Runner) -> Words:
    """What the circuit gives for each pair of `model.adders` words."""
    places = np.arange(math.ceil(parameters.width / _PIECE_BITS)).astype(a.dtype) * _PIECE_BITS

    def in_pieces(words: Words) -> Words:
        return (words[:, np.newaxis] >> places & 2**_PIECE_BITS - 1).astype(np.int64)

    simulation = runner.start(_Bench(parameters, len(places)), clock_hz=_CLOCK_HZ)
    simulation.send("operands", {"a": in_pieces(a), "b": in_pieces(b)})
    simulation.drain(len(a) + 1)
    return (simulation.take("sums").values.astype(a.dtype) << places).sum(axis=1)
