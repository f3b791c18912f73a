"""Clock gates for a chip: registers that load under one condition share a gate.

They then need no multiplexer to hold their values, and use no clock power between loads. The cell
is in one small module, behind a define. Without the define that module is an ordinary enable.
"""

from dataclasses import replace

from ...platforms.clock_gates import CLOCK_GATES_DEFINE, ClockGate
from .expressions import Expr, Net, bitwise, choice, const
from .module import Assign, Module, Process, Statement, assigns_in, grouped
from .phrasing import Text

LEAST_GATED_BITS = 3  # for fewer, the gate takes more area and power than it saves

_NEVER, _ALWAYS = const(0, 1), const(1, 1)


def gate_clocks(module: Module) -> None:
    module.processes = [each for process in module.processes for each in _gated(process)]
    module.rewrite(lambda value: value)  # it drops the branches that are now empty


def gate_module(name: str, gate: ClockGate) -> str:
    return f"""\
// Lets registers load only in the clocks when `enable` is high: they use `gated_clk` and `load`.
// With {CLOCK_GATES_DEFINE} defined, the process's own cell stops their clock. Without it, their
// clock runs and `load` holds them, so that this file can be simulated and synthesized alone.
module {name} (
  input  wire clk,
  input  wire enable,
  output wire gated_clk,
  output wire load
);

`ifdef {CLOCK_GATES_DEFINE}
  {gate.cell} gate (.{gate.clock}(clk), .{gate.enable}(enable), .{gate.gated}(gated_clk));
  assign load = 1'b1;
`else
  assign gated_clk = clk;
  assign load = enable;
`endif
endmodule"""


def gate_instance(module: str, stem: str, clock: str, enable: Text) -> list[Text]:
    """The lines that make `<stem>_clk` and `<stem>_load`."""
    return [
        f"wire {stem}_clk, {stem}_load;",
        f"{module} {stem}_gate (",
        f"  .clk({clock}),",
        ("  .enable(", enable, "),"),
        f"  .gated_clk({stem}_clk),",
        f"  .load({stem}_load)",
        ");",
    ]


def _gated(process: Process) -> list[Process]:
    if process.domain.async_reset or process.domain.clk_edge != "pos":
        return [process]
    registers = grouped(process.body, lambda net: net)
    enables = {net: _enable(own) for net, own in registers.items()}
    sharing: dict[Expr, list[Net]] = {}
    for net, enable in enables.items():
        sharing.setdefault(enable, []).append(net)
    gates = [
        enable
        for enable, nets in sharing.items()
        if enable != _ALWAYS and sum(net.width for net in nets) >= LEAST_GATED_BITS
    ]

    bodies: dict[Expr, list[Statement]] = {}
    gated = set()
    for net, own in registers.items():
        # One with no gate of its own may use that of a condition which its own implies.
        if wider := [each for each in gates if _terms(each) <= _terms(enables[net])]:
            gate, assigns = max(wider, key=lambda each: len(_terms(each))), list(assigns_in(own))
            whole = gate == enables[net] and all(each.value.width == net.width for each in assigns)
            value = _loaded(own, None) if whole else None
            bodies.setdefault(gate, []).extend([assigns[0]._replace(value=value)] if value else own)
            gated.add(net)
    running = grouped(process.body, gated.__contains__).get(False)
    return ([replace(process, body=running)] if running else []) + [
        replace(process, body=body, enable=bitwise("|", process.reset or _NEVER, gate))
        for gate, body in bodies.items()
    ]


def _terms(condition: Expr) -> set[Expr]:
    return set(condition.operands) if condition.op == "&" else {condition}


def _enable(statements: list[Statement]) -> Expr:
    """Whether any of them assigns."""
    each = (
        _ALWAYS
        if isinstance(statement, Assign)
        else choice([(c or _ALWAYS, _enable(body)) for c, body, _ in statement.arms], _NEVER)
        for statement in statements
    )
    return bitwise("|", _NEVER, *each)


def _loaded(statements: list[Statement], value: Expr | None) -> Expr | None:
    """What they assign, given that one of them does."""
    for each in statements:
        if isinstance(each, Assign):
            value = each.value
            continue
        arms = [(c or _ALWAYS, _loaded(body, value)) for c, body, _ in each.arms]
        assigning = [(condition, result) for condition, result in arms if result]
        if assigning:
            value = choice(assigning, value or assigning[-1][1])
    return value
