"""Both simulators, on circuits that have nothing to do with any design."""

import operator
from itertools import product

import numpy as np
import pytest
from amaranth import Cat, Module, signed, unsigned
from amaranth.lib import data, fifo, memory, stream, wiring
from amaranth.lib.wiring import In, Out
from hypothesis import given
from hypothesis import strategies as st

from rheobase import ToolError
from rheobase.simulator.compiled import CompiledSimulation, library
from rheobase.simulator.interpreted import AmaranthSimulation
from rheobase.simulator.simulation import Waveform

both = pytest.mark.parametrize("kind", [CompiledSimulation, AmaranthSimulation])
OPERATORS = ("add", "sub", "mul", "lt", "le", "gt", "ge")
WIDE = data.StructLayout({"tag": 3, "pair": data.ArrayLayout(signed(40), 2), "top": 64})


class Queue(wiring.Component):
    words_in: In(stream.Signature(WIDE))
    words_out: Out(stream.Signature(WIDE))
    empty: Out(1)

    def elaborate(self, platform):
        m = Module()
        m.submodules.queue = queue = fifo.SyncFIFOBuffered(width=WIDE.size, depth=3)
        wiring.connect(m, wiring.flipped(self.words_in), queue.w_stream)
        wiring.connect(m, queue.r_stream, wiring.flipped(self.words_out))
        m.d.comb += self.empty.eq(queue.level == 0)
        return m


class Accumulator(wiring.Component):
    """Keeps sums in an outside SRAM, which must answer a read in the same cycle."""

    adds: In(stream.Signature(data.StructLayout({"address": 4, "amount": 8}), always_ready=True))
    sums: Out(stream.Signature(16, always_ready=True))

    def elaborate(self, platform):
        m = Module()
        m.submodules.sram = sram = memory.Memory(shape=16, depth=16, init=[])
        read, write = sram.read_port(domain="comb"), sram.write_port()
        m.d.comb += [
            read.addr.eq(self.adds.p.address),
            write.addr.eq(read.addr),
            write.data.eq(read.data + self.adds.p.amount),
            write.en.eq(self.adds.valid),
            self.sums.p.eq(write.data),
            self.sums.valid.eq(self.adds.valid),
        ]
        return m


class Pins(wiring.Component):
    """Its ripple reads the word that it drives, so it does not settle in one pass."""

    bus: In(wiring.Signature({"levels": Out(signed(4), init=-1).array(2)}))
    total: Out(signed(5))
    ripple: Out(4)
    late: Out(signed(5))

    def elaborate(self, platform):
        m = Module()
        a, b = self.bus.levels
        m.d.comb += [self.total.eq(a + b), self.ripple.eq(Cat(0, self.ripple[:-1]) ^ a[:])]
        m.d.sync += self.late.eq(self.total)
        return m


class Counter(wiring.Component):
    count: Out(16)

    def elaborate(self, platform):
        m = Module()
        m.d.sync += self.count.eq(self.count + 1)
        return m


item = st.tuples(st.integers(0, 7), st.integers(-(2**39), 2**39 - 1), st.integers(0, 2**64 - 1))


@given(
    st.lists(st.tuples(item, st.integers(0, 4)), min_size=1, max_size=20),
    st.lists(st.booleans(), max_size=9),
    st.integers(0, 30),
)
def test_streams_keep_every_value_and_agree_on_every_cycle(items, ready, pause):
    tags, halves, tops = zip(*(values for values, _ in items), strict=True)
    pairs = [[half, ~half] for half in halves]
    due = np.cumsum([gap for _, gap in items])
    pattern = np.array([*ready, True])
    runs = []
    for kind in (CompiledSimulation, AmaranthSimulation):
        with kind(Queue()) as simulation:
            simulation.throttle("words_out", pattern)
            words = {"tag": tags, "pair": pairs, "top": np.array(tops, np.uint64)}
            simulation.send("words_in", words, due)
            simulation.run(pause)
            simulation.drain(1000, idle="empty")
            cycles, values = simulation.take("words_out")
            assert values["tag"].tolist() == list(tags)
            assert values["pair"].tolist() == pairs
            assert values["top"].tolist() == list(tops)
            assert pattern[cycles % len(pattern)].all()
            assert (cycles > due).all()
            runs.append((simulation.cycle, cycles.tolist()))
    assert runs[0] == runs[1]


@both
def test_a_device_answers_within_the_cycle(kind):
    address, amount = np.random.default_rng(0).integers(0, [[16], [256]], (2, 200))
    with kind(Accumulator()) as simulation:
        simulation.send("adds", {"address": address, "amount": amount})
        simulation.drain(200)
        cycles, sums = simulation.take("sums")
    assert cycles.tolist() == list(range(200))
    assert sums.tolist() == [
        amount[: n + 1][address[: n + 1] == address[n]].sum() for n in range(200)
    ]


@both
def test_pins_give_their_changes(kind):
    with kind(Pins()) as simulation:
        simulation.drive("bus__levels__0", [5, -8], [6, 9])
        simulation.drive("bus__levels__0", 1, 2)
        simulation.drive("bus__levels__1", -8, 9)
        simulation.run(12)
        changes = {
            name: np.stack(simulation.take(name)).tolist() for name in ("total", "late", "ripple")
        }
    assert changes["total"] == [[0, 2, 6, 9], [-2, 0, 4, -16]]
    assert changes["late"] == [[0, 1, 3, 7, 10], [0, -2, 0, 4, -16]]
    assert changes["ripple"] == [[0, 2, 6, 9], [0b0101, 0b1111, 0b0011, 0b1000]]


@both
def test_a_stalled_circuit_is_an_error_and_not_a_hang(kind):
    with kind(Queue()) as simulation:
        simulation.throttle("words_out", [False])
        simulation.send("words_in", {"tag": np.arange(8), "pair": [[0, 0]], "top": 0})
        with pytest.raises(ToolError, match="stalled"):
            simulation.drain(50)
        assert (simulation.cycle, simulation.waiting("words_in")) == (50, 5)


def test_nothing_is_lost_when_a_record_fills():
    with CompiledSimulation(Counter()) as simulation:
        simulation.run(50_000)
        assert (np.stack(simulation.take("count")) == np.arange(50_000)).all()


@both
def test_a_waveform_covers_its_clocks_and_changes_no_result(kind, tmp_path):
    path = tmp_path / "a wave.vcd"
    with kind(Counter(), clock_hz=1e6, waveform=Waveform(path, clocks=20)) as simulation:
        simulation.run(100)
        assert simulation.take("count").values.tolist() == list(range(100))
    text = path.read_text()
    counts = {int(line[1:].split()[0], 2) for line in text.splitlines() if line.startswith("b")}
    assert " count " in text
    assert counts == set(range(21))


def test_the_same_circuit_is_compiled_once(monkeypatch):
    CompiledSimulation(Counter()).close()
    monkeypatch.setattr(library, "run_yosys", lambda *_, **__: pytest.fail("compiled again"))
    CompiledSimulation(Counter()).close()


@both
def test_a_pin_can_end_a_run(kind):
    with kind(Queue()) as simulation:
        simulation.send("words_in", {"tag": [1, 2], "pair": [[0, 0]], "top": 0}, [0, 500])
        simulation.run(1)
        assert not simulation.run(1, until="empty")
        assert simulation.run(100, until="empty")
        assert simulation.cycle == 4
        simulation.clear("words_in")
        simulation.run(600)
        assert simulation.take("words_out").values["tag"].tolist() == [1]


class Arithmetic(wiring.Component):
    def __init__(self, shapes):
        results = {name: Out(signed(64)) for name in OPERATORS}
        super().__init__({"a": In(shapes[0]), "b": In(shapes[1]), **results})

    def elaborate(self, platform):
        m = Module()
        m.d.comb += [
            getattr(self, name).eq(getattr(operator, name)(self.a, self.b)) for name in OPERATORS
        ]
        return m


@pytest.mark.parametrize(
    "shapes",
    [(signed(9), signed(33)), (unsigned(32), unsigned(31)), (signed(64), unsigned(40))],
    ids=str,
)
def test_compiled_arithmetic_is_pythons(shapes):
    def values(shape):
        low = -(2 ** (shape.width - 1)) * shape.signed
        return [low, low + 1, 0, 1, 77, low + 2**shape.width - 1]

    with CompiledSimulation(Arithmetic(shapes)) as simulation:
        latest = {}
        for a, b in product(*map(values, shapes)):
            simulation.drive("a", a)
            simulation.drive("b", b)
            simulation.run(1)
            for name in OPERATORS:
                latest.update((name, value) for value in simulation.take(name).values.tolist())
                assert (latest[name] - getattr(operator, name)(a, b)) % 2**64 == 0
