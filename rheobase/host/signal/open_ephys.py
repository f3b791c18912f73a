"""Writing Open Ephys's binary format as a run goes, so that it can be read after any ending."""

import io
import json
import math
from collections.abc import Sequence
from contextlib import ExitStack, closing
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...spec.link import SignalOffer
from ...spec.signal import SAMPLE_BITS
from ..journal import Journal
from ..link.signal import SignalBlock
from ..results import staged_folder

PROCESSOR, _PROCESSOR_ID, _STREAM = "Rheobase", 100, "signal"
_STREAM_FOLDER = f"{PROCESSOR}-{_PROCESSOR_ID}.{_STREAM}"
_RECORDING = Path("Record Node 101", "experiment1", "recording1")
_STAMPS = {"sample_numbers": "<i8", "timestamps": "<f8"}
_EDGES = {**_STAMPS, "full_words": "<u8", "states": "<i2"}


class GrowingArray(Journal):
    """An .npy file whose header is brought up to date after each `extend`."""

    def __init__(self, path: Path, dtype: str) -> None:
        self.path, self._dtype, self._count = path, dtype, 0
        super().__init__(path)
        self.append(self._header())

    def extend(self, values: ArrayLike) -> None:
        array = np.asarray(values, self._dtype)
        self.append(array.tobytes())
        if len(array):
            self._count += len(array)
            self._file.seek(0)
            self._file.write(self._header())  # NumPy pads it to one length for any count
            self._file.seek(0, io.SEEK_END)

    def _header(self) -> bytes:
        fields = {"descr": self._dtype, "fortran_order": False, "shape": (self._count,)}
        np.lib.format.write_array_header_1_0(header := io.BytesIO(), fields)
        return header.getvalue()


class OpenEphysWriter:
    """A new session in `folder`, with one stream. Lost frames are jumps in its sample numbers."""

    def __init__(
        self, folder: Path, rate_hz: float, channels: Sequence[int], offer: SignalOffer
    ) -> None:
        self._rate_hz, recording = rate_hz, folder / _RECORDING
        continuous = recording / "continuous" / _STREAM_FOLDER
        self._events = recording / "events" / _STREAM_FOLDER / "TTL"
        with ExitStack() as files:

            def arrays(place: Path, types: dict[str, str]) -> list[GrowingArray]:
                made = (GrowingArray(place / f"{name}.npy", each) for name, each in types.items())
                return [files.enter_context(closing(each)) for each in made]

            self._samples = files.enter_context(closing(Journal(continuous / "continuous.dat")))
            self._stamps, self._edges = arrays(continuous, _STAMPS), arrays(self._events, _EDGES)
            text = json.dumps(_structure(rate_hz, channels, offer), indent=2)
            Journal(recording / "structure.oebin", text).close()
            self._files = files.pop_all()
        self._last_edge, self._in_order, self._levels = -math.inf, True, np.uint64(0)

    def write(self, block: SignalBlock) -> None:
        """The stamps go first, so that a killed process leaves no frame without one."""
        numbers = np.arange(block.first, block.stop)
        for array, values in zip(self._stamps, (numbers, numbers / self._rate_hz), strict=True):
            array.extend(values)
        self._samples.append(block.samples.tobytes())

    def write_high(self, line: int, rise: int, fall: int) -> None:
        """One high of a TTL line. Both edges go at once, since neo needs pairs."""
        self.write_edges([rise, fall], [line, -line])

    def write_edges(self, frames: ArrayLike, states: ArrayLike) -> None:
        """A state is n where TTL line n rises and -n where it falls, for n from 1 to 64.

        A line's edges must alternate, from a rise. Different lines may come in any order.
        """
        numbers, states = np.asarray(frames, np.int64), np.asarray(states, np.int16)
        if not len(numbers):
            return
        words = self._levels ^ _full_words(states)
        columns = numbers, numbers / self._rate_hz, words, states
        for array, values in zip(self._edges, columns, strict=True):
            array.extend(values)
        self._in_order &= bool(numbers[0] >= self._last_edge and (np.diff(numbers) >= 0).all())
        self._last_edge, self._levels = numbers[-1], words[-1]

    def close(self) -> None:
        """Edges that came out of order are put in the order of time."""
        self._files.close()
        if not self._in_order:
            self._in_order = True
            numbers, times, _, states = (np.load(array.path) for array in self._edges)
            order = np.argsort(numbers, kind="stable")
            columns = numbers[order], times[order], _full_words(states[order]), states[order]
            with staged_folder(self._events) as stage:
                for name, column in zip(_EDGES, columns, strict=True):
                    np.save(stage / name, column)


def _full_words(states: NDArray[np.int16]) -> NDArray[np.uint64]:
    return np.bitwise_xor.accumulate(np.uint64(1) << (np.abs(states) - 1).astype(np.uint64))


def _structure(rate_hz: float, channels: Sequence[int], offer: SignalOffer) -> dict[str, object]:
    design_counts = 2 ** max(offer.width - SAMPLE_BITS, 0)  # in one of the file's
    scale = {
        "bit_volts": (offer.count_uv or 1.0) * design_counts,
        "units": "uV" if offer.count_uv else "counts",
    }
    stream = {
        "sample_rate": float(rate_hz),
        "stream_name": _STREAM,
        "source_processor_name": PROCESSOR,
        "source_processor_id": _PROCESSOR_ID,
    }
    continuous = {
        "folder_name": f"{_STREAM_FOLDER}/",
        **stream,
        "num_channels": len(channels),
        "channels": [{"channel_name": f"ch{number}", **scale} for number in channels],
        # With these, a replay gives a circuit the very counts that it had, on the same channels.
        "circuit": {"channels": channels, "width": offer.width, "count": offer.count_uv or 1},
    }
    events = {"folder_name": f"{_STREAM_FOLDER}/TTL/", "channel_name": "TTL", **stream}
    return {"GUI version": "0.6.0", "continuous": [continuous], "events": [events], "spikes": []}
