"""The records' ring and the DAC's outputs over time."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...report.page import EVENT, TRACE, Section, Table, new_figure, picture
from ...spec.acquire import DAC_BITS, DAC_CHANNELS

_MOST_STEPS = 2000


def ring_section(times_s: ArrayLike, levels: ArrayLike, peak: int, size: int, how: str) -> Section:
    """`how` is a sentence on where the levels come from."""
    figure = new_figure(2.4)
    axes = figure.subplots()
    axes.step(np.append(0, times_s), np.append(0, levels), where="post", color=TRACE, linewidth=0.8)
    if peak > size / 2:
        axes.axhline(size, color=EVENT, linewidth=0.8)
    axes.set(xlabel="time (s)", ylabel="bytes", ylim=(0, None))
    table = Table([("most bytes in the ring", f"{peak} of {size}")])
    caption = f"Records that wait in the SRAM for the link. {how}"
    return Section("Ring occupancy", [table, picture(figure, caption)])


def dac_section(times_s: NDArray, codes: NDArray, seconds: float, how: str) -> Section:
    """`codes` has a row for each of `times_s`, and `how` is a sentence on where they come from."""
    if not len(times_s):
        return Section("DAC outputs", ["No stimulus reached the DAC's outputs."])
    if len(times_s) > _MOST_STEPS:
        how += f" The first {_MOST_STEPS} of {len(times_s)} frames are drawn."
        times_s, codes, seconds = times_s[:_MOST_STEPS], codes[:_MOST_STEPS], times_s[_MOST_STEPS]
    figure = new_figure(4.5)
    rows = figure.subplots(DAC_CHANNELS, sharex=True)
    edges = np.append(times_s, max(seconds, times_s[-1]))
    for channel, axes in enumerate(rows):
        axes.stairs(codes[:, channel], edges, baseline=None, color=TRACE)
        axes.set(ylabel=f"dac{channel}", ylim=np.array([-0.05, 1.05]) * 2**DAC_BITS)
    rows[-1].set_xlabel("time (s)")
    return Section("DAC outputs", [picture(figure, f"Each channel's code. {how}")])
