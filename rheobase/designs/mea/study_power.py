"""The power of each filter set of the study `mea`, in a library's cells."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from ...flow import costs
from ...flow.liberty import Liberty
from ...gateware.mea.core import FilterSet
from ...host.recordings.digitize import Digitized
from ...model.adders import as_signed
from ...model.mea import MeaModel
from ...run import Request
from ...spec.mea import MeaParameters
from ..shared.switching import switch

_SECONDS = 2
_BATCH = 8


def on_cells(
    liberty: Liberty,
    sets: Sequence[MeaParameters],
    exact: MeaParameters,
    signal: Digitized,
    request: Request,
) -> tuple[list[dict[str, float]], list[str]]:
    """Each set's figures on the start of the first channel, and where its cells and model differ.

    `exact` gives the high-pass and the threshold. The clock is the sample rate.
    """
    frames = min(signal.recording.frames, round(_SECONDS * exact.rate_hz))
    samples = MeaModel(exact).high_pass(signal.read(0, frames))[:, :1]
    threshold = np.atleast_1d(exact.threshold)[:1]
    inputs = {"i__payload": samples[:, 0], "i__valid": np.ones(1, int), "threshold": threshold}
    progress = partial(request.progress, f"Mapping to {liberty.name}")
    circuits = [FilterSet(p) for p in sets]
    netlists = costs.cell_netlists(liberty, circuits, _BATCH, request.workers, progress)
    figures, failures = [], []
    for p, circuit, gates in zip(sets, circuits, netlists, strict=True):
        request.progress("Estimating power", len(figures) / len(sets))
        power, filtered = switch(gates, inputs, "filtered", p.rate_hz)
        given = as_signed(filtered, p.width)[circuit.latency :]
        if not np.array_equal(given, MeaModel(p).low_pass(samples)[: len(given), 0]):
            failures.append(f"{p.adder}'s cells and model differ in mode {p.mode}")
        wanted = power.as_dict().items()
        figures.append({f"cells_{key}": value for key, value in wanted if "channel" not in key})
    return figures, failures
