"""Installed from a wheel or from a git URL, the main job runs away from the checkout."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parents[1]
OFFLINE = ("--quiet", "--no-deps", "--no-index", "--no-build-isolation", "--no-cache-dir")


def run(*words, **options):
    done = subprocess.run([*map(str, words)], capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


def files_of(package):
    found = (
        path for path in package.rglob("*") if path.is_file() and path.parent.name != "__pycache__"
    )
    return {path.relative_to(package) for path in found}


def as_a_wheel(source):
    run(sys.executable, "-m", "pip", "wheel", *OFFLINE, "-w", source.parent, source)
    return next(source.parent.glob("*.whl"))


def as_a_git_url(source):
    identity = "-c", "user.name=test", "-c", "user.email=test@example.org"
    for words in (["init", "-q"], ["add", "."], [*identity, "commit", "-qm", "all"]):
        run("git", *words, cwd=source)
    return f"git+{source.as_uri()}"


@pytest.mark.parametrize(
    "package", [as_a_wheel, pytest.param(as_a_git_url, marks=pytest.mark.needs("git"))]
)
def test_the_main_job_runs_from_an_installed_package(package, tmp_path):
    source, site = tmp_path / "source", tmp_path / "site"
    shutil.copytree(ROOT / "rheobase", source / "rheobase")
    for name in ("pyproject.toml", "README.md", "LICENSE", ".gitignore"):
        shutil.copy(ROOT / name, source)
    run(sys.executable, "-m", "pip", "install", *OFFLINE, "--target", site, package(source))
    shutil.rmtree(source)
    assert files_of(site / "rheobase") == files_of(ROOT / "rheobase")

    there = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(site)}}
    assert str(site) in run(sys.executable, "-c", "import rheobase; print(rheobase)", **there)
    run(site / "bin/rheobase", "sim", "tt-detector", "--seconds", 1, **there)
    for target in ("tt-sky130", "tt-fpga"):
        run(site / "bin/rheobase", "build", "tt-detector", "--target", target, **there)
    summaries = {
        path.parent.name: json.loads(path.read_text())
        for path in tmp_path.glob("build/tt-detector/*/summary.json")
    }
    assert (summaries["sim"]["backend"], summaries["sim"]["f1"] > 0.8) == ("compiled", True)
    assert summaries["tt-sky130"]["reached"] == "tapeout-project"
    assert summaries["tt-fpga"]["reached"] == "bitstream"
