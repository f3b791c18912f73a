"""Whatever Amaranth can say, the Verilog means the same: Icarus against Amaranth's simulator."""

import operator
import random

import pytest
from amaranth import (
    Array,
    Cat,
    ClockDomain,
    ClockSignal,
    Const,
    DomainRenamer,
    EnableInserter,
    Module,
    Mux,
    ResetInserter,
    ResetSignal,
    Shape,
    Signal,
    signed,
)
from amaranth.lib import data, fifo, memory
from amaranth.lib.wiring import In, Out
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from rheobase.flow.verilog.equivalence import compare_with_netlist
from rheobase.platforms.clock_gates import CLOCK_GATES_DEFINE, ClockGate
from tests.flow.verilog.circuits import Made, assert_lints, assert_same_run, verilog_of

pytestmark = pytest.mark.needs("iverilog", "verilator")

GATE = ClockGate("a_gate")
BINARY = [
    getattr(operator, name)
    for name in "add add sub sub mul and_ or_ xor eq ne lt le gt ge floordiv mod".split()  # noqa: SIM905
]
UNARY = [
    "__neg__",
    "__invert__",
    "__abs__",
    "any",
    "all",
    "xor",
    "bool",
    "as_signed",
    "as_unsigned",
]
PAIR = data.StructLayout({"low": signed(3), "high": 4})


class Maker:
    """Random values and statements over a growing pool of signals."""

    def __init__(self, rng, pool):
        self.rng, self.pool = rng, list(pool)

    def shape(self):
        return Shape(self.rng.choice([1, 1, 2, 3, 5, 8]), self.rng.random() < 0.4)

    def small(self):
        return self.value(1)[: self.rng.randint(1, 3)]

    def value(self, depth=3):
        rng = self.rng
        if depth == 0 or rng.random() < 0.1:
            constant = Const(rng.choice([0, 1, -1, 2, rng.randint(-130, 130)]), self.shape())
            return rng.choice(self.pool) if rng.random() < 0.8 else constant
        a, b = self.value(depth - 1), self.value(depth - 1)
        start = rng.randrange(len(a))
        plain = Cat(a)  # past a signed end, Amaranth's simulator and netlist disagree
        result = rng.choice(
            [
                *[lambda: rng.choice(BINARY)(a, b)] * 6,
                *[lambda: getattr(a, rng.choice(UNARY))()] * 2,
                *[lambda: Mux(self.value(depth - 1), a, b)] * 2,
                *[lambda: a[start : rng.randint(start + 1, len(a))]] * 2,
                lambda: Cat(a, b, a[:0]),
                lambda: rng.choice([operator.lshift, operator.rshift])(a, self.small()),
                lambda: rng.choice([operator.lshift, operator.rshift])(a, rng.randrange(10)),
                lambda: rng.choice([plain.bit_select, plain.word_select])(
                    self.small(), rng.randint(1, 3)
                ),
                lambda: Array([a, b, self.value(0), b][: rng.randint(1, 4)])[
                    self.small()
                ].as_value(),
                lambda: Array(rng.randint(-9, 9) for _ in range(9))[a[:4]].as_value(),
                lambda: a[:3].matches("".join(rng.choices("01-", k=len(a[:3]))), 0),
            ]
        )()
        result = result[:40] if len(result) > 40 else result if len(result) else a
        if rng.random() < 0.15:
            self.pool.append(result)
        return result

    def target(self, signals):
        rng = self.rng
        one, other = rng.sample(signals, 2)
        start = rng.randrange(len(one))
        return rng.choice(
            [
                *[one] * 6,
                one[start : rng.randint(start + 1, len(one))],
                Cat(one, other),
                one.bit_select(self.small(), 1),
                one.word_select(self.small(), 2),
                Array([one, other])[self.value(1)[0]],
            ]
        )

    def statements(self, m, domain, signals, depth=2):
        rng = self.rng
        for _ in range(rng.randint(0 if depth < 2 else 3, 3)):
            kind = rng.randrange(4) if depth else 0
            if kind < 2:
                m.d[domain] += self.target(signals).eq(self.value(rng.randint(0, 3)))
            elif kind == 2:
                for branch in [m.If, m.Elif, m.Elif][: rng.randint(1, 3)]:
                    with branch(self.value(rng.randint(0, 2))[-1]):
                        self.statements(m, domain, signals, depth - 1)
                if rng.random() < 0.5:
                    with m.Else():
                        self.statements(m, domain, signals, depth - 1)
            else:
                with m.Switch(Cat(self.value(1), self.pool[0])[:2]):
                    for pattern in rng.sample([0, 1, 2, 3, "1-"], rng.randint(1, 4)):
                        with m.Case(pattern):
                            self.statements(m, domain, signals, depth - 1)
                    with m.Default():
                        self.statements(m, domain, signals, depth - 1 if rng.random() < 0.4 else 0)


def random_circuit(seed):
    """Three blocks that reach into each other, some under an inserter."""

    def build(m, ports):
        rng = random.Random(seed)
        maker, made = Maker(rng, [ports.a, ports.b, ports.c, ports.pair.as_value()]), []
        for _ in range(3):
            block = Module()
            for domain in ("comb", "sync"):
                shapes = [maker.shape() for _ in range(3)]
                signals = [Signal(s, init=Const(rng.getrandbits(8), s).value) for s in shapes]
                signals.append(Signal(PAIR, name="pair").as_value())
                maker.pool += signals * (domain == "sync")
                maker.statements(block, domain, signals)
                maker.pool += signals
                made += signals
            for inserter in rng.choices([ResetInserter, EnableInserter], k=rng.randint(0, 2)):
                block = inserter(maker.value(1)[0])(block)
            m.submodules += block
        m.d.comb += [ports.state.eq(Cat(made)), ports.result.eq(maker.value(4))]

    inputs = {"a": In(8), "b": In(signed(5)), "c": In(1), "pair": In(PAIR)}
    return Made({**inputs, "state": Out(190), "result": Out(signed(45))}, build)


@settings(max_examples=8, deadline=None, phases=[Phase.generate])
@given(seed=st.integers(0, 2**32))
def test_random_circuits_run_the_same_and_lint(seed, tmp_path_factory):
    folder = tmp_path_factory.mktemp("circuit")
    assert_same_run(lambda: random_circuit(seed), folder, seed=seed)
    # Verilator finds more of a random circuit's constants than we do.
    assert_lints(folder, "made.v", waived=("UNSIGNED", "CMPCONST", "UNUSED"))
    assert_same_run(lambda: random_circuit(seed), folder, gate=GATE, define=CLOCK_GATES_DEFINE)


def test_a_part_past_a_signed_end_is_as_in_the_netlist():
    def build(m, ports):
        word, at = ports.word, ports.at
        parts = word.bit_select(at, 1), word.bit_select(at, 7), word.word_select(at, 2)
        m.d.comb += ports.parts.eq(Cat(*parts, word.word_select(at, 7)))

    members = {"word": In(signed(5)), "at": In(3), "parts": Out(17)}
    text = verilog_of(Made(members, build))
    assert compare_with_netlist(Made(members, build), text, "made").difference is None


def signed_index(m, ports):
    at = Signal(signed(3))
    m.d.sync += at.eq(ports.a)
    lag = (ports.a[:2] - ports.a[2:4]).as_unsigned()
    m.d.comb += ports.o.eq(Cat(ports.a.bit_select(at.as_unsigned(), 1), ports.a.bit_select(lag, 1)))


def queue_of_nothing(m, ports):
    m.submodules.queue = queue = fifo.SyncFIFO(width=0, depth=4)
    m.d.comb += [queue.w_en.eq(ports.a[0]), queue.r_en.eq(ports.a[1]), ports.o.eq(queue.level)]


def from_gray(m, ports):
    m.d.comb += [ports.o[at].eq(ports.a[at] ^ ports.o[at + 1 : at + 2].any()) for at in range(8)]


def switch_of_constants(m, ports):
    with m.Switch(ports.a[:4]):
        for at in range(1, 13):
            with m.Case(at):
                m.d.comb += ports.o.eq(at * at - 50)
        with m.Default():
            m.d.comb += ports.o.eq(7)


@pytest.mark.parametrize("build", [signed_index, queue_of_nothing, from_gray, switch_of_constants])
def test_odd_circuits_run_the_same_and_lint(build, tmp_path):
    assert_same_run(lambda: Made({"a": In(8), "o": Out(8)}, build), tmp_path)
    assert_lints(tmp_path, "made.v")
    assert ("function" in (tmp_path / "made.v").read_text()) == (build is switch_of_constants)


def with_memory(depth, reading, granularity=None, writers=1):
    def build(m, ports):
        m.submodules.store = store = memory.Memory(shape=8, depth=depth, init=[])
        filled = Signal(3)  # the first clocks write every word, so that none is unknown
        m.d.sync += filled.eq(filled + (filled < 7))
        writes = [store.write_port(granularity=granularity) for _ in range(writers)]
        for at, write in enumerate(writes):
            m.d.comb += [
                write.addr.eq((Mux(filled < 7, filled, ports.at[:3]) + at) % depth),
                write.data.eq(ports.word + at),
                write.en.eq(Mux(filled < 7, -1, ports.enables)),
            ]
        transparent = writes if reading == "new" else ()
        read = store.read_port(
            domain="comb" if reading == "comb" else "sync", transparent_for=transparent
        )
        m.d.comb += [read.addr.eq(ports.at[3:] % depth), ports.found.eq(read.data)]
        if reading != "comb":
            m.d.comb += read.en.eq(ports.enables[2] | (filled < 7))

    return Made({"at": In(6), "word": In(8), "enables": In(3), "found": Out(8)}, build)


@pytest.mark.parametrize("reading", ["old", "new", "comb"])
@pytest.mark.parametrize("shape", [(1,), (5,), (4, 4), (3, None, 2)])
def test_memories_run_the_same_plain_and_gated(shape, reading, tmp_path):
    for gating in ({}, {"gate": GATE}, {"gate": GATE, "define": CLOCK_GATES_DEFINE}):
        make = lambda: with_memory(shape[0], reading, *shape[1:])  # noqa: E731
        assert_same_run(make, tmp_path, clocks=150, known_from=8, **gating)
        if "define" not in gating:
            assert_lints(tmp_path, "made.v")


def with_domains():
    def build(m, ports):
        m.domains.falling = falling = ClockDomain(clk_edge="neg")
        m.domains.sudden = sudden = ClockDomain(async_reset=True)
        m.d.comb += [each.clk.eq(ClockSignal()) for each in (falling, sudden)]
        m.d.comb += [falling.rst.eq(ResetSignal()), sudden.rst.eq(ResetSignal() | ports.clear)]
        m.d.sudden += ports.count.eq(ports.count + 1)
        inner = Module()
        inner.d.sync += ports.late.eq(ports.count)
        m.submodules.inner = DomainRenamer("falling")(inner)
        m.d.sync += ports.later.eq(ports.late)

    return Made({"clear": In(1), "count": Out(4, init=3), "late": Out(4), "later": Out(4)}, build)


def test_other_clock_domains_keep_their_edges_and_resets():
    text = verilog_of(with_domains())
    assert compare_with_netlist(with_domains(), text, "made") == (None, 12)
    for right, wrong in [("negedge", "posedge"), (" or posedge sudden_rst", "")]:
        assert right in text
        assert compare_with_netlist(with_domains(), text.replace(right, wrong), "made").difference
