"""What every target takes and gives."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Generic, Literal, Protocol, TypeVar

from ..gateware.instrument import Instrument
from ..spec.parameters import Parameters
from .chip import Chip, ChipResults

P = TypeVar("P", bound=Parameters)
Given = TypeVar("Given", bound=Parameters, contravariant=True)


class Buildable(Protocol[Given]):
    """What a target may ask of a design, with the parameters that it settles on."""

    @property
    def name(self) -> str: ...

    def make_circuit(self, parameters: Given) -> Any: ...

    def make_instrument(self, parameters: Given) -> Instrument: ...

    def make_chip(self, parameters: Given, given: frozenset[str]) -> Chip: ...

    def verilog(self, parameters: Given) -> str: ...


@dataclass(frozen=True)
class Job(Generic[P]):
    """One build."""

    design: Buildable[P]
    parameters: P
    folder: Path
    liberty: Path | None
    given: frozenset[str] = frozenset()  # the parameters that the user set; the rest may change
    signoff: bool = False
    pins: Mapping[str, str] = field(default_factory=dict)  # that the user named, by signal
    power: Any = None  # a `Request` for the input to find a chip's power on


@dataclass(frozen=True)
class Built:
    """What a build reached. `figures` has only what was measured; `product` is the main file."""

    reached: Literal["bitstream", "tapeout-project", "vendor-project"]
    parameters: Parameters  # as the target resolved them
    product: str
    figures: Mapping[str, Any]
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    chip: ChipResults | None = None


class Target(Protocol[P]):
    """A way to take one design to one chip or board."""

    @property
    def name(self) -> str: ...

    def build(self, job: Job[P]) -> Built:
        """Write the results into `job.folder`."""
        ...

    def programmer(self) -> Callable[[Path], None]:
        """What loads the product onto a board. Raises at once if that cannot be done."""
        ...
