"""From a recording's units to the integer counts at a circuit's input."""

import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from ...spec.errors import InputError
from .recording import Block, Recording, spans

_MOST_WINDOWS = 500
_SHORTEST_WINDOW_S = 0.02
_ARTEFACT_RATIO = 4  # times the peak that nine windows in ten stay under
_SPIKE_ROOM = 16  # noise σ that stay unclipped when artefacts are clipped
_FLAT = 1e-12  # relative to the offset: only rounding is left
_LEAST_NOISE = 0.5  # counts
_NAMED_CHANNELS = 8
_START_S = 0.002
_NOISY = 2  # counts of noise, at which a flat start cannot be chance


@dataclass(frozen=True)
class Survey:
    """A recording in at most 500 windows. Arrays are window by channel; NaN where no data."""

    window: int  # frames
    low: Block
    high: Block
    mean: Block
    spread: Block
    first_missing: int | None  # the first frame with a sample that is not a number


@dataclass(frozen=True)
class Digitized:
    """A recording as signed counts of `bits`: (sample − offset) × gain, rounded and clipped."""

    recording: Recording
    survey: Survey
    bits: int
    offset: Block
    gain: Block

    def read(self, start: int, stop: int) -> NDArray[np.int64]:
        return self.read_counting_clips(start, stop)[0]

    def read_counting_clips(self, start: int, stop: int) -> tuple[NDArray[np.int64], int]:
        counts = self._scaled(_bridge_gaps(self.recording.read(start, stop), self.offset))
        clipped = self._clipped(counts)
        return clipped.astype(np.int64), int(np.count_nonzero(clipped != counts))

    def envelope(self) -> tuple[Block, Block]:
        """The least and the greatest count in each of the survey's windows."""
        ends = [self._clipped(self._scaled(each)) for each in (self.survey.low, self.survey.high)]
        return np.minimum(*ends), np.maximum(*ends)

    def only(self, column: int) -> Self:
        """The `column`th of its channels, alone."""
        cut, survey = slice(column, column + 1), self.survey
        arrays = {key: getattr(survey, key)[:, cut] for key in ("low", "high", "mean", "spread")}
        return replace(
            self,
            recording=self.recording.pick(self.recording.channels[cut]),
            survey=replace(survey, **arrays),
            offset=self.offset[cut],
            gain=self.gain[cut],
        )

    def warnings(self) -> list[str]:
        """What a user should know about the signal that the circuit gets."""
        found = []
        if (frame := self.survey.first_missing) is not None:
            found.append(
                f"Some samples are not numbers, the first near {frame / self.recording.rate_hz:.4f}"
                " s. A straight line bridges each gap."
            )
        low, high = self.envelope()
        flat = ~(np.fmax.reduce(high) > np.fmin.reduce(low))
        if flat.any():
            found.append(
                f"The circuit sees a flat line on channel {self._names(flat)}. "
                "Check the recording, and --gain if you gave it."
            )
        noise = self._fast_noise()
        if (faint := ~flat & (noise > 0) & (noise < _LEAST_NOISE)).any():
            found.append(
                f"On channel {self._names(faint)} the noise is well under one count, "
                "so small spikes are lost to rounding. If drift or a field potential fills the "
                "range, high-pass the recording first; otherwise raise --gain."
            )
        start = self.read(
            0, min(self.recording.frames, round(_START_S * self.recording.rate_hz) + 8)
        )
        if (late := (np.ptp(start, axis=0) == 0) & (noise > _NOISY)).any():
            found.append(
                f"Channel {self._names(late)} starts with a flat stretch. A detector calibrates on "
                "that, and gives false events when the signal begins. Cut it from the recording."
            )
        return found

    def _names(self, chosen: NDArray[np.bool_]) -> str:
        names = np.array(self.recording.channels)[chosen].tolist()
        more = " and more" if len(names) > _NAMED_CHANNELS else ""
        return ", ".join(map(str, names[:_NAMED_CHANNELS])) + more

    def _fast_noise(self) -> Block:
        """σ in counts, from the second differences of a block in the middle, which ignore drift."""
        frames, width = self.recording.frames, len(self.recording.channels)
        block = _bridge_gaps(
            self.recording.read(*next(spans(frames // 2, frames, width))), self.offset
        )
        if len(block) < 3:
            return np.zeros(width)
        return np.median(np.abs(np.diff(block, 2, axis=0)), axis=0) * np.abs(self.gain) / 1.65

    def _scaled(self, block: Block) -> Block:
        with np.errstate(over="ignore"):
            return np.rint((block - self.offset) * self.gain)

    def _clipped(self, counts: Block) -> Block:
        return np.clip(counts, -(2 ** (self.bits - 1)), 2 ** (self.bits - 1) - 1)


def digitize(
    recording: Recording,
    bits: int,
    gain: float | None = None,
    progress: Callable[[float], None] = lambda fraction: None,
) -> Digitized:
    """Fit each channel to the range, or with `gain`, scale them all and remove no offset."""
    if gain is not None and not (math.isfinite(gain) and gain):
        raise InputError(f"--gain must be a number other than 0, not {gain:g}.")
    ones = np.ones(len(recording.channels))
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # windows of all NaN
        survey = _survey(recording, progress)
        if np.isnan(survey.mean).all():
            raise InputError(f"no sample of {recording.name} is a number. Check how it was saved.")
        if gain is not None:
            return Digitized(recording, survey, bits, 0 * ones, gain * ones)
        offset = np.nan_to_num(np.nanmedian(survey.mean, axis=0))
        peak = _full_scale(survey, offset)
    largest = 2 ** (bits - 1) - 1
    fitted = np.divide(largest, peak, out=ones, where=peak > _FLAT * np.abs(offset))
    return Digitized(recording, survey, bits, offset, fitted)


def _full_scale(survey: Survey, offset: Block) -> Block:
    """Each channel's largest swing, unless a rare artefact dwarfs the rest of it."""
    peaks = np.maximum(survey.high - offset, offset - survey.low)
    largest = np.nanmax(peaks, axis=0)
    usual = np.nanquantile(peaks, 0.9, axis=0, method="lower")
    ordinary = np.nanmax(np.where(peaks <= _ARTEFACT_RATIO * usual, peaks, 0), axis=0)
    room = np.maximum(ordinary, _SPIKE_ROOM * np.nanmedian(survey.spread, axis=0))
    # In a signal that is otherwise silent, the rare swings are the spikes.
    silent = room <= 1e-6 * largest
    return np.where(silent, largest, np.minimum(largest, room))


def _survey(recording: Recording, progress: Callable[[float], None]) -> Survey:
    frames, width = recording.frames, len(recording.channels)
    window = max(math.ceil(frames / _MOST_WINDOWS), round(_SHORTEST_WINDOW_S * recording.rate_hz))
    shape = (math.ceil(frames / window), width)
    low, high = np.full(shape, np.nan), np.full(shape, np.nan)
    count, total, scatter = np.zeros(shape), np.zeros(shape), np.zeros(shape)
    first_missing = None
    for row, begin in enumerate(range(0, frames, window)):
        for start, stop in spans(begin, min(begin + window, frames), width):
            block = recording.read(start, stop)
            finite = np.isfinite(block)
            low_of, high_of, sum_of, variance_of = np.min, np.max, np.sum, np.var
            if not finite.all():
                if first_missing is None:
                    first_missing = start + int(np.argmin(finite.all(axis=1)))
                block = np.where(finite, block, np.nan)
                low_of, high_of, sum_of, variance_of = np.nanmin, np.nanmax, np.nansum, np.nanvar
            present = finite.sum(axis=0)
            low[row] = np.fmin(low[row], low_of(block, axis=0))
            high[row] = np.fmax(high[row], high_of(block, axis=0))
            count[row] += present
            total[row] += sum_of(block, axis=0)
            scatter[row] += np.nan_to_num(variance_of(block, axis=0)) * present
            progress(stop / frames)
    return Survey(window, low, high, total / count, np.sqrt(scatter / count), first_missing)


def _bridge_gaps(block: Block, rest: Block) -> Block:
    """Replace what is not a number by a line between its neighbours: a step would be a spike."""
    finite = np.isfinite(block)
    if finite.all():
        return block
    block = block.copy()
    for column in np.flatnonzero(~finite.all(axis=0)):
        known, missing = np.flatnonzero(finite[:, column]), np.flatnonzero(~finite[:, column])
        line = np.interp(missing, known, block[known, column]) if len(known) else rest[column]
        block[missing, column] = line
    return block
