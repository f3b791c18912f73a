"""A contract as gates, with one output for each rule and then one for each example."""

from pathlib import Path
from typing import Any

import amaranth.back.rtlil as rtlil  # pyright: ignore[reportMissingImports]
from amaranth import Cat, ClockDomain, ClockSignal, Module, ResetSignal, Signal

from ..tools import run_yosys
from .contract import Contract

# No `opt`, which would treat an unknown power-up state as whatever suits it.
_SCRIPT = """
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


def write_model(
    contract: Contract,
    folder: Path,
    *,
    reset_clocks: int = 0,
    good_clocks: int = 0,
    any_state: bool = False,
) -> None:
    """Write `model.aig`, which starts in any state.

    Its outputs stay low through `reset_clocks` of reset, or else through `good_clocks` in which the
    rules are assumed. With `any_state`, reset is an input and memories give any value at all.
    """
    m, power_on = Module(), Module()
    m.domains.sync = sync = ClockDomain()
    m.domains.boot = ClockDomain(reset_less=True)
    m.submodules.contract, m.submodules.power_on = contract.m, power_on

    # These alone have initial values.
    lead_in = max(reset_clocks, good_clocks, 1)
    age, skipped = Signal(range(lead_in + 1)), Signal()
    started, violations = age == lead_in, Cat(contract.violations.values())
    skip = skipped | Cat(contract.assumptions.values()).any() & (age >= reset_clocks)
    if good_clocks:
        skip |= violations.any() & ~started
    power_on.d.boot += [age.eq(age + ~started), skipped.eq(skip)]

    examples = Cat(contract.examples.values())
    checks = Signal(len(violations) + len(examples))
    m.d.comb += [
        ClockSignal("boot").eq(ClockSignal()),
        ResetSignal().eq(contract.anything(1) if any_state else age < reset_clocks),
        contract.has_past.eq(age != 0),
    ]
    with m.If(~skip & (started | any_state)):
        m.d.comb += checks[: len(violations)].eq(violations)
    with m.If(~skip & started):
        m.d.comb += checks[len(violations) :].eq(examples)
    clock: Any = sync
    netlist = rtlil.convert(m, ports=[clock.clk, *contract.inputs, checks], emit_src=False)
    folder.mkdir(exist_ok=True)
    (folder / "design.il").write_text(netlist, encoding="utf-8")
    memories = "cutpoint t:$mem_v2" if any_state else "memory_map"
    run_yosys(_SCRIPT.format(memories=memories), folder, makes=["model.aig"])
