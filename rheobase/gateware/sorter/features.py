"""From the lanes' samples to one spike's features."""

from typing import Any

from amaranth import Module, Mux, Signal, signed, unsigned
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from ...spec import wavelet
from ...spec.sorter import NOISE_GAIN_BITS, SorterParameters
from ..arithmetic import delayed, next_index, times
from ..streams import Stream, pipe
from .alignment import shape_layout
from .history import History
from .noise import Noise, noise_bits
from .wavelet import Wavelet


def job_layout(p: SorterParameters) -> data.StructLayout:
    """A spike that waits: its channel, and the low bits of the frame that ended its window."""
    return data.StructLayout({"channel": range(p.channels), "end": range(2 * p.history_frames)})


def norm_bits(p: SorterParameters) -> int:
    """Enough for the L1 norm of a spike's features, and for the noise's."""
    return p.feature_bits + p.features.bit_length()


class Features(wiring.Component):
    """Keeps every channel's last samples and its noise, and transforms a window on request.

    Members
    -------
    shapes : In(pipe(shape_layout)).array(lanes)
    start : In(1)
    job : In(job_layout)
        It holds from `start` until the spike is sorted.
    o : Out(pipe(signed(feature_bits)))
        The window's `features`, in order.
    noise : Out(norm_bits)
        The median L1 norm of the features of the channel's noise, from before the first on `o`.
    """

    shapes: list[Stream]
    start: Signal
    job: Any
    o: Stream
    noise: Signal

    def __init__(self, parameters: SorterParameters) -> None:
        self._p = p = parameters
        super().__init__(
            {
                "shapes": In(pipe(shape_layout(p))).array(p.lanes),
                "start": In(1),
                "job": In(job_layout(p)),
                "o": Out(pipe(signed(p.feature_bits))),
                "noise": Out(norm_bits(p)),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        p = self._p
        m.submodules.samples = samples = History(p, signed(p.shape_bits), p.history_frames)
        # The noise as it was noted, so that a label does not depend on how late the engine comes.
        m.submodules.noises = noises = History(p, unsigned(noise_bits(p)), 2, p.history_frames)
        for lane, shapes in enumerate(self.shapes):
            m.submodules[f"noise{lane}"] = noise = Noise(p)
            wiring.connect(m, wiring.flipped(shapes), noise.i)
            wiring.connect(m, noise.o, noises.i[lane])
            m.d.comb += samples.i[lane].valid.eq(shapes.valid)
            m.d.comb += samples.i[lane].payload.eq(shapes.payload.value)
        m.d.comb += [each.channel.eq(self.job.channel) for each in (samples, noises)]
        m.d.comb += noises.frame.eq(self.job.end)
        m.d.sync += self.noise.eq(times(noises.value, p.noise_gain).shift_right(NOISE_GAIN_BITS))

        margin = wavelet.margin(p.level)
        reads = p.window + 2 * margin
        left, index = Signal(range(reads + 1)), Signal(range(p.window))
        with m.If(self.start):
            m.d.sync += [left.eq(reads), index.eq(p.window - margin)]
        with m.Else():
            m.d.sync += left.eq(left - left.any())
            m.d.sync += index.eq(Mux(left.any(), next_index(index, p.window), index))
        m.d.sync += samples.frame.eq(self.job.end + index - (p.window - 1))

        m.submodules.wavelet = transform = Wavelet(p.shape_bits, p.level)
        m.d.comb += [
            transform.start.eq(self.start),
            transform.i.valid.eq(delayed(m, left.any(), 1 + History.LATENCY, reset=True)),
            transform.i.payload.eq(samples.value),
        ]
        wiring.connect(m, transform.o, wiring.flipped(self.o))
        return m
