import csv
import gzip
import json
import re
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
import yaml

import rheobase
from rheobase.model.tt_detector_vector import settings_vector
from rheobase.platforms.tiny_tapeout import PROCESSES
from rheobase.spec.tt_detector import TTDetectorParameters
from tests.chips import failed_cocotb_tests, put_on_gates


def build(folder, target="tt-sky130", **options):
    return rheobase.build("tt-detector", target, output=folder, **options).summary


@pytest.mark.parametrize(
    ("target", "shuttle", "pdk"),
    [
        ("tt-sky130", "ttsky26d", "sky130A"),
        ("tt-ihp", "ttihp26a", "ihp-sg13g2"),
        ("tt-gf180", "ttgf26b", "gf180mcuD"),
    ],
)
def test_the_folder_is_a_submission(tmp_path, target, shuttle, pdk):
    summary = build(tmp_path, target)
    assert summary["reached"] == "tapeout-project"
    assert summary["parameters"]["shuttle"] == shuttle
    assert "area_um2" not in summary
    assert "Area was not measured" in (tmp_path / "report.html").read_text()
    assert all((tmp_path / name).is_file() for name in summary["files"])
    assert {"LICENSE", "test/requirements.txt", "test/tb.v"} <= set(summary["files"])

    info = yaml.safe_load((tmp_path / "info.yaml").read_text())
    project = info["project"]
    assert (info["yaml_version"], project["tiles"], project["clock_hz"]) == (6, "1x1", 10**7)
    assert len(info["pinout"]) == 24
    source = (tmp_path / "src" / project["source_files"][0]).read_text()
    assert f"module {project['top_module']}(" in source
    assert json.loads((tmp_path / "src" / "config.json").read_text())["CLOCK_PERIOD"] == 100
    headings = re.findall(r"^## (.*)", (tmp_path / "docs" / "info.md").read_text(), re.MULTILINE)
    assert headings == ["How it works", "How to test", "External hardware"]

    workflows = {p.stem: yaml.safe_load(p.read_text()) for p in tmp_path.glob(".github/*/*.yaml")}
    assert set(workflows) == {"gds", "docs", "test", "fpga"}
    harden = workflows["gds"]["jobs"]["gds"]["steps"][-1]
    assert harden == {"uses": f"TinyTapeout/tt-gds-action@{shuttle}", "with": {"pdk": pdk}}


@pytest.mark.parametrize(
    "text", ['a"; exit\nb: [c', "<script>alert(1)</script>", "1.0", "🧠 \x85\\"]
)
def test_users_text_stays_text(tmp_path, text):
    summary = build(tmp_path, settings={"title": text, "author": text})
    project = yaml.safe_load((tmp_path / "info.yaml").read_bytes())["project"]
    assert project["title"] == project["author"] == summary["parameters"]["title"] == text
    assert "<script>alert" not in (tmp_path / "report.html").read_text()


@pytest.mark.needs("iverilog")
@pytest.mark.parametrize(
    "settings",
    [
        {},
        *(
            pytest.param(each, marks=pytest.mark.long)
            for each in ({"k": 0, "top": "tt_um_x"}, {"k": 15, "refractory": 1})
        ),
    ],
    ids=str,
)
@pytest.mark.slow
def test_its_own_tests_pass(tmp_path, settings):
    build(tmp_path / "a folder", settings=settings)
    assert failed_cocotb_tests(tmp_path / "a folder") == []


@pytest.mark.needs("iverilog")
@pytest.mark.slow
def test_its_own_tests_fail_on_a_mute_chip(tmp_path):
    build(tmp_path)
    source = tmp_path / "src" / "tt_um_rheobase.v"
    source.write_text(source.read_text().replace("assign uo_out = ", "assign uo_out = 8'h7f & "))
    assert len(failed_cocotb_tests(tmp_path)) == 5


@pytest.mark.needs("iverilog")
@pytest.mark.parametrize(
    ("right", "wrong"),
    [
        (r" k <= 4'd5", " k <= 4'd4"),
        (r"( k <= )(?!4')", r"\1 4'hb & "),
        (r"( refractory <= )(?!8')", r"\1 8'h7f & "),
        (r"assign uio_out = ", "assign uio_out = 0 & "),
    ],
)
@pytest.mark.slow
def test_its_own_tests_catch_one_wrong_bit(tmp_path, right, wrong):
    build(tmp_path)
    source = tmp_path / "src" / "tt_um_rheobase.v"
    source.write_text(re.sub(right, wrong, source.read_text()))
    assert len(failed_cocotb_tests(tmp_path, "COCOTB_TEST_FILTER=follows_the_model")) == 1


@pytest.mark.parametrize("k", range(1, 16))
def test_the_vector_measures_both_refractory_lengths_for_any_k(k):
    pulses = [n for n, step in enumerate(settings_vector(TTDetectorParameters(k=k))) if step.pulse]
    assert {0x55 + 3, 0xAA + 3} <= {b - a for a, b in pairwise(pulses[5:])}


def test_building_again_keeps_edits_and_drops_stale_files(tmp_path):
    (tmp_path / "README.md").write_text("mine")
    (tmp_path / "summary.json").write_text("[1]")
    build(tmp_path, settings={"top": "tt_um_a"})
    rheobase.simulate("tt-detector", seconds=0.1, backend="model", output=tmp_path)
    (tmp_path / "docs" / "info.md").write_text("edited")
    summary = build(tmp_path, settings={"top": "tt_um_b", "k": 6, "shuttle": "sky26"})
    backups = {path.name: path.read_text() for path in tmp_path.rglob("*.bak")}
    assert backups == {
        "README.md.1.bak": "mine",
        "info.md.1.bak": "edited",
        "summary.json.1.bak": "[1]",
    }
    assert [path.name for path in tmp_path.glob("src/*.v")] == ["tt_um_b.v"]
    for word in ("author", "sky26", "info.md.1.bak"):
        assert word in " ".join(summary["warnings"])


@pytest.mark.shared
@pytest.mark.needs("iverilog")
@pytest.mark.slow
@pytest.mark.parametrize("process", PROCESSES[:2], ids=lambda each: each.name)
def test_its_own_tests_run_on_gates_from_an_unknown_state(tmp_path, liberty, process):
    build(tmp_path, process.name)
    options = put_on_gates(tmp_path, process, liberty[process.name])
    assert process.clock_gate.cell in (tmp_path / "test" / "gate_level_netlist.v").read_text()
    assert failed_cocotb_tests(tmp_path, *options, "COCOTB_TEST_FILTER=finds_a_spike") == []


@pytest.mark.parametrize("process", PROCESSES, ids=lambda each: each.name)
def test_the_layouts_configuration_turns_the_clock_gates_on(tmp_path, process):
    build(tmp_path, process.name)
    defines = json.loads((tmp_path / "src" / "config.json").read_text()).get("VERILOG_DEFINES", [])
    source = (tmp_path / "src" / "tt_um_rheobase.v").read_text()
    wanted = [] if process.name == "tt-gf180" else [("RHEOBASE_CLOCK_GATES", process.cell_prefix)]
    assert re.findall(rf"`ifdef (\w+)\s+({process.cell_prefix})?", source) == wanted
    assert defines == [define for define, _ in wanted]


@pytest.mark.shared
@pytest.mark.slow
def test_power_follows_the_recording_and_its_blocks_add_up(tmp_path, liberty):
    def measure(samples):
        options = {"liberty": liberty["tt-sky130"], "rate": 10_000, "gain": 1}
        return build(tmp_path, power=samples, **options)

    quiet = measure(np.zeros(300))
    loud = measure(np.random.default_rng(0).integers(-100, 100, 300))
    assert loud["data_uw"] > 1.2 * quiet["data_uw"]
    assert (10 < loud["power_uw"] < 25, loud["power_seconds"]) == (True, 0.03)
    with (tmp_path / "blocks.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert list(rows[0]) == ["block", "area_um2", "power_uw"]
    for key in ("area_um2", "power_uw"):
        assert sum(float(row[key]) for row in rows) == pytest.approx(loud[key], rel=0.002)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (("tt-sky130", "--power"), "--liberty"),
        (("tt-fpga", "--power"), "is a board"),
        (("tt-sky130", "--seconds", 1), "input of --power"),
    ],
)
def test_power_needs_a_chip_and_its_cells(cli, words, message):
    status, _, errors = cli("build", "tt-detector", "--target", *words)
    assert (status, message in errors, Path("build").exists()) == (2, True, False)


@pytest.mark.shared
def test_area_is_a_third_of_the_published_chips(tmp_path, liberty):
    summary = build(tmp_path, liberty=liberty["tt-sky130"])
    assert 20 * summary["ffs"] < summary["area_um2"] <= 6700
    assert (summary["tiles"], summary["estimated"]) == ("1x1", True)


@pytest.mark.shared
def test_the_library_is_found_under_pdk_root(tmp_path, liberty, monkeypatch):
    path = tmp_path / "ihp-sg13g2/libs.ref/sg13g2_stdcell/lib/sg13g2_stdcell_typ_1p20V_25C.lib"
    path.parent.mkdir(parents=True)
    path.write_bytes(gzip.decompress(liberty["tt-ihp"].read_bytes()))
    monkeypatch.setenv("PDK_ROOT", str(tmp_path))
    summary = build(tmp_path / "out", "tt-ihp")
    assert (summary["tiles"], summary["area_um2"] > 0) == ("1x1", True)
    assert "area_um2" not in build(tmp_path / "out", "tt-sky130")


def test_another_processs_library_is_refused(tmp_path):
    (tmp_path / "a.lib").write_text("library (other) { cell (sg13g2_inv_1) { area : 1; } }")
    with pytest.raises(rheobase.InputError, match="no cells of tt-sky130"):
        build(tmp_path / "out", liberty=tmp_path / "a.lib")


@pytest.mark.parametrize(
    ("area", "tiles"),
    [
        (10_222, "1x1"),
        (10_224, "1x2"),
        (20_300, "1x2"),
        (68_700, "3x2"),
        (430_000, "8x4"),
        (431_000, None),
    ],
)
def test_tiles_leave_a_quarter_free(area, tiles):
    assert PROCESSES[0].tiles_for(area) == tiles
