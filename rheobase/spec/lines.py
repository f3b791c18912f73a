"""A board's digital lines: inputs whose edges are stamped, and an output to align others by."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from .parameters import Parameters, setting
from .registers import Register

USUAL_INPUTS, MOST_INPUTS = 4, 8

# The sync output repeats a word of slots. Its last ones each begin with a pulse, of one quarter
# of the slot for a 0 and three quarters for a 1: the word's number, the run's tag, and a 0.
WORD_SLOTS = 64
NUMBER_BITS, TAG_BITS = 24, 16
PULSES = NUMBER_BITS + TAG_BITS + 1
FIRST_PULSE = WORD_SLOTS - PULSES
SLOT_QUARTERS = 4


@dataclass(frozen=True, kw_only=True)
class LineParameters(Parameters):
    """They matter on a board and in `emulate`, and to `sim --ttl`."""

    ttl_inputs: int | None = setting(
        None,
        f"digital inputs; 0 leaves out sync_out too; unset, {USUAL_INPUTS} where they fit",
        limits=(0, MOST_INPUTS),
    )
    sync_ms: float = setting(
        32, "the least time for a bit of the code on sync_out", unit="ms", limits=(16, 2000)
    )

    @property
    def gate_line(self) -> int | None:
        """The input that the design itself listens to."""
        return None

    @property
    def input_lines(self) -> int:
        usual = max(USUAL_INPUTS, (self.gate_line or 0) + 1)
        return usual if self.ttl_inputs is None else self.ttl_inputs


def slot_frames(sync_ms: float, rate_hz: float) -> int:
    """A power of two, so that the code is read straight from the count of frames."""
    return max(2 ** math.ceil(math.log2(sync_ms * rate_hz / 1e3) - 1e-9), SLOT_QUARTERS)


def line_registers(inputs: int) -> Iterator[Register]:
    """For `link_registers`. A host that knows nothing of them gets no edges."""
    if inputs:
        yield Register("ttl_on", "a bit for each input to report", inputs)
        yield Register("ttl_edges", "their edges in this run", 32, writable=False, kept=True)
        yield Register("sync_tag", "of this run", TAG_BITS, kept=True)
