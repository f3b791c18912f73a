"""The whole array."""

from typing import Any

from amaranth import Cat, Module, Mux, ResetInserter, Signal
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from ...spec.mea import MeaParameters
from ..arithmetic import delayed
from ..channels.lanes import Lanes
from ..core import SampledCore
from ..registers.array import RegisterArray
from ..registers.counters import CounterArray
from ..registers.file import RegisterFile
from ..streams import Stream, pipe
from .filters import SAMPLE, HighPass, SymmetricFir
from .spikes import SpikeLine


class FilterSet(wiring.Component):
    """The filters and the spike line, for the `slots` channels of one lane.

    Members
    -------
    i : In(pipe(signed(12)))
    fetch : Out(1)
    threshold : In(signed(12))
        The next channel's register, in the clock after `fetch`.
    o : Out(pipe(1))
        Whether the sample is a spike, `latency` clocks later.
    filtered, line : Out(signed(12)), Out(1)
        The filter's output and the spike line. They change with `o`, and hold in between.
    """

    i: Stream
    fetch: Signal
    threshold: Signal
    o: Stream
    filtered: Signal
    line: Signal

    def __init__(self, parameters: MeaParameters) -> None:
        self._p = parameters
        self.latency = SymmetricFir.LATENCY + SpikeLine.LATENCY
        self.latency += HighPass.LATENCY if parameters.high_pass else 0
        inputs = {"i": In(pipe(SAMPLE)), "threshold": In(SAMPLE)}
        outputs = {"fetch": Out(1), "o": Out(pipe(1)), "filtered": Out(SAMPLE), "line": Out(1)}
        super().__init__({**inputs, **outputs})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        p, samples = self._p, wiring.flipped(self.i)
        if pole := p.high_pass:
            m.submodules.high_pass = high_pass = HighPass(pole, p.slots)
            wiring.connect(m, samples, high_pass.i)
            samples = high_pass.o
        m.submodules.fir = fir = SymmetricFir(p)
        m.submodules.spikes = spikes = SpikeLine(p)
        wiring.connect(m, samples, fir.i)
        wiring.connect(m, fir.o, spikes.i)
        wiring.connect(m, spikes.o, wiring.flipped(self.o))
        m.d.comb += [
            self.fetch.eq(fir.o.valid),
            spikes.threshold.eq(self.threshold),
            self.filtered.eq(delayed(m, fir.o.payload, SpikeLine.LATENCY)),
            self.line.eq(spikes.line),
        ]
        return m


class Mea(SampledCore):
    """`lanes` filter sets, which the channels share, with a threshold and a counter for each.

    It takes a beat a clock; with the high-pass, once a lane has four channels. An event's `time` is
    the frame whose output fell below the threshold, and it is offered `latency` clocks after that
    sample was taken. Back-pressure stalls `samples`, or with `drop_events` loses events, counted.

    Members
    -------
    decided : Out(1)
        High for a clock for each beat, in their order.
    filtered, spike : Out(ArrayLayout(signed(12), lanes)), Out(ArrayLayout(1, lanes))
        That beat's filter outputs and spike lines, until the next. With a lane for each channel,
        these are the channels' own.
    dropped : Out(range(lanes + 1))
        Only with `drop_events`: how many events were lost in the last clock.
    """

    decided: Signal
    filtered: Any
    spike: Any

    def __init__(self, parameters: MeaParameters) -> None:
        self._p = p = parameters
        self._table = p.registers()
        self._sets = [FilterSet(p) for _ in range(p.lanes)]
        self.latency = self._sets[0].latency + Lanes.LATENCY
        super().__init__(
            p,
            decided=Out(1),
            filtered=Out(data.ArrayLayout(SAMPLE, p.lanes)),
            spike=Out(data.ArrayLayout(1, p.lanes)),
            **({"dropped": Out(range(p.lanes + 1))} if p.drop_events else {}),
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        p, first = self._p, self._sets[0]
        m.submodules.file = file = RegisterFile(self._table)
        m.submodules.thresholds = thresholds = RegisterArray(self._table["threshold"], p.lanes)
        m.submodules.counters = counters = CounterArray(self._table["count"], p.lanes)
        lanes = Lanes(p, first.latency, lossy=p.drop_events)
        m.submodules.lanes = ResetInserter(self.restart)(lanes)
        wiring.connect(m, wiring.flipped(self.registers), file.bus)
        wiring.connect(m, file.fields.threshold, thresholds.bus)
        wiring.connect(m, file.fields.count, counters.bus)
        wiring.connect(m, wiring.flipped(self.samples), lanes.samples)
        wiring.connect(m, lanes.events, wiring.flipped(self.events))

        for lane, each in enumerate(self._sets):
            m.submodules[f"set{lane}"] = ResetInserter(self.restart)(each)
            wiring.connect(m, lanes.lane_samples[lane], each.i)
            wiring.connect(m, each.o, lanes.lane_spikes[lane])
            m.d.comb += each.threshold.eq(thresholds.values[lane])
        m.d.comb += [
            lanes.hold.eq(thresholds.clearing),
            thresholds.read.eq(first.fetch),
            thresholds.restart.eq(self.restart),
            counters.step.eq(first.o.valid),
            counters.hits.eq(Cat(each.o.payload for each in self._sets)),
            counters.restart.eq(self.restart),
            self.decided.eq(first.o.valid),
            self.filtered.eq(Cat(each.filtered for each in self._sets)),
            self.spike.eq(Cat(each.line for each in self._sets)),
            self.idle.eq(lanes.idle),
        ]
        if p.drop_events:
            m.d.comb += self.dropped.eq(lanes.dropped)
            m.d.sync += file.fields.lost.eq(Mux(self.restart, 0, file.fields.lost + lanes.dropped))
        return m
