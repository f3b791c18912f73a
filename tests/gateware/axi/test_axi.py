"""The AXI wrapper's Verilog, from an unknown state under Icarus."""

import json
from pathlib import Path

import pytest
from cocotb_tools.runner import get_results, get_runner

from rheobase.flow.verilog import to_verilog
from rheobase.gateware.axi import AxiWrapper
from rheobase.gateware.mea import Mea
from rheobase.spec.mea import MeaParameters


@pytest.mark.needs("iverilog")
def test_the_wrapper_under_cocotbext_axi(tmp_path, monkeypatch):
    chosen = {"channels": 5, "lanes": 2, "order": 2, "hold": 2}
    p, source = MeaParameters(**chosen), tmp_path / "wrapper.v"
    source.write_text(to_verilog(AxiWrapper(p, Mea(p)), "mea", p))
    monkeypatch.syspath_prepend(Path(__file__).parent)
    runner, where = get_runner("icarus"), {"hdl_toplevel": p.top, "build_dir": tmp_path}
    runner.build(sources=[source], timescale=("1ns", "1ps"), **where)
    environment = {"SETTINGS": json.dumps(chosen), "COCOTB_LOG_LEVEL": "WARNING"}
    results = runner.test("axi_bench", extra_env=environment, **where)
    assert get_results(results) == (5, 0)
