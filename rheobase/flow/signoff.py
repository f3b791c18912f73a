"""The checks of a chip that can be made before layout, and a plain list of the others."""

from collections.abc import Callable
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, NamedTuple

from amaranth.lib import wiring

from ..spec.errors import ToolError
from .gates import Gates
from .liberty import Liberty
from .templates import write_file
from .timing import analyse, unsigned
from .tools import keep_log
from .verilog.equivalence import compare_with_netlist

NEEDS_A_LAYOUT = (
    "Timing with wires and a clock tree, and at other corners. Hold is settled only then.",
    "Design rules, antennas, and layout against schematic.",
    "Power with wires and a clock tree, and the drop in its rails.",
)


class Replayed(NamedTuple):
    """A replay on the gates in which every output agreed with the model.

    `account` may end the sentence on what the netlist did, and `left_out` lists what was not tried.
    """

    samples: int
    power_up_states: int
    pulses: int
    account: str = ""
    left_out: tuple[str, ...] = ()


@dataclass(frozen=True)
class Signoff:
    figures: dict[str, Any]
    checked: list[str]
    not_checked: list[str]

    def as_dict(self) -> dict[str, Any]:
        fields = asdict(self)
        return fields.pop("figures") | fields

    def __or__(self, other: "Signoff") -> "Signoff":
        lists = self.checked + other.checked, self.not_checked + other.not_checked
        return Signoff(self.figures | other.figures, *lists)


def prove_source(circuit: wiring.Component, verilog: str, top: str) -> Signoff:
    """Raises `ToolError` unless `verilog`, with its gates as plain enables, is `circuit`."""
    difference, bits = compare_with_netlist(circuit, verilog, top)
    if difference is not None:
        raise ToolError(
            f"the Verilog differs from the circuit that is simulated, at {difference}. "
            "Do not submit it."
        )
    proved = (
        "The Verilog in src/ was proved equal to the circuit that `sim` and `prove` use, in every "
        f"state of its {bits:,} bits of registers. The proof takes clock gates as plain enables. "
        "It cuts out any memory module at its ports, so the insides of those are covered by the "
        "replay on the netlist and not by the proof."
    )
    return Signoff({"proved_register_bits": bits}, [proved], [])


def sign_off(
    netlist: str,
    top: str,
    liberty: Liberty,
    clock_hz: float,
    replay: Callable[[Gates], Replayed],
    folder: Path,
) -> Signoff:
    """Check `netlist`, and put it and its timing in `folder`. A failed check raises `ToolError`."""
    replayed = replay(gates := Gates(netlist, liberty))
    write_file(folder / "netlist.v", unsigned(netlist))
    counts = ("samples", "power_up_states", "pulses")
    figures: dict[str, Any] = {name: getattr(replayed, name) for name in counts}
    account = replayed.account or (
        f"gave the model's outputs for {replayed.samples} samples with {replayed.pulses} pulses, "
        f"from each of {replayed.power_up_states} random power-up states."
    )
    gated = f" with {gates.clock_gates} clock gates" if gates.clock_gates else ""
    checked = [f"The netlist, mapped to {liberty.name}{gated} and run with no delays, {account}"]
    not_checked = [*replayed.left_out, *NEEDS_A_LAYOUT]
    timing = analyse(netlist, top, liberty, clock_hz)
    if timing is None:
        missing = "Timing of any kind, since OpenSTA (`sta`) is not installed."
        return Signoff(figures, checked, [missing, *not_checked])
    if timing.setup_slack_ns < 0:
        raise ToolError(
            f"the netlist misses {clock_hz / 1e6:g} MHz by {-timing.setup_slack_ns:g} ns.",
            keep_log("sta", timing.paths),
        )
    write_file(folder / "timing.txt", timing.paths)
    figures |= {"setup_slack_ns": timing.setup_slack_ns, "hold_slack_ns": timing.hold_slack_ns}
    checked.append(
        f"OpenSTA found {timing.setup_slack_ns:g} ns of set-up slack at {clock_hz / 1e6:g} MHz, "
        f"and {timing.hold_slack_ns:g} ns of hold slack, with an ideal clock and no wires."
    )
    return Signoff(figures, checked, not_checked)
