"""A sorter's clusters on the host: `clusters.toml` and `merges.csv`."""

import json
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from ....host.events import Events, make_events
from ....spec.link import MERGED

MERGES_HEADER = "time_s,channel,unit,into\n"

# Means carry over only between sorters that agree on these.
LAYOUT = ("rate_hz", "width", "units", "level", "window", "before_peak", "peak")
_HEADING = "# A sorter's clusters. -c loads them into `record` or `sim`; -s frozen=1 holds them.\n"


@dataclass(frozen=True)
class Clusters:
    """`sizes` is channel by unit, and 0 for a free slot. `means` is channel by unit by feature."""

    sizes: NDArray[np.int64]
    means: NDArray[np.float64]

    @classmethod
    def read(cls, register: Callable[[str], Any], units: int) -> Self:
        """From a function that reads a whole register by its name, such as `Device.read`."""
        sizes = np.array(register("sizes"), np.int64).reshape(-1, units)
        return cls(sizes, np.array(register("means"), float).reshape(*sizes.shape, -1))

    @property
    def count(self) -> int:
        return int(np.count_nonzero(self.sizes))

    def as_toml(self, parameters: Mapping[str, Any], channels: Sequence[int]) -> str:
        """Settings that give these clusters to the `channels` of a sorter with such parameters."""
        settings = [*((key, parameters[key]) for key in LAYOUT), *self._registers(channels)]
        return _HEADING + "".join(f"{key} = {json.dumps(value)}\n" for key, value in settings)

    def _registers(self, channels: Sequence[int]) -> Iterator[tuple[str, list]]:
        _, units, features = self.means.shape
        for channel, sizes, means in zip(channels, self.sizes, self.means, strict=True):
            for unit in np.flatnonzero(sizes).tolist():
                first = (channel * units + unit) * features
                yield f'"means[{first}:{first + features}]"', means[unit].tolist()
            yield f'"sizes[{channel * units}:{(channel + 1) * units}]"', sizes.tolist()


def format_merges(
    events: NDArray[np.void], place: Callable[[Events], Events], tick_hz: float
) -> list[str]:
    """The lines of `merges.csv` for the merges among these `DEVICE_EVENT`s.

    `place` gives events the times and the channel numbers that files show.
    """
    merges = events[events["kind"] >= MERGED]
    ticks = merges["tick"]
    placed = place(make_events(time_s=ticks / tick_hz, sample=ticks, channel=merges["channel"]))
    columns = placed["time_s"], placed["channel"], merges["unit"], merges["kind"] - MERGED
    rows = zip(*(column.tolist() for column in columns), strict=True)
    return [f"{time:.6f},{channel},{unit},{into}\n" for time, channel, unit, into in rows]
