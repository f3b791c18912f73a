"""The rows of a long multiplication."""

from typing import Any

from amaranth import Module, Mux, Signal
from amaranth.lib import data

# Row n multiplies one word by bit n of another. The words pass at its start, lowest bit first,
# and it then goes on until the carries have died out.
ROWS = data.StructLayout(
    {
        "active": 1,  # every clock of a row
        "start": 1,  # with the words' lowest bits
        "passing": 1,  # while the words pass
        "top_bit": 1,  # with the words' highest bits
        "pick": 1,  # in row n, with bit n + 1
        "first_row": 1,
        "last_row": 1,
    }
)


def row_bit(m: Module, name: str, rows: data.View, word: Any) -> Signal:
    """Bit n of the serial `word` while the words pass in row n, and 0 for the rest of the row.

    Its state has no reset: the first row ignores it.
    """
    now = Signal(name=f"{name}_row_bit")
    held = Signal(reset_less=True, name=f"{name}_held_bit")
    picked = Signal(reset_less=True, name=f"{name}_next_bit")
    m.d.comb += now.eq(Mux(rows.start, Mux(rows.first_row, word, picked), held))
    with m.If(rows.active):
        m.d.sync += [held.eq(now & ~rows.top_bit), picked.eq(Mux(rows.pick, word, picked))]
    return now
