"""What `pll` read."""

import numpy as np
from numpy.typing import NDArray

from ...report.page import EVENT, TRACE, Picture, Section, Table, new_figure, picture
from ...spec.pll import DEPTH_SHIFTS, Verdict
from .tones import ToneLog


def tones_section(log: ToneLog, scores: NDArray[np.int64] | None = None) -> Section:
    """The frequencies, with their course if there are many, and the last window's `scores`."""
    p, windows = log.parameters, log.verdicts.total()
    found = ", ".join(f"{hz:.2f} Hz" for hz in log.frequencies_hz) or "no tone"
    rows = [("frequencies", found), ("bank", f"{p.loops} loops, {p.low_hz:g} to {p.high_hz:g} Hz")]
    if windows > 1:
        rows.append(("windows with a tone", f"{log.verdicts[Verdict.TONE]} of {windows}"))
    parts: list[str | Table | Picture] = [Table(rows)]
    if windows > 1 and log.recent:
        figure = new_figure(2.6)
        axes = figure.subplots()
        axes.plot(*np.array(log.recent).T, ".", color=EVENT)
        axes.set(xlabel="time (s)", ylabel="frequency (Hz)", ylim=(p.low_hz, p.high_hz))
        parts.append(picture(figure, "Each reading. The table has the last window with a tone."))
    if scores is not None and (median := np.median(scores)):
        figure = new_figure(2.8)
        axes = figure.subplots()
        axes.plot(p.free_hz, scores / median, ".-", color=TRACE)
        axes.axhline(1 - 2 ** -DEPTH_SHIFTS[0], color=EVENT, linestyle="--", linewidth=0.8)
        axes.set(xlabel="a loop's free frequency (Hz)", ylabel="score / median")
        caption = "Encoder spikes per cycle in the last window. A tone dips below the dashed line."
        parts.append(picture(figure, caption))
    return Section("Tones", parts)
