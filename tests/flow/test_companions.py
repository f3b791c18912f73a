"""The C header, the JSON and the FuseSoC file, read by the tools that they are for."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

import rheobase
from tests.cores import described

HDL = Path(__file__).parents[2] / "hdl"


def run(*words, **options):
    done = subprocess.run([*map(str, words)], capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def compile_and_run(headers, body):
    includes = "".join(f'#include "{name}"\n' for name in headers)
    Path("main.c").write_text(f"#include <stdio.h>\n{includes}int main(void) {{ {body} }}\n")
    run("gcc", "-std=c99", "-Wall", "-Werror", "-pedantic", "main.c", "-o", "main")
    return run("./main")


@pytest.mark.needs("gcc", "iverilog")
def test_two_cores_sit_in_one_project(cli):
    for top, channels in (("left", 3), ("right", 40)):
        files = "-o", f"{top}.v", "--c-header", f"{top}.h", "--json", f"{top}.json"
        settings = "-s", f"top={top}", "-s", f"channels={channels}", "-s", "k=10"
        assert cli("verilog", "detector", *files, *settings)[0] == 0
    run("iverilog", "-g2005", "left.v", "right.v")
    values = "LEFT_ENABLE_ADDRESS, RIGHT_ENABLE_OFFSET, RIGHT_K_COUNT, LEFT_K_RESET * LEFT_K_STEP"
    printed = compile_and_run(["left.h", "right.h"], f'printf("%u %u %u %g", {values});')
    assert printed == "4 256 40 10"
    table = json.loads(Path("right.json").read_text())
    k, enable, _ = table["registers"]
    assert (table["format"], table["parameters"]["channels"]) == (1, 40)
    assert (k["reset"], k["step"], enable["address"], enable["count"]) == ([40], 0.25, 64, 40)


@pytest.mark.needs("gcc")
@pytest.mark.slow
def test_every_header_compiles_and_users_text_stays_in_its_comment(cli):
    for design in rheobase.list_designs():
        settings = {"title": '*/ ??/\n#error "\\'} if design == "tt-detector" else {}
        rheobase.verilog(design, settings=settings, c_header=f"{design}.h")
    word = "5u << TT_UM_RHEOBASE_K_SHIFT | TT_UM_RHEOBASE_REFRACTORY_MASK"
    assert compile_and_run(Path().glob("*.h"), f'printf("%x", {word});') == "50ff"


@pytest.mark.needs("verilator", "make")
@pytest.mark.parametrize("design", ["tt-detector", "adder"])
def test_fusesoc_lints_a_core(design, tmp_path):
    name = f"rheobase:cores:{described(design).parameters.top}"
    words = "--cores-root", HDL, "run", "--target", "lint", name
    own = {"cwd": tmp_path, "env": os.environ | {"XDG_CACHE_HOME": str(tmp_path)}}
    assert "verilator" in run(sys.executable, "-m", "fusesoc.main", *words, **own)


@pytest.mark.parametrize(
    ("words", "message"),
    [(("--fusesoc", "a.core"), "give -o"), (("-o", "a", "--json", "./a"), "are the same")],
)
def test_files_that_cannot_be_written_together_are_refused(cli, words, message):
    status, _, errors = cli("verilog", "adder", *words)
    assert (status, message in errors, list(Path().iterdir())) == (2, True, [])


@pytest.mark.slow
def test_the_same_parameters_give_the_same_bytes_with_no_cache_and_another_locale(tmp_path):
    other = {
        "RHEOBASE_CACHE_DIR": str(tmp_path),
        "PYTHONHASHSEED": "7",
        "LC_ALL": "C",
        "TZ": "UTC-9",
    }
    script = (
        "import rheobase; print(*map(rheobase.verilog, rheobase.list_designs()), sep='', end='')"
    )
    again = run(sys.executable, "-c", script, cwd=tmp_path, env=os.environ | other)
    assert again == "".join((HDL / f"{name}.v").read_text() for name in rheobase.list_designs())
