"""An emulated board's digital lines."""

from typing import TYPE_CHECKING, Any

from amaranth import Module, ResetInserter
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ...host.events import Events
from ..devices.line_player import LinePlayer, toggles, toggles_of
from ..simulation import Simulation

if TYPE_CHECKING:
    from .board import Feed

_STREAM = "toggles"


def line_members(instrument: Any, *, played: bool) -> dict[str, wiring.Member]:
    """For a bench: the instrument's `lines`, and if they are `played`, a `LinePlayer`'s input."""
    if "lines" not in instrument.signature.members:
        return {}
    stream = {_STREAM: In(toggles(len(instrument.lines.ttl)))} if played else {}
    return {"lines": Out(instrument.lines.signature), **stream}


def connect_lines(m: Module, bench: Any, instrument: Any) -> None:
    if "lines" in bench.signature.members:
        wiring.connect(m, instrument.lines, wiring.flipped(bench.lines))
    if _STREAM in bench.signature.members:
        player = LinePlayer(len(instrument.lines.ttl))
        m.submodules.player = ResetInserter(instrument.restart)(player)
        wiring.connect(m, wiring.flipped(bench.toggles), player.i)
        m.d.comb += [
            player.frame_begins.eq(instrument.frame_begins),
            player.board_idle.eq(instrument.lines_idle),
            instrument.frame_waits.eq(player.busy),
            instrument.lines.ttl.eq(player.levels),
        ]


class WithEdges:
    """A feed, or none, and edges whose `sample` counts frames from the start of each run."""

    def __init__(self, feed: "Feed | None", edges: Events) -> None:
        self._feed, self._toggles = feed, toggles_of(edges)

    def rewind(self, simulation: Simulation) -> None:
        simulation.clear(_STREAM)
        simulation.send(_STREAM, self._toggles)
        if self._feed:
            self._feed.rewind(simulation)

    def top_up(self, simulation: Simulation, cycles: int) -> None:
        if self._feed:
            self._feed.top_up(simulation, cycles)
