"""Running a made-up circuit in Amaranth's simulator, and its Verilog in Icarus."""

import random
import subprocess

from amaranth import ClockDomain, Module, Shape, Value
from amaranth.lib import wiring
from amaranth.sim import Simulator

from rheobase.flow.verilog import to_verilog
from rheobase.spec.parameters import Parameters

TOP = Parameters(top="made")
CELL = """
module a_gate (input CLK, GATE, output GCLK);
  reg open;
  always @(CLK or GATE) if (!CLK) open = GATE;
  assign GCLK = CLK && open;
endmodule
"""


class Made(wiring.Component):
    """`build(m, self)` gives its logic."""

    def __init__(self, members, build):
        self._build = build
        super().__init__(members)

    def elaborate(self, platform):
        m = Module()
        self._build(m, self)
        return m


def verilog_of(circuit, gate=None):
    return to_verilog(circuit, "made", TOP, gate)


def assert_lints(folder, *files, top="made", waived=()):
    lint = [
        "verilator",
        "--lint-only",
        "-Wall",
        *(f"-Wno-{each}" for each in waived),
        "--top-module",
        top,
    ]
    for command in (lint, ["iverilog", "-g2005", "-s", top]):
        done = subprocess.run([*command, *files], cwd=folder, capture_output=True, text=True)
        assert (done.returncode, done.stderr) == (0, "")


def assert_same_run(make, folder, *, clocks=60, known_from=0, gate=None, define=None, seed=0):
    """On random inputs after a reset. Icarus starts from an unknown state."""
    circuit, rng = make(), random.Random(seed)
    members = circuit.signature.members
    widths = {name: Shape.cast(member.shape).width for name, member in members.items()}
    inputs = [name for name in members if members[name].flow == wiring.In]
    outputs = [name for name in members if name not in inputs]

    def level(width):
        return rng.choice(
            [0, 2**width - 1, 2 ** (width - 1), *(rng.getrandbits(width) for _ in "abcde")]
        )

    rows = [{name: level(widths[name]) for name in inputs} for _ in range(clocks)]
    expected = []

    async def bench(ctx):
        for at, row in enumerate(rows):
            ctx.set(sync.rst, at == 0)
            for name, value in row.items():
                ctx.set(Value.cast(getattr(circuit, name)).as_unsigned(), value)
            await ctx.tick()
            values = (ctx.get(Value.cast(getattr(circuit, n)).as_unsigned()) for n in outputs)
            expected.append([str(each) for each in values])

    m = Module()
    m.domains.sync = sync = ClockDomain()
    m.submodules.circuit = circuit
    simulator = Simulator(m)
    simulator.add_clock(1e-6)
    simulator.add_testbench(bench)
    simulator.run()

    text = verilog_of(make(), gate)
    names = [*members, *(["clk", "rst"] if "  clk\n" in text else [])]
    lines = ["module bench; reg clk = 0, rst;"]
    lines += [f"{'reg' if n in inputs else 'wire'} [{w - 1}:0] {n};" for n, w in widths.items()]
    lines += [f"made made({', '.join(f'.{n}({n})' for n in names)});", "initial begin"]
    for at, row in enumerate(rows):
        lines += [f"rst = {int(at == 0)};", *(f"{n} = {widths[n]}'d{v};" for n, v in row.items())]
        lines += [f'#1 clk = 1; #1 $display("{"%0d " * len(outputs)}", {", ".join(outputs)});']
        lines += ["clk = 0; #1;"]
    (folder / "made.v").write_text(text)
    (folder / "bench.v").write_text("\n".join([*lines, "end endmodule", CELL]))
    flags = [f"-D{define}"] if define else []
    subprocess.run(["iverilog", "-g2005", *flags, "made.v", "bench.v"], cwd=folder, check=True)
    shown = subprocess.run(["vvp", "-n", "a.out"], cwd=folder, capture_output=True, text=True)
    found = [line.split() for line in shown.stdout.splitlines()]
    assert found[known_from:] == expected[known_from:], text
    return text
