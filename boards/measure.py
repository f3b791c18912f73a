"""Build each design for each of its targets, and write the figures into `<target>/budgets.json`.

    python boards/measure.py [--liberty FOLDER] [NAME ...]

A NAME is a design, a target, or a ready configuration such as `detector-1024`. A chip's area needs
its cell library in FOLDER.
"""

import json
import tempfile
from argparse import ArgumentParser
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import rheobase
from rheobase.designs import DESIGNS
from rheobase.host.configuration import read_configuration
from rheobase.platforms.tiny_tapeout import PROCESSES

BOARDS = Path(__file__).parent
MARGIN = 0.05
COSTS = ("area_um2", "logic_cells", "luts", "ffs", "brams", "dsps")
_KEPT = (*COSTS, "clock_mhz", "fmax_mhz", "estimated")
_SPARED = ("signal_buffer", "ttl_inputs")  # which a build cuts down to make room
_SIZES = {"channels", "loops", "arbiter"}
_LIBRARIES = {process.name: Path(process.liberty).name for process in PROCESSES}


class Pair(NamedTuple):
    """`name` is the design's for its defaults, and otherwise a ready configuration's."""

    design: str
    target: str
    name: str

    @property
    def is_chip(self) -> bool:
        return self.target in _LIBRARIES

    def budget(self) -> dict[str, Any] | None:
        return _budgets(self.target).get(self.name)

    def measure(self, libraries: Path | None) -> dict[str, Any] | None:
        """The figures of a build, or None for a chip whose library is not at hand."""
        found = libraries.glob(f"{_LIBRARIES[self.target]}*") if libraries and self.is_chip else []
        liberty = next(iter(found), None)
        if self.is_chip and liberty is None:
            return None
        config = None if self.name == self.design else BOARDS / self.target / f"{self.name}.toml"
        with tempfile.TemporaryDirectory() as folder:
            options = {"config": config, "liberty": liberty, "output": folder}
            summary = rheobase.build(self.design, self.target, **options).summary
        asked = read_configuration(config) if config else {}
        cut = [key for key in _SPARED if summary["parameters"].get(key) != asked.get(key)]
        figures = {key: summary[key] for key in _KEPT if key in summary}
        return figures | {"cut": cut} if cut else figures


def pairs() -> Iterator[Pair]:
    """Each design's defaults on each target, and the ready configurations of another size.

    The wrapped chips are left out, since their defaults are sized for a board.
    """
    for name, design in DESIGNS.items():
        usual = design.parameters().as_dict()
        for target in design.targets:
            if not (pair := Pair(name, target.name, name)).is_chip or name == "tt-detector":
                yield pair
            for config in sorted(BOARDS.glob(f"{target.name}/{name}-*.toml")):
                given = read_configuration(config)
                resized = any(given[key] != usual[key] for key in _SIZES & given.keys())
                if resized and design_of(config) == name:
                    yield Pair(name, target.name, config.stem)


def design_of(config: Path) -> str:
    """A ready configuration's name begins with its design's."""
    return max((name for name in DESIGNS if f"{config.stem}-".startswith(f"{name}-")), key=len)


def worsened(figures: Mapping[str, Any], budget: Mapping[str, Any]) -> list[str]:
    """The figures that are over the margin worse than the budget's, and what was newly cut."""
    worse = [key for key in COSTS if key in budget and figures[key] > (1 + MARGIN) * budget[key]]
    if "fmax_mhz" in budget and figures["fmax_mhz"] < (1 - MARGIN) * budget["fmax_mhz"]:
        worse.append("fmax_mhz")
    cut = [f"{key} was cut" for key in figures.get("cut", []) if key not in budget.get("cut", [])]
    return [f"{key} is {figures[key]}, and its budget {budget[key]}" for key in worse] + cut


def _budgets(target: str) -> dict[str, Any]:
    path = BOARDS / target / "budgets.json"
    return json.loads(path.read_text()) if path.exists() else {}


def main() -> None:
    parser = ArgumentParser(description=__doc__)
    parser.add_argument("--liberty", type=Path, metavar="FOLDER")
    parser.add_argument("names", nargs="*", metavar="NAME")
    options = parser.parse_args()
    for pair in pairs():
        if set(options.names) <= set(pair) and (figures := pair.measure(options.liberty)):
            print(pair.name, pair.target, figures, *worsened(figures, pair.budget() or {}))
            budgets = _budgets(pair.target) | {pair.name: figures}
            (BOARDS / pair.target).mkdir(exist_ok=True)
            text = json.dumps(dict(sorted(budgets.items())), indent=2)
            (BOARDS / pair.target / "budgets.json").write_text(text + "\n")


if __name__ == "__main__":
    main()
