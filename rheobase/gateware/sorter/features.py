"""From the lanes' samples to one spike's features."""

from functools import partial
from typing import Any

from amaranth import Module, Mux, Signal, signed, unsigned
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from ...spec import wavelet
from ...spec.sorter import NOISE_GAIN_BITS
from ..arithmetic import delayed, next_index, times
from ..released import or_record
from ..streams import Stream, pipe
from .alignment import shape_layout
from .history import History
from .noise import Noise, noise_bits
from .wavelet import Wavelet


@or_record
def job_layout(*, channels: int, history_frames: int) -> data.StructLayout:
    """A spike that waits: its channel, and the low bits of the frame that ended its window."""
    return data.StructLayout({"channel": range(channels), "end": range(2 * history_frames)})


@or_record
def norm_bits(*, feature_bits: int, features: int) -> int:
    """Enough for the L1 norm of a spike's features, and for the noise's."""
    return feature_bits + features.bit_length()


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

    @or_record
    def __init__(
        self,
        *,
        channels: int,
        lanes: int,
        slots: int,
        shape_bits: int,
        window: int,
        level: int,
        history_frames: int,
        noise_gain: int,
    ) -> None:
        self._channels, self._lanes = channels, lanes
        self._slots, self._shape_bits = slots, shape_bits
        self._window, self._level = window, level
        self._history_frames, self._noise_gain = history_frames, noise_gain
        self._feature_bits = feature_bits = shape_bits + level
        super().__init__(
            {
                "shapes": In(pipe(shape_layout(shape_bits=shape_bits))).array(lanes),
                "start": In(1),
                "job": In(job_layout(channels=channels, history_frames=history_frames)),
                "o": Out(pipe(signed(feature_bits))),
                "noise": Out(norm_bits(feature_bits=feature_bits, features=window >> level)),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        history = partial(History, channels=self._channels, lanes=self._lanes, slots=self._slots)
        noise_shape = unsigned(noise_bits(feature_bits=self._feature_bits))
        m.submodules.samples = samples = history(signed(self._shape_bits), self._history_frames)
        # The noise as it was noted, so that a label does not depend on how late the engine comes.
        m.submodules.noises = noises = history(noise_shape, 2, self._history_frames)
        for lane, shapes in enumerate(self.shapes):
            noise = Noise(shape_bits=self._shape_bits, level=self._level, slots=self._slots)
            m.submodules[f"noise{lane}"] = noise
            wiring.connect(m, wiring.flipped(shapes), noise.i)
            wiring.connect(m, noise.o, noises.i[lane])
            m.d.comb += samples.i[lane].valid.eq(shapes.valid)
            m.d.comb += samples.i[lane].payload.eq(shapes.payload.value)
        m.d.comb += [each.channel.eq(self.job.channel) for each in (samples, noises)]
        m.d.comb += noises.frame.eq(self.job.end)
        m.d.sync += self.noise.eq(
            times(noises.value, self._noise_gain).shift_right(NOISE_GAIN_BITS)
        )

        margin = wavelet.margin(self._level)
        reads = self._window + 2 * margin
        left, index = Signal(range(reads + 1)), Signal(range(self._window))
        with m.If(self.start):
            m.d.sync += [left.eq(reads), index.eq(self._window - margin)]
        with m.Else():
            m.d.sync += left.eq(left - left.any())
            m.d.sync += index.eq(Mux(left.any(), next_index(index, self._window), index))
        m.d.sync += samples.frame.eq(self.job.end + index - (self._window - 1))

        m.submodules.wavelet = transform = Wavelet(self._shape_bits, self._level)
        m.d.comb += [
            transform.start.eq(self.start),
            transform.i.valid.eq(delayed(m, left.any(), 1 + History.LATENCY, reset=True)),
            transform.i.payload.eq(samples.value),
        ]
        wiring.connect(m, transform.o, wiring.flipped(self.o))
        return m
