"""Each adder against its model, and the models against the publication."""

import pickle

import numpy as np
import pytest
from amaranth import Cat
from amaranth.sim import Simulator
from hypothesis import given
from hypothesis import strategies as st

import rheobase
from rheobase.designs.adder.harness import simulate_sums
from rheobase.designs.adder.study import nmed_range
from rheobase.designs.shared import hassan_2023 as paper
from rheobase.gateware.adders import Adder
from rheobase.model import adders as model
from rheobase.simulator.backends import BACKENDS, Runner
from rheobase.simulator.simulation import Trace
from rheobase.simulator.verilog_simulators import ICARUS, run_verilog
from rheobase.spec.adder import KINDS, AdderParameters

APPROXIMATE = ["cpreda", "aa2", "gear", "loa"]


def interpreted(p, pairs):
    adder, sums = Adder(p), []

    async def bench(ctx):
        for a, b in pairs:
            ctx.set(adder.a, int(a))
            ctx.set(adder.b, int(b))
            sums.append(ctx.get(adder.sum))

    simulator = Simulator(adder)
    simulator.add_testbench(bench)
    simulator.run()
    return sums


@pytest.mark.parametrize(
    ("kind", "bits"), [("exact", 4), ("ripple", 4), *((k, n) for k in APPROXIMATE for n in (4, 8))]
)
def test_circuit_equals_model_on_every_8_bit_pair(kind, bits):
    p = AdderParameters(kind=kind, width=8, approx_bits=bits)
    a, b = np.divmod(np.arange(2**16), 256)
    with Runner(BACKENDS["compiled"]) as runner:
        sums = simulate_sums(p, a, b, runner)
    assert np.array_equal(sums, model.add(a, b, p))
    assert np.array_equal(sums, (a + b) % 256) == (kind not in APPROXIMATE)


@pytest.mark.parametrize("kind", list(KINDS))
@given(width=st.integers(1, 80), data=st.data())
def test_circuit_equals_model_at_any_size(kind, width, data):
    p = AdderParameters(
        kind=kind,
        width=width,
        approx_bits=data.draw(st.integers(0, width)),
        connect_carry=data.draw(st.booleans()),
        ripple=data.draw(st.booleans()),
        gear_r=data.draw(st.integers(1, 5)),
        gear_p=data.draw(st.integers(0, 5)),
    )
    a, b = model.random_operands(width, 12)
    assert interpreted(p, zip(a, b, strict=True)) == model.add(a, b, p).tolist()


# Cout and S for Cin, A, B = 000 to 111, from the publication's Tables 2 and 3.
@pytest.mark.parametrize(
    ("kind", "table"),
    [
        ("ripple", "00 01 01 10 01 10 10 11"),
        ("cpreda", "00 01 01 10 01 00 00 11"),
        ("aa2", "01 01 01 10 01 10 10 10"),
    ],
)
def test_the_published_truth_tables(kind, table):
    """Bit 1 is the cell. Bit 0 makes its carry in, and bit 2 shows its carry out."""
    p = AdderParameters(kind=kind, width=3, approx_bits=2)
    pairs = [(2 * a + carry, 2 * b + carry) for carry in (0, 1) for a in (0, 1) for b in (0, 1)]
    for sums in (interpreted(p, pairs), model.add(*np.transpose(pairs), p)):
        assert " ".join(f"{each >> 1:02b}" for each in sums) == table


def test_gear_is_the_published_twelve_bit_example():
    a, b = model.random_operands(12, 5000)
    parts = [((a >> low) % 16 + (b >> low) % 16) % 16 for low in range(0, 10, 2)]
    expected = parts[0] + sum(part // 4 << 2 * n + 2 for n, part in enumerate(parts) if n)
    assert np.array_equal(model.add(a, b, AdderParameters(kind="gear", approx_bits=12)), expected)


def test_the_lower_part_or_adder_carries_from_its_top_pair():
    p = AdderParameters(kind="loa", width=8)
    assert model.add([0x17, 0x19], [0x25, 0x2A], p).tolist() == [0x37, 0x4B]


def test_nmed_agrees_with_the_publication():
    outside = []
    for (kind, prediction, width), published in paper.ADDERS.items():
        if published.nmed is not None:
            bits = width if prediction == "full" else width // 2
            a, b = model.trial_operands(width, 2**20)
            sums = model.add(a, b, AdderParameters(kind=kind, width=width, approx_bits=bits))
            low, high = nmed_range(
                model.normalized(model.error_distances(a, b, sums, width), width)
            )
            outside += [(kind, prediction, width)] * (not low <= published.nmed <= high)
    assert set(outside) <= {("gear", "full", 24)}


def test_connecting_gears_carry_cuts_its_error(tmp_path):
    options = {"backend": "model", "output": tmp_path}
    dropped, connected = (
        rheobase.simulate("adder", settings={"kind": "gear", **more}, **options).summary["nmed"]
        for more in ({}, {"connect_carry": True})
    )
    assert dropped > 10 * connected > 0


@pytest.mark.needs("iverilog")
@pytest.mark.parametrize("kind", ["aa2", "gear"])
def test_the_verilog_equals_the_model(kind, tmp_path):
    chosen = {"kind": kind, "width": 24, "approx_bits": 13}
    p, (a, b) = AdderParameters(**chosen), model.random_operands(24, 300)
    ports = rheobase.describe("adder", settings=chosen).ports
    assert [port.name for port in ports] == ["a", "b", "sum"]
    design = rheobase.verilog("adder", settings=chosen), p.top, ports
    inputs = {"a": Trace(np.arange(300), a), "b": Trace(np.arange(300), b)}
    window = {"cycles": 300, "known_from": 0, "folder": tmp_path}
    sums = run_verilog(ICARUS, *design, inputs, watch=["sum"], **window).outputs["sum"]
    assert sums.values.tolist() == model.add(a, b, p).tolist()


def test_sim_takes_words_wider_than_the_machines(tmp_path):
    chosen = {"kind": "cpreda", "width": 100, "approx_bits": 100}
    summary = rheobase.simulate("adder", settings=chosen, output=tmp_path).summary
    assert (summary["backend"], summary["nmed"]) == ("compiled", pytest.approx(0.32, abs=0.01))


def test_an_adder_that_differs_from_its_model_is_caught(tmp_path):
    rheobase.register_adder("or", circuit=lambda m, a, b, p: a | b, model=lambda a, b, p: a ^ b)
    with pytest.raises(rheobase.ToolError, match="differ on 7 of 16 pairs"):
        chosen = {"kind": "or", "width": 2, "approx_bits": 2}
        rheobase.simulate("adder", settings=chosen, backend="amaranth", output=tmp_path)


def _zero_circuit(m, a, b, p):
    return Cat()


def _zero_model(a, b, p):
    return 0 * a


def test_a_users_adder_travels_to_a_worker_with_its_parameters():
    rheobase.register_adder("zero", circuit=_zero_circuit, model=_zero_model)
    sent = pickle.dumps(AdderParameters(kind="zero", width=8))
    del KINDS["zero"]
    p = pickle.loads(sent)
    assert model.add([0x1F], [0x2F], p).tolist() == interpreted(p, [(0x1F, 0x2F)]) == [0x30]


@pytest.mark.parametrize(("name", "message"), [("gear", "own adders"), ("My Adder", "lower-case")])
def test_a_bad_name_is_refused(name, message):
    with pytest.raises(rheobase.InputError, match=message):
        rheobase.register_adder(name, circuit=_zero_circuit, model=_zero_model)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["-s", "approx_bits=13"], "at most width, 12"),
        (["-s", "kind=aa3"], "one of exact, ripple, cpreda"),
        (["--seconds", "1"], "random operands"),
    ],
)
def test_what_cannot_work_is_refused(cli, words, message):
    status, _, error = cli("sim", "adder", *words)
    assert (status, message in error) == (2, True)
