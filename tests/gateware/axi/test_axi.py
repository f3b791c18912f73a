"""The AXI wrapper's Verilog, from an unknown state under Icarus."""

import json
from pathlib import Path

import pytest
from cocotb_tools.runner import get_results, get_runner

from rheobase.designs import DESIGNS
from rheobase.flow.verilog import to_verilog
from rheobase.gateware.axi import AxiWrapper

MEA = {"channels": 5, "lanes": 2, "order": 2, "hold": 2}


@pytest.mark.needs("iverilog")
@pytest.mark.parametrize(
    ("name", "chosen", "pattern", "count"),
    [
        ("mea", MEA, "^(?!.*(detector|core_drops))", 5),
        ("mea", MEA | {"drop_events": True}, "core_drops", 1),
        ("detector", {"channels": 3, "lanes": 2, "rate_hz": 5000}, "detector", 1),
    ],
    ids=["mea", "dropping", "detector"],
)
@pytest.mark.slow
def test_the_wrapper_under_cocotbext_axi(name, chosen, pattern, count, tmp_path, monkeypatch):
    p, source = DESIGNS[name].parameters(**chosen), tmp_path / "wrapper.v"
    source.write_text(to_verilog(AxiWrapper(p, DESIGNS[name].circuit(p)), name, p))
    monkeypatch.syspath_prepend(Path(__file__).parent)
    runner, where = get_runner("icarus"), {"hdl_toplevel": p.top, "build_dir": tmp_path}
    runner.build(sources=[source], timescale=("1ns", "1ps"), **where)
    environment = {"DESIGN": name, "SETTINGS": json.dumps(chosen), "COCOTB_LOG_LEVEL": "WARNING"}
    results = runner.test("axi_bench", test_filter=pattern, extra_env=environment, **where)
    assert get_results(results) == (count, 0)
