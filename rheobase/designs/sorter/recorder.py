"""What `record` does with a sorter."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...host.clusters import MERGES_HEADER, Clusters, format_merges
from ...host.journal import Journal
from ...host.link import Device
from ...host.results import staged_folder
from ...host.scoring import Score
from ...report.clusters import clusters_section
from ...report.page import Section
from ...report.scores import sorting_scores
from ...spec.link import Kind
from ...spec.sorter import UNSORTED
from ..record.recorder import Recorder


class SorterRecorder(Recorder):
    """Also writes merges to `merges.csv` as they come, and `clusters.toml` after the run.

    Clusters that the run begins with go to `clusters_at_start.toml`, since its labels follow from
    them, and a lost device takes the later ones with it. For a device that has no clusters, it is
    a plain `Recorder`.
    """

    def __init__(self, device: Device, folder: Path) -> None:
        super().__init__(device, folder)
        sorts = "means" in device.registers
        self._merges = Journal(folder / "merges.csv", MERGES_HEADER) if sorts else None
        self._merge_count = self._unsorted = 0
        self._clusters: Clusters | None = None

    def start(self, ticks: int | None, samples: Iterable[NDArray] | None) -> None:
        if self._merges and any(self.device.read("sizes")):
            self._save_clusters("clusters_at_start.toml")
        super().start(ticks, samples)

    def take(self, arrived: NDArray[np.void]) -> None:
        super().take(arrived)
        if self._merges:
            lines = format_merges(arrived, self.place, self.device.identity.tick_hz)
            self._merges.append("".join(lines))
            self._merge_count += len(lines)
            units = arrived["unit"][arrived["kind"] == Kind.SPIKE]
            self._unsorted += int(np.count_nonzero(units == UNSORTED))

    def end(self) -> None:
        super().end()
        if self._merges:
            self._clusters = self._save_clusters("clusters.toml")

    def close(self) -> None:
        try:
            super().close()
        finally:
            if self._merges:
                self._merges.close()

    def scored(self, score: Score) -> tuple[Mapping[str, Any], Sequence[Section]]:
        return sorting_scores(score if self._merges else None)

    def findings(self, seconds: float) -> tuple[Mapping[str, Any], Sequence[Section]]:
        summary, sections = super().findings(seconds)
        if self._merges:
            summary = {**summary, "merges": self._merge_count, "unsorted": self._unsorted}
        if (clusters := self._clusters) is not None:
            summary = {**summary, "clusters": clusters.count}
            channels = range(self.device.identity.channels)
            section = clusters_section(clusters, channels, self._merge_count, self._unsorted)
            sections = [*sections, section]
        return summary, sections

    def _save_clusters(self, name: str) -> Clusters:
        identity = self.device.identity
        clusters = Clusters.read(self.device.read, identity.parameters["units"])
        text = clusters.as_toml(identity.parameters, range(identity.channels))
        with staged_folder(self.folder, beside_recording=True) as stage:
            (stage / name).write_bytes(text.encode())
        return clusters
