"""The repository itself: generated files, examples and the rule on skipping."""

import subprocess
import sys
from pathlib import Path

import pytest

import rheobase
from boards.measure import design_of
from rheobase.designs import DESIGNS
from rheobase.host.configuration import read_configuration

ROOT = Path(__file__).parents[1]


@pytest.mark.parametrize("design", rheobase.list_designs())
def test_hdl_is_current(design, tmp_path):
    rheobase.verilog(design, output=tmp_path / f"{design}.v", fusesoc=tmp_path / f"{design}.core")
    for file in tmp_path.iterdir():
        assert (ROOT / "hdl" / file.name).read_bytes() == file.read_bytes(), "run `make hdl`"


def test_hdl_has_no_file_of_a_design_that_is_gone():
    assert {path.stem for path in (ROOT / "hdl").iterdir()} == set(rheobase.list_designs())


@pytest.mark.parametrize("example", sorted((ROOT / "sim").glob("*.py")), ids=lambda path: path.name)
@pytest.mark.slow
def test_example_runs(example, tmp_path):
    done = subprocess.run([sys.executable, example], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert done.stdout.strip()


def test_a_model_imports_without_amaranth():
    check = "import sys, rheobase.model.tt_detector; sys.exit('amaranth' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", check]).returncode == 0


@pytest.mark.parametrize(("allowed", "skipped"), [("any", 2), ("shared", 1), ("none", 0)])
@pytest.mark.slow
def test_skips_fail_where_they_are_not_allowed(pytester, monkeypatch, allowed, skipped):
    monkeypatch.setenv("RHEOBASE_MAY_SKIP", allowed)
    pytester.makeconftest((ROOT / "tests" / "conftest.py").read_text())
    pytester.makepyfile(
        """
        import pytest

        @pytest.mark.shared
        def test_data(): pass

        @pytest.mark.needs("no-such-program")
        def test_tool(): pass
        """
    )
    pytester.runpytest_subprocess().assert_outcomes(skipped=skipped, errors=2 - skipped)


@pytest.mark.parametrize(
    "config", sorted((ROOT / "boards").glob("*/*.toml")), ids=lambda p: f"{p.parent.name}/{p.name}"
)
def test_a_ready_configuration_suits_its_design_and_board(config):
    design = design_of(config)
    assert DESIGNS[design].target(config.parent.name)
    assert DESIGNS[design].parameters(**read_configuration(config))
