"""Closing the loop around a design."""

from collections.abc import Callable
from dataclasses import fields, make_dataclass, replace
from typing import Any

from ..flow.proofs import Contract
from ..flow.proofs.closed_loop import loop_properties
from ..flow.tapeout import Tapeout
from ..gateware.core import check_ports
from ..gateware.stimulus.closed_loop import ClosedLoop
from ..gateware.stimulus.spliced import Spliced
from ..model.closed_loop import ClosedLoopModel
from ..model.spliced import SplicedModel
from ..platforms.board import Board
from ..spec.channels import ChannelParameters
from ..spec.closed_loop import ClosedLoopParameters
from ..spec.errors import InputError, look_up
from ..spec.parameters import setting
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
        elif p.held_beats and p.clock_hz and p.source != "host":
            raise InputError(
                f"{design.name} has no blanking of its own, so with reference=mean its loop would "
                "hold live samples back. Use the design loop, or leave the reference out."
            )
        if unwired := {"pins", "running", "heard", "fault"} & front.signature.members.keys():
            raise InputError(f"the port {min(unwired)} is the loop's. Take it off {design.name}.")
        return ClosedLoop(p, front if own_blanking else Spliced(p, front))

    def model(p: ClosedLoopParameters) -> ClosedLoopModel:
        front = design.make_model(own(p))
        return ClosedLoopModel(p, front if own_blanking else SplicedModel(p, front))

    def on_its_own(write: Callable[[Contract, Any], str]) -> Callable[[Contract, Any], str]:
        return lambda contract, p: write(contract, own(p))

    kept = [replace(each, write=on_its_own(each.write)) for each in design.properties]
    return Design(
        name=name or f"{design.name}-loop",
        summary=design.summary,
        parameters=_closed(inner, defaults),
        circuit=circuit,
        model=design.model and model,
        observer=with_stimuli(design.observer),
        bench=type("LoopBench", (LoopBench, design.bench), {}),
        targets=[each for each in design.targets if isinstance(each, Board | Tapeout)],
        properties=[*kept, *loop_properties(circuit)],
    )


def _closed(record: Any, defaults: dict[str, Any]) -> Any:
    """`record` with the loop's parameters, and these defaults."""
    if issubclass(record, ClosedLoopParameters) and not defaults:
        return record
    loop = {each.name for each in fields(ClosedLoopParameters)}
    loop -= {each.name for each in fields(ChannelParameters)}
    bases = (
        (record,) if issubclass(record, ClosedLoopParameters) else (ClosedLoopParameters, record)
    )
    if len(bases) > 1 and (taken := loop & {each.name for each in fields(record)}):
        raise InputError(f"the parameter {min(taken)} is the loop's. Give yours another name.")
    settings = {each.name: each for base in bases for each in base.settings()}
    for key, value in defaults.items():
        settings[key] = replace(look_up("parameter", key, settings), default=value)
    members = [
        (
            s.name,
            s.annotation,
            setting(s.default, s.help, unit=s.unit, limits=s.limits, choices=s.choices),
        )
        for s in settings.values()
    ]
    return make_dataclass(record.__name__, members, bases=bases, frozen=True, kw_only=True)
