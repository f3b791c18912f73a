"""Model checking with the ABC that is inside Yosys."""

import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, NamedTuple

import amaranth.back.rtlil as rtlil  # pyright: ignore[reportMissingImports]
from amaranth import Cat, ClockDomain, ClockSignal, Module, ResetSignal, Signal

from ...spec.errors import ToolError
from ..tools import keep_log, run_yosys
from .contract import RESET_CLOCKS, Contract, Property

DEFAULT_PATIENCE_S = 60

# No `opt`, which would treat an unknown power-up state as whatever suits it.
_TO_GATES = """
read_rtlil design.il
delete t:$meminit_v2
proc -norom
memory_nordff
setattr -unset init top.power_on %n
flatten -noscopeinfo
opt_clean
memory_collect
{memories}
techmap
opt_expr -keepdc
opt_clean
dffunmap
setundef -undriven -anyseq
aigmap
write_aiger -zinit model.aig
"""
# Yosys runs ABC only on a circuit, and reads one back, so it gets a gate to hold.
_RUN_ABC = """
design -reset
read_verilog gate.v
simplemap
abc -script check.abc
"""
_GATE = "module gate(input a, b, output y); assign y = a & b; endmodule\n"


@dataclass(frozen=True)
class Verdict:
    """`depth` is in clocks after reset: where induction closed, how far the search went without a
    fault, or where it found one. `scope` says what was checked, and `detail` what was found."""

    result: Literal["proved", "bounded", "failed"]
    depth: int
    scope: str
    detail: str
    log: Path | None = None


class _Search(NamedTuple):
    outcome: str  # SAT if an output can be high, UNSAT if none can, and otherwise UNK
    frames: int
    output: int


def check(claim: Property[Any], parameters: Any, patience_s: int = DEFAULT_PATIENCE_S) -> Verdict:
    """Seek an inductive invariant (PDR) for up to `patience_s`, and a run for each example."""
    contract = Contract()
    scope = claim.write(contract, parameters)
    rules, examples = list(contract.violations), list(contract.examples)
    if not (rules and examples):
        raise ValueError(f"{claim.name} needs a rule, and an example that shows it is not idle")
    reset_clocks = 0 if claim.from_any_state else RESET_CLOCKS
    steps = [_step("rules", 0, len(rules), f"pdr -T {patience_s}", reset_clocks)]
    steps += [
        _step(f"example{index}", len(rules) + index, 1, f"bmc3 -T {patience_s}", reset_clocks)
        for index in range(len(examples))
    ]

    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        (folder / "design.il").write_text(_netlist(contract, reset_clocks), encoding="utf-8")
        (folder / "gate.v").write_text(_GATE)
        keep = "write_blif gate.blif\n", "read_blif gate.blif\nstrash\nmap\n"
        (folder / "check.abc").write_text("".join([keep[0], *steps, keep[1]]))
        memories = "cutpoint t:$mem_v2" if claim.from_any_state else "memory_map"
        run_yosys(_TO_GATES.format(memories=memories) + _RUN_ABC, folder, makes=["rules.aig"])
        search = _read_answer(folder, "rules")
        reached = [_read_answer(folder, f"example{n}") for n in range(len(examples))]
        record = "".join((folder / name).read_text() for name in ("yosys.log", "rules.status"))

    depth = search.frames
    if search.outcome == "SAT":
        detail = f"this does not hold: {rules[search.output]}"
        return Verdict("failed", depth, scope, detail, keep_log("proof", record))
    for example, found in zip(examples, reached, strict=True):
        if found.outcome != "SAT":
            detail = f"no run was found in which {example}, so the proof may be empty"
            return Verdict("failed", depth, scope, detail, keep_log("proof", record))
    shown = [
        f"{example} ({found.frames} clocks)"
        for example, found in zip(examples, reached, strict=True)
    ]
    result = "proved" if search.outcome == "UNSAT" else "bounded"
    return Verdict(result, depth, scope, f"runs exist in which {'; '.join(shown)}")


def _step(name: str, first: int, count: int, engine: str, reset_clocks: int) -> str:
    """ABC's commands for `count` outputs from `first` on."""
    commands = ["&read model.aig", f"&cone -O {first} -R {count}", "&put", "scleanup"]
    # From the end of the reset, so that `scorr` can prove the signals that it makes equal.
    commands += [f"tempor -s -F {reset_clocks}"] * bool(reset_clocks)
    commands += ["dc2", "scorr", f"write_aiger {name}.aig"]
    # The engines refuse a circuit that has been simplified to no flip-flop at all.
    commands += ["addflop", "strash", engine, f"write_status {name}.status"]
    return "".join(f"{command}\n" for command in commands)


def _read_answer(folder: Path, name: str) -> _Search:
    header, *lines = (folder / f"{name}.aig").read_bytes().split(b"\n")
    latches, outputs = map(int, header.split()[3:5])
    literals = lines[latches : latches + outputs]
    if set(literals) == {b"0"}:  # `scorr` alone showed that every output stays low
        return _Search("UNSAT", 1, 0)
    if b"1" in literals:
        return _Search("SAT", 0, literals.index(b"1"))
    path = folder / f"{name}.status"
    words = path.read_text().split("\n", 1)[0].split() if path.is_file() else []
    if len(words) < 2 or words[0] not in ("snl_SAT", "snl_UNSAT", "snl_UNK"):
        log = keep_log("proof", path.with_name("yosys.log").read_text())
        raise ToolError("the model checker gave no answer.", log)
    if words[0] == "snl_SAT":
        return _Search("SAT", int(words[4]), int(words[3]))
    return _Search(words[0].removeprefix("snl_"), int(words[1]), 0)


def _netlist(contract: Contract, reset_clocks: int) -> str:
    """The contract with one output for each rule and each example, high where it counts."""
    m, power_on = Module(), Module()
    m.domains.sync = sync = ClockDomain()
    m.domains.boot = ClockDomain(reset_less=True)
    m.submodules.contract, m.submodules.power_on = contract.m, power_on

    # These alone have initial values.
    age, excused = Signal(range(RESET_CLOCKS + 1)), Signal()
    power_on.d.boot += age.eq(age + (age != RESET_CLOCKS))
    started = age >= max(reset_clocks, 1)
    excuse = excused | started & Cat(contract.excuses).any()
    power_on.d.boot += excused.eq(excuse)

    flags = Cat(*contract.violations.values(), *contract.examples.values())
    checks = Signal(len(flags))
    m.d.comb += [
        ClockSignal("boot").eq(ClockSignal()),
        ResetSignal().eq(age < reset_clocks),
        checks.eq(flags & (started & ~excuse).replicate(len(flags))),
    ]
    clock: Any = sync
    return rtlil.convert(m, ports=[clock.clk, *contract.inputs, checks], emit_src=False)
