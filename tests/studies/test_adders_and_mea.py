"""The two studies of approximate adders, on a few choices and without place and route."""

import json
from dataclasses import replace

import numpy as np
import pytest

import rheobase
from rheobase.designs.mea.bank import play_sets
from rheobase.designs.mea.study import mark_worth_taking
from rheobase.designs.mea.study_power import on_cells
from rheobase.designs.shared import hassan_2023 as paper
from rheobase.flow import costs
from rheobase.flow.liberty import read_liberty
from rheobase.gateware.adders import Adder
from rheobase.gateware.mea.core import FilterSet
from rheobase.host.recordings.digitize import digitize
from rheobase.host.recordings.synthetic import synthetic_recording
from rheobase.model import adders as model
from rheobase.run import Request
from rheobase.simulator import ice40_netlist
from rheobase.simulator.backends import BACKENDS, Runner
from rheobase.spec.adder import AdderParameters
from rheobase.spec.mea import MeaParameters

pytestmark = pytest.mark.slow

ADDERS = [
    AdderParameters(kind="exact", width=16),
    AdderParameters(kind="ripple", width=16),
    AdderParameters(kind="loa", width=16, approx_bits=16),
]
FEW = [
    AdderParameters(kind="exact", width=8),
    AdderParameters(kind="ripple", width=8),
    AdderParameters(kind="loa", width=8, approx_bits=8),
    AdderParameters(kind="aa2", width=8, ripple=True),
]


@pytest.fixture(scope="module")
def batch():
    return costs.in_batches([Adder(p) for p in ADDERS], 3)[0]


def test_xilinx_estimates_count_only_the_circuit(batch):
    exact, ripple, ors = costs.on_xilinx(batch)
    assert exact.area == ors.area == 16 < ripple.area
    assert 0 < ors.delay_ns < min(exact.delay_ns, ripple.delay_ns)


@pytest.mark.shared
@pytest.mark.needs("sta")
def test_sixteen_or_gates_on_sky130(batch, liberty):
    _, ripple, ors = costs.on_cells(read_liberty(liberty["tt-sky130"]), batch)
    assert ors.area == pytest.approx(16 * 6.256, abs=0.1)
    assert 0 < 4 * ors.delay_ns < ripple.delay_ns


@pytest.mark.shared
def test_study_adders_gives_power_beside_the_papers_claim(tmp_path, monkeypatch, liberty):
    monkeypatch.setattr("rheobase.designs.adder.study.choices", lambda: FEW)
    monkeypatch.setattr(costs, "on_xilinx", lambda batch: [costs.Cost(5, 1.0) for _ in batch.names])
    monkeypatch.setattr(costs, "_routed_delay_ns", lambda netlist: 2.0)
    result = rheobase.study("adders", jobs=1, output=tmp_path, liberty=liberty["tt-sky130"])
    _, ripple, ors, aa2 = result.summary["results"]
    # By hand, in fJ for a pulse of an or2_0: each input has one in 4 clocks, the output 3 in 16.
    each_fj = (5.024 + 5.180) / 4 + 13.77 * 3 / 16
    assert ors["cells_power_uw"] == pytest.approx(8 * each_fj / 10, rel=0.01)
    saving = 100 - 100 * aa2["cells_power_uw"] / ripple["cells_power_uw"]
    assert saving > aa2["paper_power_saving"] == 0.9
    assert f"{saving:.1f} to {saving:.1f}" in result.report.read_text()


@pytest.mark.shared
def test_a_sets_power_follows_its_signal_and_a_wrong_netlist_is_noticed(liberty, monkeypatch):
    library = read_liberty(liberty["tt-ihp"])
    p = MeaParameters(channels=1, lanes=1, order=4)
    recording = synthetic_recording(seconds=0.5, rate_hz=7000)[0]

    def run(gain):
        return on_cells(library, [p], p, digitize(recording, 12, gain), Request({}))

    ((loud,), failures), ((silent,), _) = run(None), run(1e-9)
    assert (failures, loud["cells_power_seconds"]) == ([], 0.5)
    assert loud["cells_data_uw"] > 100 * silent["cells_data_uw"]
    wrong = FilterSet(replace(p, adder="loa", mode=3))
    monkeypatch.setattr("rheobase.designs.mea.study_power.FilterSet", lambda p: wrong)
    assert "cells and model differ" in run(None)[1][0]


def test_a_netlist_gives_its_models_sums_and_its_toggles(batch):
    a, b = model.random_operands(16, 2**14)
    nets = [*ice40_netlist.to_nets(a, 16), *ice40_netlist.to_nets(b, 16)]
    for p, netlist in zip(ADDERS, costs.ice40_netlists(batch), strict=True):
        response = ice40_netlist.evaluate(netlist, "given", nets, "got")
        assert np.array_equal(ice40_netlist.to_words(response.outputs), model.add(a, b, p))
    assert response.toggles == pytest.approx(16 * 2 * 0.75 * 0.25, 0.02)  # an OR is 1 in 3 of 4


def test_study_adders_sets_its_figures_beside_the_papers(tmp_path, monkeypatch):
    monkeypatch.setattr(paper, "WIDTHS", (8,))
    monkeypatch.setattr(costs, "on_xilinx", lambda batch: [costs.Cost(5, 1.0) for _ in batch.names])
    monkeypatch.setattr(costs, "_routed_delay_ns", lambda netlist: 2.0)
    result = rheobase.study("adders", jobs=1, output=tmp_path)
    rows = {(r["kind"], r["prediction"], r["exact_part"]): r for r in result.summary["results"]}
    aa2, exact = rows["aa2", "half", "gates"], rows["exact", "none", "operator"]
    assert (aa2["nmed"], aa2["paper_nmed"]) == (pytest.approx(0.0285, abs=5e-5), 0.0281827)
    assert (exact["error_rate"], exact["ice40_luts"], "paper_delay_ns" in exact) == (0, 8, False)
    assert "6 of the paper" in result.report.read_text()


def test_sets_as_circuits_equal_their_models():
    signal = digitize(synthetic_recording(seconds=0.5, rate_hz=7000, channels=2)[0], 12)
    sets = [
        MeaParameters(channels=2, order=2, threshold=(-500, -900)),
        MeaParameters(channels=2, order=4, adder="loa", mode=3),
    ]
    outputs = []
    for backend in ("compiled", "model"):
        with Runner(BACKENDS[backend]) as runner:
            outputs += play_sets(sets, signal, runner)
    (filtered, spikes), expected = outputs
    assert np.array_equal(filtered, expected[0]) and np.array_equal(spikes, expected[1])
    assert spikes.any(axis=0).all()


def test_a_choice_that_is_beaten_or_unfaithful_is_not_worth_taking():
    marks = [(1, 400, 3.5), (0.97, 400, 2.7), (0.96, 410, 2.7), (0.55, 300, 2.5)]
    keys = "agreement", "xilinx_luts", "xilinx_delay_ns"
    rows = [dict(zip(keys, each, strict=True)) for each in marks]
    mark_worth_taking(rows)
    assert [row["worth_taking"] for row in rows] == [True, True, False, False]


def test_study_mea_ranks_the_choices_and_says_when_no_circuit_ran(tmp_path, monkeypatch):
    monkeypatch.setenv("CXX", "no-such-compiler")
    sizes = iter(range(100, 200))  # each choice costs more than the last
    monkeypatch.setattr(
        costs, "on_xilinx", lambda batch: [costs.Cost(next(sizes), 1.0) for _ in batch.names]
    )
    summary = rheobase.study("mea", jobs=1, output=tmp_path).summary
    orders, choices = ([r for r in summary["results"] if r["table"] == n] for n in (1, 6))
    assert [row["order"] for row in orders] == [4, 8, 12, 16, 24]
    assert min(row["recall"] for row in orders) > 0.9
    assert [row["adder"] for row in choices if row["worth_taking"]] == ["exact"]
    aa2 = [row for row in choices if (row["adder"], row["exact_part"]) == ("aa2", "gates")]
    assert [row["paper_found"] for row in aa2] == [1, 0.9872, 0.6025, 0.2361]
    assert aa2[0]["agreement"] > 0.8 > aa2[-1]["agreement"]
    assert "--liberty" in (tmp_path / "report.html").read_text()
    assert "no circuit ran" in json.dumps(summary["warnings"])
