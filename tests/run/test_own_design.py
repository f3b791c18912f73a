"""A user's design in every command."""

import json
import os
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from distributed import LocalCluster

import rheobase
from rheobase.gateware.detector import Detector
from rheobase.run import Results, SampledObserver
from tests import own_design
from tests.boards import STORM, Wire, board

SOURCE = Path(own_design.__file__).read_text()
QUICK = {"backend": "model", "cost": False, "seconds": 1}


@pytest.fixture
def mine(cli):
    """Writes the design's file, with some of its text replaced."""

    def write(old="", new=""):
        assert old in SOURCE
        Path("mine.py").write_text(SOURCE.replace(old, new))
        return "mine.py"

    return write


def line_of(text):
    return SOURCE[: SOURCE.index(text)].count("\n") + 1


def test_a_file_gets_show_verilog_sim_and_prove(cli, mine):
    status, shown, _ = cli("show", mine(), "-s", "level=-5")
    assert (status, "-5" in shown, "samples__payload" in shown, "5 clocks" in shown) == (
        0,
        *[True] * 3,
    )
    assert "module mine(" in cli("verilog", mine(), "-s", "top=mine")[1]
    runs = [rheobase.simulate(Path(mine()), backend=b, seconds=1) for b in ("model", "compiled")]
    assert runs[0].events.tolist() == runs[1].events.tolist() != []
    assert runs[1].summary["recall"] > 0.1 and runs[1].report == Path("build/below/sim/report.html")
    (row,) = rheobase.prove(mine(), settings={"channels": 2}).summary["results"]
    assert (row["property"], row["result"]) == ("streams-hold", "proved")


def test_a_bare_component_gets_verilog_and_nothing_that_needs_a_bench():
    def below():
        return own_design.Below(own_design.LevelParameters())

    assert "module mine(" in rheobase.verilog(below(), settings={"top": "mine"})
    with pytest.raises(rheobase.InputError, match="Below has no bench"):
        rheobase.simulate(below())


def test_a_sweep_of_a_file_runs_on_processes_and_notices_an_edit(mine):
    def events(**more):
        result = rheobase.sweep("mine.py", grid={"level": [-20_000, -5000]}, **QUICK | more)
        return [row["events"] for row in result.summary["results"]]

    mine()
    few, many = events(jobs=2)
    assert 0 < few < many
    mine("samples < self.level", "samples < self.level // 4")
    assert events(jobs=1)[0] == many


@pytest.mark.slow
def test_a_sweep_reaches_dask_workers_that_have_no_such_file(mine, tmp_path):
    grid = {"level": [-20_000, -5000]}
    closed = rheobase.close_loop(own_design.DESIGN, count=1)
    with LocalCluster(n_workers=1, host="127.0.0.1", dashboard_address=None) as cluster:
        there = {"dask": cluster.scheduler_address, "grid": grid, **QUICK}
        found = [rheobase.sweep(each, **there).summary["results"] for each in (mine(), closed)]
    assert 0 < found[0][0]["events"] < found[0][1]["events"]
    assert all(row["triggers"] > 0 for row in found[1])


@pytest.mark.slow
def test_a_board_is_recorded_with_or_without_its_file(mine, caplog):
    settings = {"channels": 1, "source": "host", "clock_hz": 1_200_000, "baud": 200_000}
    signal = {"input": np.resize([0] * 99 + [-30_000], 1000), "rate": 30_000, "gain": 1}
    with rheobase.emulate(mine(), settings=settings) as emulator:
        for design in ("mine.py", None):
            result = rheobase.record(emulator.port, design=design, **signal)
            assert (result.summary["design"], result.summary["events"]) == ("below", 10)
            assert ("--design FILE" in caplog.text) == (design is None)
        with pytest.raises(rheobase.InputError, match="holds 'below', and --design gives 'pll'"):
            rheobase.record(emulator.port, design="pll")


@pytest.mark.slow
def test_a_name_that_a_device_gives_is_never_taken_for_a_file(cli):
    Path("evil.py").write_text("open('ran', 'w')")
    settings = {"channels": 1, "source": "host", "clock_hz": 1_200_000, "baud": 200_000}
    with rheobase.emulate(
        replace(own_design.DESIGN, name="evil.py"), settings=settings
    ) as emulator:
        assert rheobase.record(emulator.port, seconds=0.01).summary["design"] == "evil.py"
    assert not Path("ran").exists()


def test_an_installed_package_adds_its_designs(tmp_path):
    (tmp_path / "lab.py").write_text(SOURCE)
    (tmp_path / "torn.py").write_text("\n1 / 0\n")
    (info := tmp_path / "lab-1.dist-info").mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: lab\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[rheobase.designs]\nlab = lab:DESIGN\ntorn = torn:X\n")
    there = {
        "env": os.environ | {"PYTHONPATH": str(tmp_path)},
        "capture_output": True,
        "text": True,
    }
    listed = subprocess.run([sys.executable, "-m", "rheobase", "list", "--json"], **there)
    assert list(json.loads(listed.stdout)) == [*rheobase.list_designs(), "lab"]
    assert "torn.py, line 2: ZeroDivisionError" in listed.stderr
    shown = subprocess.run([sys.executable, "-m", "rheobase", "show", "lab"], **there)
    assert (shown.returncode, "the threshold" in shown.stdout, shown.stderr) == (0, True, "")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("import rheobase\n", "import rheobaze\n", "mine.py, line {}: ModuleNotFoundError"),
        ("class Below(", "class Below((", "mine.py, line {}: "),
        ("self.level = p.level\n", "self.level = p.levle\n", "mine.py, line {}: AttributeError"),
        ("m = Module()", "m = 1 / 0", "mine.py, line {}: ZeroDivisionError"),
        ("DESIGN =", "MINE =", "defines no DESIGN"),
        ("DESIGN =", "DESIGN = 3\n_ =", "DESIGN in mine.py is a int"),
        ('name="below"', 'name="../below"', "a design's name is letters"),
        ("LaneCore(p, Below)", "Below(p)", "lacks the port(s) samples, events"),
        ("LaneCore(p, Below)", "None", "must be a wiring.Component"),
        ("signed(p.width)", "p.width", "needs the port i"),
        ("self.o.valid.eq(self.i.valid), ", "", "gave 0 answers to one sample"),
        ("self.o.valid.eq(self.i.valid)", "self.o.valid.eq(1)", "answers to one sample"),
        ("(ChannelParameters)", "(ChannelParameters.__base__)", "must extend ChannelParameters"),
        ("@dataclass(frozen=True, kw_only=True)\n", "", "@dataclass(frozen=True, kw_only=True)"),
        ('setting(-20_000, "the threshold", limits=(-32768, 0))', "-5", "level: ... = setting("),
    ],
)
def test_a_fault_in_the_file_is_named(cli, mine, old, new, message):
    status, _, said = cli("sim", mine(old, new), "--seconds", 0.01)
    assert (status, message.format(line_of(old)) in said) == (2, True), said


def test_a_missing_file_a_missing_model_and_a_core_for_other_samples_are_named(cli, mine):
    assert "nowhere.py does not exist" in cli("show", "nowhere.py")[2]
    without = mine("model=each_channel(BelowModel),", "")
    assert "below has no model" in cli("sim", without, "--backend", "model")[2]
    narrow = rheobase.designs.DESIGNS["detector"].parameters(width=8)
    with pytest.raises(rheobase.InputError, match=r"port samples is .*signed\(8\).*signed\(16\)"):
        rheobase.verilog(replace(own_design.DESIGN, circuit=lambda p: Detector(narrow)))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("return self.count - len(samples) + np.flatnonzero(", "return (", "`detect` gave array"),
        ("self.count - len(samples) + ", "self.count + ", "for samples 0 to 29999"),
        ("return self.count - ", "self.count - ", "`detect` gave None"),
        ("def detect", "def run", "needs a method `detect"),
        ("each_channel(BelowModel)", "BelowModel", "Try model=each_channel"),
    ],
)
def test_a_model_that_gives_no_sample_numbers_is_refused(cli, mine, old, new, message):
    status, _, said = cli("sim", mine(old, new), "--backend", "model", "--seconds", 1)
    assert (status, message in said) == (2, True), said


def test_a_fault_in_a_module_beside_the_file_is_named_by_its_own_line(cli, mine):
    Path("beside.py").write_text("def level():\n    return 1 / 0\n")
    mine(
        "self.level, self.count = p.level", "self.level, self.count = __import__('beside').level()"
    )
    for command in ("sim", "mine.py"), ("sweep", "mine.py", "-g", "level=-1,-2", "--jobs", 2):
        status, _, said = cli(*command, "--backend", "model")
        assert (status, "beside.py, line 2: ZeroDivisionError" in said) == (2, True), said


@pytest.mark.slow
def test_an_observer_adds_to_the_summary_and_its_fault_loses_nothing(tmp_path):
    class Counting(SampledObserver):
        def results(self, seen):
            return super().results(seen) + Results({"most": self.counts.max()})

    class Failing(Counting):
        def take(self, arrived):
            if self.counts.any():
                raise RuntimeError("mine")
            super().take(arrived)

    counting = replace(rheobase.designs.DESIGNS["detector"], observer=Counting)
    summary = rheobase.simulate(counting, backend="model", seconds=1, output=tmp_path).summary
    assert summary["most"] == summary["events"] > 0
    options = {"design": replace(counting, observer=Failing), "output": tmp_path / "live"}
    with pytest.raises(RuntimeError, match="mine"):
        rheobase.record(Wire(board(STORM)), seconds=0.5, **options)
    summary = json.loads((tmp_path / "live/summary.json").read_text())
    rows = (tmp_path / "live/events.csv").read_text().splitlines()[1:]
    assert (summary["recording"]["ended"], summary["events"]) == ("failed", len(rows))
    assert summary["recording"]["unwritten"] > 0 and (tmp_path / "live/report.html").exists()
