"""What `acquire` records and what its DAC shows, from the clocks at which pulses begin."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..spec.acquire import RECORD_BYTES, AcquireParameters

Integers = NDArray[np.int64]

_LOAD_CLOCKS = 4  # from a pulse on input 0 to the DAC's outputs
# From a record to the next that is sure to be taken, when nothing else wants the SRAM.
_STORE_CLOCKS = {"static": 8 * RECORD_BYTES + 1, "dynamic": 2 * RECORD_BYTES}


class Stamps(NamedTuple):
    """A record each: its tick from time 0, which never wraps, and its flags."""

    ticks: Integers
    flags: Integers


def rising_edges(starts: Integers, inputs: Integers, width: int) -> tuple[Integers, Integers]:
    """Those of the pulses, each `width` clocks long, that find their input low."""
    order = np.lexsort((starts, inputs))
    starts, inputs = starts[order], inputs[order]
    rises = np.ones(len(starts), bool)
    rises[1:] = (np.diff(inputs) != 0) | (np.diff(starts) > width)
    return starts[rises], inputs[rises]


def stamp(p: AcquireParameters, edges: Integers, inputs: Integers) -> Stamps:
    """Exactly the circuit's records, as long as it loses none."""
    ticks, record = np.unique(edges // p.tick_clocks, return_inverse=True)
    flags = np.zeros(len(ticks), np.int64)
    np.bitwise_or.at(flags, record, 1 << inputs)
    return Stamps(ticks, flags)


def load_cycles(edges: Integers, inputs: Integers) -> Integers:
    """When the DAC shows each frame in turn, as long as it is kept fed."""
    return np.sort(edges[inputs == 0]) + _LOAD_CLOCKS


def queue(p: AcquireParameters, ticks: Integers, wire_bytes: float) -> tuple[NDArray, Integers]:
    """An estimate of which records are kept, and of the bytes in the ring after each.

    The ring is a queue that the link empties at a steady `wire_bytes` a record. The circuit's own
    losses depend on single clocks, and may differ by a few.
    """
    room, service = p.ring_bytes // RECORD_BYTES + 1, wire_bytes * p.link_byte_clocks
    leaving: deque[float] = deque()
    kept, waiting, stored_at = [], [], -math.inf
    for due in ((ticks + 1) * p.tick_clocks).tolist():
        while leaving and leaving[0] <= due:
            leaving.popleft()
        kept.append(due >= stored_at and len(leaving) < room)
        if kept[-1]:
            leaving.append((leaving[-1] if leaving else due) + service)
            stored_at = due + _STORE_CLOCKS[p.arbiter]
        waiting.append(len(leaving))
    levels = np.clip(RECORD_BYTES * np.array(waiting, np.int64) - 1, 0, p.ring_bytes)
    return np.array(kept, bool), levels
