"""To delete a design is to delete its folder, the blocks that only it uses and its line."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import rheobase

OWN_BLOCKS = {
    "tt-detector": ["*/tt_detector*", "gateware/serial"],
    "detector": [],
    "adder": [],
    "mea": ["*/mea.py", "*/mea"],
    "acquire": ["*/acquire*"],
    "trigger": ["*/trigger.py", "*/trigger"],
    "sorter": [],
    "loop": ["*/loop.py", "*/loop"],
    "pll": ["*/pll*", "gateware/neurons"],
    "matcher": ["*/matcher*", "spec/templates.py"],
}
PROGRAM = """
import importlib, pkgutil, rheobase.cli
for module in pkgutil.walk_packages(rheobase.__path__, "rheobase."):
    if not module.name.endswith("__main__"):
        importlib.import_module(module.name)
rheobase.cli.make_parser(), rheobase.doctor()
print(rheobase.__path__[0], *rheobase.list_designs())
"""


@pytest.mark.parametrize("name", OWN_BLOCKS)
@pytest.mark.slow
def test_the_rest_still_stands(name, tmp_path):
    package, folder = tmp_path / "rheobase", name.replace("-", "_")
    shutil.copytree(Path(rheobase.__file__).parent, package)
    shutil.rmtree(package / "designs" / folder)
    for path in [path for pattern in OWN_BLOCKS[name] for path in package.glob(pattern)]:
        shutil.rmtree(path) if path.is_dir() else path.unlink()
    table = package / "designs" / "__init__.py"
    table.write_text(re.sub(rf'    "{folder}(\.\w+)?",\n', "", table.read_text()))

    there = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(tmp_path)}, "text": True}
    done = subprocess.run([sys.executable, "-c", PROGRAM], capture_output=True, **there)
    others = [each for each in rheobase.list_designs() if each not in (name, f"{name}-loop")]
    assert done.stdout.split() == [str(package), *others], done.stderr
