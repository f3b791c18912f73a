import csv

import pytest

import rheobase
from rheobase.designs.tt_detector import study as speed

pytestmark = pytest.mark.slow


@pytest.mark.needs("iverilog", "verilator")
def test_four_simulators_give_one_output(tmp_path):
    rheobase.study("speed", seconds=0.004, output=tmp_path)
    rows = list(csv.DictReader((tmp_path / "results.csv").read_text().splitlines()))
    assert [row["simulator"] for row in rows] == ["compiled", "amaranth", "icarus", "verilator"]
    assert {(row["cycles"], row["same_output"]) for row in rows} == {("40000", "True")}


def test_a_simulator_that_disagrees_fails_the_study(tmp_path, monkeypatch):
    class Late(speed.AmaranthSimulation):
        def take(self, name):
            cycles, values = super().take(name)
            return speed.Trace(cycles + 1, values)

    monkeypatch.setattr(speed, "AmaranthSimulation", Late)
    with pytest.raises(rheobase.ToolError, match="amaranth gave another output"):
        rheobase.study("speed", seconds=0.0003, output=tmp_path)
