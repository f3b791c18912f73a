"""Starting a replay from saved clusters."""

from typing import TypeVar

from ....run import Request, Run
from ....run.presets import Presets, channel_rows
from ....simulator.replay import Processor
from ....spec.errors import InputError
from ....spec.registers import register_name
from ....spec.sorter import SorterParameters
from ..guarded import GuardedBench
from .clusters import LAYOUT

S = TypeVar("S", bound=SorterParameters)

_CLUSTERS = ("means", "sizes", "frozen")


class SortingBench(GuardedBench[S]):
    presets = Presets(_CLUSTERS, LAYOUT)

    def preset(self, run: Run[S], processor: Processor, request: Request) -> list[str]:
        """Loads the clusters that the request gives to the recording's channels."""
        table = run.parameters.registers()
        given = [key for key in request.registers if register_name(key) in _CLUSTERS]
        if not given:
            return []
        if "means" not in table:
            raise InputError(f"{min(given)} needs a sorter, and sort is off. Leave one out.")
        rows = {
            name: channel_rows(table[name], request.registers, run.channels) for name in _CLUSTERS
        }
        for name, values in rows.items():
            processor.write(name, values)
        if not rows["sizes"].any():
            return [
                "None of the channels that were played was given a cluster. Check -c and --pick."
            ]
        if request.gain is None:
            return [
                "Saved means hold only at the gain that they were learned at, and this run fitted "
                "its own. Unless the input is the same, give both runs the same --gain."
            ]
        return []
