"""A queue in block RAM."""

from typing import Any

from amaranth.lib import fifo


class BlockFifo(fifo.SyncFIFOBuffered):
    """Amaranth's buffered FIFO, less the bypass logic that Yosys would put around an iCE40's RAM.

    It never reads the word that it is writing, but Yosys cannot tell.
    """

    def elaborate(self, platform: Any) -> Any:
        m: Any = super().elaborate(platform)
        if self.depth > 1:
            m.submodules.storage.attrs["no_rw_check"] = 1
        return m
