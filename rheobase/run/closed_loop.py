"""Closing the loop around a design."""

from collections.abc import Callable
from dataclasses import field, fields, make_dataclass, replace
from typing import Any

from ..flow.proofs import Contract
from ..flow.proofs.closed_loop import loop_properties
from ..gateware.core import check_ports
from ..gateware.stimulus.closed_loop import ClosedLoop
from ..gateware.stimulus.spliced import Spliced
from ..model.closed_loop import ClosedLoopModel
from ..model.spliced import SplicedModel
from ..platforms.board import Board
from ..spec.channels import ChannelParameters
from ..spec.closed_loop import ClosedLoopParameters
from ..spec.errors import InputError
from .design import Design
from .loop_bench import LoopBench
from .loop_observer import with_stimuli
from .sampled import SampledBench


def close_loop(
    design: Design[Any], *, name: str | None = None, own_blanking: bool = False, **defaults: Any
) -> Design[Any]:
    """A design that stimulates on `design`'s events, and is blind to its own artefact.

    It adds the count rule, pulse trains, blanking and the interlock, with the parameters and the
    registers that `loop` has for them. Raises `InputError`.

    name
        By default the design's, with `-loop`.
    own_blanking
        The circuit has the members `blank` and `frame_done`, and its model's `feed` takes the
        flags. Otherwise the blanked frames are cut out of the samples that they get.
    defaults
        New defaults for any parameters, such as `count=1`.
    """
    if not (isinstance(design, Design) and issubclass(design.bench, SampledBench)):
        raise InputError("close_loop needs a Design that takes samples and gives events.")
    if issubclass(design.bench, LoopBench):
        raise InputError(f"{design.name} is a closed loop already.")
    inner = design.parameters

    def own(p: ClosedLoopParameters) -> Any:
        return inner(**{each.name: getattr(p, each.name) for each in fields(inner)})

    def circuit(p: ClosedLoopParameters) -> ClosedLoop:
        front = design.make_circuit(own(p))
        if own_blanking:
            check_ports(front, p, "blank", "frame_done")
        if unwired := {"pins", "running", "heard", "fault"} & front.signature.members.keys():
            raise InputError(f"the port {min(unwired)} is the loop's. Take it off {design.name}.")
        return ClosedLoop(p, front if own_blanking else Spliced(p, front))

    def model(p: ClosedLoopParameters) -> ClosedLoopModel:
        make: Any = design.model
        return ClosedLoopModel(p, make(own(p)) if own_blanking else SplicedModel(p, make(own(p))))

    def on_its_own(write: Callable[[Contract, Any], str]) -> Callable[[Contract, Any], str]:
        return lambda contract, p: write(contract, own(p))

    kept = [replace(each, write=on_its_own(each.write)) for each in design.properties]
    return Design(
        name=name or f"{design.name}-loop",
        summary=design.summary,
        parameters=_with_defaults(_closed(inner), defaults),
        circuit=circuit,
        model=design.model and model,
        observer=with_stimuli(design.observer),
        bench=type("LoopBench", (LoopBench, design.bench), {}),
        targets=[each for each in design.targets if isinstance(each, Board)],
        properties=[*kept, *loop_properties(circuit)],
    )


def _closed(record: type[ChannelParameters]) -> type[ClosedLoopParameters]:
    if issubclass(record, ClosedLoopParameters):
        return record
    loop, theirs, usual = (
        {each.name for each in fields(kind)}
        for kind in (ClosedLoopParameters, record, ChannelParameters)
    )
    if taken := loop & theirs - usual:
        raise InputError(f"the parameter {min(taken)} is the loop's. Give yours another name.")
    return _record(record.__name__, (ClosedLoopParameters, record), _fields(record))


def _with_defaults(record: Any, defaults: dict[str, Any]) -> Any:
    if not defaults:
        return record
    return _record(record.__name__, (record,), _fields(record, **record.convert(defaults)))


def _fields(record: Any, **defaults: Any) -> list[tuple[str, Any, Any]]:
    kinds = {each.name: each.annotation for each in record.settings()}
    return [
        (f.name, kinds[f.name], field(default=defaults.get(f.name, f.default), metadata=f.metadata))
        for f in fields(record)
    ]


def _record(name: str, bases: tuple[type, ...], members: list[tuple[str, Any, Any]]) -> Any:
    return make_dataclass(name, members, bases=bases, frozen=True, kw_only=True)
