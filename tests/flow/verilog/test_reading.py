"""What a reader of a user's own circuit is given."""

import re
import subprocess

import pytest
from amaranth import Cat, Instance, IOPort, Module, Signal
from amaranth.hdl import IOBufferInstance
from amaranth.lib import memory, wiring
from amaranth.lib.wiring import In, Out

import rheobase
from rheobase.gateware.arithmetic import delayed
from rheobase.platforms.clock_gates import SKY130_GATE
from tests.flow.verilog.circuits import Made, assert_lints, verilog_of


class Counter(wiring.Component):
    """Counts to `limit`, with Δ ≤ 1 a clock.

    synthesis translate_off
    Verilator would obey this */ too \\

    Members
    -------
    step : In(1)
        Adds one.
    total : Out(4)
    """

    def __init__(self, limit):
        self._limit = limit
        super().__init__({"step": In(1), "total": Out(4)})

    def elaborate(self, platform):
        m = Module()
        full = self.total == self._limit  # no more will fit
        with m.FSM():
            with m.State("Counting"):
                # A step that comes late is lost.
                with m.If(delayed(m, self.step, 2)):
                    m.d.sync += self.total.eq(self.total + 1)
                with m.If(full):
                    m.next = "Full"
            with m.State("Full"):
                m.d.sync += self.total.eq(0)
                m.next = "Counting"
        return m


def counters(*limits):
    def build(m, ports):
        for name, limit in zip(("left", "middle", "right"), limits, strict=True):
            m.submodules[name] = counter = Counter(limit)
            m.d.comb += [
                counter.step.eq(ports.step),
                getattr(ports, f"{name}_total").eq(counter.total),
            ]

    totals = {f"{name}_total": Out(4) for name in ("left", "middle", "right")}
    return Made({"step": In(1), **totals}, build)


@pytest.mark.parametrize(
    "line",
    [
        "// Counts to `limit`, with Delta <= 1 a clock.",
        "// Here limit = 9.",
        "  // Adds one.\n  input  wire       step,",
        "  localparam [0:0] FULL = 1'b1;",
        "  wire full = total == 4'd9;  // no more will fit",
        "        COUNTING: begin\n          // A step that comes late is lost.",
        "if (full) fsm_state <= FULL;",
    ],
)
def test_the_sources_words_and_names_are_kept(line):
    assert line in verilog_of(counters(9, 9, 9))


def test_identical_instances_share_a_module():
    def modules(*limits):
        return re.findall(r"^module (\w+)", verilog_of(counters(*limits)), re.MULTILINE)

    assert modules(9, 9, 9) == ["made", "made_counter"]
    assert modules(9, 5, 9) == ["made", "made_counter_left", "made_counter_middle"]


def test_a_delay_is_named_after_its_variable_or_what_it_delays():
    def build(m, ports):
        settled = delayed(m, ports.level, 3)
        m.d.comb += ports.both.eq(settled & delayed(m, ~ports.level, 1))

    text = verilog_of(Made({"level": In(1), "both": Out(1)}, build))
    assert re.findall(r"reg (\w+);", text) == ["level_d1", "level_d2", "settled", "not_level_d1"]


@pytest.mark.needs("iverilog", "verilator")
def test_a_register_is_not_named_after_its_neighbour_in_a_tuple():
    def build(m, ports):
        held, given = Signal(), ports.level
        m.d.sync += held.eq(given)
        m.d.comb += ports.rose.eq(given & ~held)

    assert "held <= level;" in verilog_of(Made({"level": In(1), "rose": Out(1)}, build))


def test_keywords_foreign_letters_and_directives_do_no_harm(tmp_path):
    def build(m, ports):
        wire, größe, made = Signal(4), Signal(4), Signal(4)
        m.submodules.module = counter = Counter(3)
        m.d.sync += [wire.eq(counter.total), größe.eq(wire), made.eq(größe), ports.output.eq(made)]
        m.d.comb += counter.step.eq(ports.input)

    text = verilog_of(Made({"input": In(1), "output": Out(4)}, build))
    assert text.isascii() and "\\output " in text and "// > synthesis translate_off" in text
    (tmp_path / "made.v").write_text(text)
    assert_lints(tmp_path, "made.v")


def test_a_foreign_module_is_instantiated_as_given():
    def build(m, ports):
        m.submodules.delay = Instance("DELAY", p_TAPS=3, p_MODE='a"b', i_I=~ports.i, o_O=ports.o)

    text = verilog_of(Made({"i": In(1), "o": Out(1)}, build))
    assert 'DELAY #(.TAPS(3), .MODE("a\\"b")) delay (\n    .I(!i),\n    .O(o)\n  );' in text
    assert "module DELAY" not in text


def test_a_memory_with_contents_is_refused():
    def with_contents(m, ports):
        m.submodules.rom = rom = memory.Memory(shape=4, depth=2, init=[1, 2])
        m.d.comb += ports.o.eq(rom.read_port().data)

    with pytest.raises(rheobase.InputError, match="initial contents"):
        verilog_of(Made({"o": Out(4)}, with_contents))


@pytest.mark.needs("verilator", "iverilog")
def test_pads_reach_the_top_and_are_driven_only_when_enabled(tmp_path):
    def build(m, ports):
        bus, led, inner = IOPort(3, name="bus"), IOPort(1, name="led"), Module()
        swapped = Cat(bus[2], bus[:2])
        inner.submodules += IOBufferInstance(swapped, i=ports.seen, o=ports.word, oe=ports.drive)
        m.submodules.inner = inner
        m.submodules += IOBufferInstance(led, o=~ports.drive)

    members = {"word": In(3), "drive": In(1), "seen": Out(3)}
    (tmp_path / "made.v").write_text(text := verilog_of(Made(members, build)))
    assert re.search(r"inout +wire \[2:0\] bus;", text) and "output wire led;" in text
    assert_lints(tmp_path, "made.v")
    (tmp_path / "bench.v").write_text("""module bench;
      reg drive = 0; wire [2:0] bus, seen; wire led;
      made made(.word(3'b001), .drive(drive), .seen(seen), .bus(bus), .led(led));
      initial repeat (2) begin #1 $display("%b %b %b", bus, seen, led); drive = 1; end
    endmodule""")
    subprocess.run(["iverilog", "made.v", "bench.v"], cwd=tmp_path, check=True)
    shown = subprocess.run(["vvp", "a.out"], cwd=tmp_path, capture_output=True, text=True).stdout
    assert shown.splitlines() == ["zzz zzz 1", "100 001 0"]


@pytest.mark.needs("verilator", "iverilog")
def test_what_is_marked_keep_stays_with_no_reader(tmp_path):
    def build(m, ports):
        probe, copy = (Signal(4, name=name, attrs={"keep": 1}) for name in ("probe", "copy"))
        m.d.sync += probe.eq(ports.i)
        m.d.comb += [copy.eq(ports.i), ports.o.eq(copy[0])]

    (tmp_path / "made.v").write_text(text := verilog_of(Made({"i": In(4), "o": Out(1)}, build)))
    assert "(* keep = 1 *) reg [3:0] probe;" in text and "(* keep = 1 *) wire [3:0] copy;" in text
    assert_lints(tmp_path, "made.v")


def test_a_foreign_modules_text_is_given_as_bytes():
    def build(m, ports):
        m.submodules += Instance("LABEL", p_TEXT="µ\\\n", o_O=ports.o)

    assert r'.TEXT("\302\265\\\012")' in verilog_of(Made({"o": Out(1)}, build))


def test_registers_that_load_together_share_one_clock_gate():
    def build(m, ports):
        low, high, flag = (Signal(n, name=name, reset_less=True) for name, n in widths.items())
        with m.If(ports.load):
            m.d.sync += [low.eq(ports.word), high.eq(low)]
        with m.If(~ports.load):
            m.d.sync += flag.eq(high[0])
        m.d.comb += ports.held.eq(high + flag)

    widths = {"low": 2, "high": 2, "flag": 1}
    members = {"load": In(1), "word": In(2), "held": Out(2)}
    text = verilog_of(Made(members, build), SKY130_GATE)
    assert re.findall(r"\.enable\((.*)\)", text) == ["load"]
    assert "if (!load) flag <= high[0];" in text and text.count(SKY130_GATE.cell) == 1
    assert "gate" not in verilog_of(Made(members, build))
