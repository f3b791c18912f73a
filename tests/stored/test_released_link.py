"""The release's host and circuits, taken from the history, with today's on the other end."""

import json
import os
import subprocess
import sys
from contextlib import contextmanager

import numpy as np
import pytest

import rheobase
from tests.loops import spiking
from tests.manual import ROOT

RELEASE = "3801638d3aa2e479ddd672583402fa01b2e90183"
LOOP = {"channels": 2, "source": "bus", "rate_hz": 5000, "clock_hz": 2_400_000, "baud": 400_000}
LOOP |= {"sort": False, "outputs": 1, "depth": 2, "count": 1, "route": 0, "silence_ms": 10_000}
OPTIONS = {"rate": 5000, "gain": 1, "settings": LOOP | {"phase_us": 400, "gap_us": 200}}
EMULATE = """
import json, sys, rheobase
with rheobase.emulate("loop", sys.argv[1], **json.loads(sys.argv[2])) as emulator:
    print(emulator.port, flush=True)
    sys.stdin.read()
"""
LISTEN = r"""
import json, sys, rheobase
with rheobase.Device(sys.argv[1]) as device:
    device.start(2000)
    device.tap((heard := bytearray()).extend)
    spikes = sum(int((events["kind"] == 0).sum()) for events in device.events())
    told = {"spikes": spikes, "lost": device.status.lost, "damaged": device.damaged_frames}
    print(json.dumps(told | {"signal": b"\x01\x83" in heard}))
"""

pytestmark = [pytest.mark.slow, pytest.mark.needs("git", "tar")]


@pytest.fixture(scope="module")
def release(tmp_path_factory):
    """The options of a subprocess in which `rheobase` is the release."""
    folder = tmp_path_factory.mktemp("release")
    archive = subprocess.run(["git", "archive", RELEASE, "rheobase"], cwd=ROOT, capture_output=True)
    if archive.returncode:
        pytest.skip("needs a clone with the whole history")
    subprocess.run(["tar", "-x"], input=archive.stdout, cwd=folder, check=True)
    options = {"cwd": folder, "env": os.environ | {"PYTHONPATH": str(folder)}, "text": True}
    assert str(folder) in python(options, "-c", "import rheobase; print(rheobase)")
    return options


def python(options, *words):
    done = subprocess.run([sys.executable, *words], capture_output=True, timeout=300, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


@contextmanager
def released_board(release, input, options):
    words = [sys.executable, "-c", EMULATE, input, json.dumps(options)]
    with subprocess.Popen(words, stdin=subprocess.PIPE, stdout=subprocess.PIPE, **release) as board:
        assert board.stdout
        yield board.stdout.readline().strip()


def assert_both_hosts_agree(release, port, folder, **options):
    rheobase.record(port, seconds=0.4, settings={"armed": 1}, output=folder / "new", **options)
    words = "record", "--port", port, "--seconds", "0.4", "-s", "armed=1", "-o", folder / "old"
    python(release, "-m", "rheobase", *words)
    for name in ("events.csv", "triggers.csv"):
        old, new = (
            np.genfromtxt(folder / host / name, delimiter=",", names=True)
            for host in ("old", "new")
        )
        assert len(old) >= 10
        assert new[list(old.dtype.names or ())].tolist() == old.tolist()


@pytest.fixture
def input(tmp_path):
    np.save(tmp_path / "input.npy", spiking(2500, 2, range(500, 2500, 150)))
    return tmp_path / "input.npy"


def test_the_released_host_with_todays_board(release, input, tmp_path):
    (ttl := tmp_path / "ttl.csv").write_text("time_s,line,level\n0.1,0,1\n0.2,0,0\n")
    with rheobase.emulate("loop", input, ttl=ttl, **OPTIONS) as emulator:
        assert_both_hosts_agree(release, emulator.port, tmp_path, signal="all")
        # `record` turns the signal off. A program that does not must pass over its packets.
        with rheobase.Device(emulator.port) as device:
            device.pick_signal("all")
        heard = json.loads(python(release, "-c", LISTEN, emulator.port))
    spikes = len((tmp_path / "new/events.csv").read_text().splitlines()) - 1
    assert heard == {"spikes": spikes, "lost": 0, "damaged": 0, "signal": True}


def test_todays_host_with_the_released_board(release, input, tmp_path):
    with released_board(release, input, OPTIONS) as port:
        with pytest.raises(rheobase.InputError, match="sends no signal"):
            rheobase.record(port, signal="all", output=tmp_path / "refused")
        assert_both_hosts_agree(release, port, tmp_path)
