"""How the time and the memory of `rheobase sim detector` grow with a recording.

It writes raw files of up to 2 GB into the temporary folder, which TMPDIR moves, and exits with 1
if a limit is passed.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

RATE_HZ = 30_000
CASES = (
    (1, 3),
    (1, 60),
    (32, 10),
    (384, 9),
)  # channels and seconds; each also runs 10 times longer
MOST_TIME_RATIO, MOST_MEMORY_RATIO, MOST_MB = 11, 1.2, 1000

# In a process of its own, because a child's peak memory counts from its parent's.
WRITE = """
import sys
from rheobase.host.recordings.synthetic import synthetic_recording

path, rate_hz, channels, seconds = sys.argv[1], *map(int, sys.argv[2:])
recording, _ = synthetic_recording(seconds=1, rate_hz=rate_hz, channels=channels)
second = recording.read(0, recording.frames).astype("<i2").tobytes()
with open(path, "wb") as file:
    file.writelines([second] * seconds)
"""


class Usage(NamedTuple):
    wall_s: float
    cpu_s: float
    peak_mb: float


def measure(folder: Path, channels: int, seconds: int) -> Usage:
    path = folder / "recording.raw"
    size = map(str, (RATE_HZ, channels, seconds))
    subprocess.run([sys.executable, "-c", WRITE, path, *size], check=True)
    layout = f"--rate {RATE_HZ} --channels {channels} --dtype int16".split()
    command = [sys.executable, "-m", "rheobase", "sim", "detector", path, *layout, "-o", folder]
    began = time.monotonic()
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as child:
        _, status, usage = os.wait4(child.pid, 0)
    if status:
        sys.exit(f"failed: {' '.join(map(str, command))}")
    kilobytes = usage.ru_maxrss / (1024 if sys.platform == "darwin" else 1)
    return Usage(time.monotonic() - began, usage.ru_utime + usage.ru_stime, kilobytes * 1024 / 1e6)


def row(folder: Path, channels: int, seconds: int) -> Usage:
    usage = measure(folder, channels, seconds)
    events = json.loads((folder / "summary.json").read_text())["events"]
    file_mb, report_mb = (
        (folder / n).stat().st_size / 1e6 for n in ("recording.raw", "report.html")
    )
    print(
        f"{channels:>3} channels, {seconds:>3} s, {file_mb:>6.1f} MB: {usage.wall_s:5.1f} s, "
        f"{usage.cpu_s:5.1f} s of CPU, peak {usage.peak_mb:.0f} MB, {events} events, "
        f"report {report_mb:.1f} MB",
        flush=True,
    )
    return usage


def main() -> int:
    passed = True
    with tempfile.TemporaryDirectory() as name:
        for channels, seconds in CASES:
            measure(Path(name), channels, seconds)  # compiles the circuit, if it is not yet kept
            short, long = (row(Path(name), channels, each) for each in (seconds, 10 * seconds))
            slower, larger = long.wall_s / short.wall_s, long.peak_mb / short.peak_mb
            print(f"    ten times the duration: {slower:.1f} × the time, {larger:.2f} × the memory")
            passed &= slower <= MOST_TIME_RATIO and larger <= MOST_MEMORY_RATIO
            passed &= long.peak_mb < MOST_MB
    return 0 if passed else 1


if __name__ == "__main__":
    sys.exit(main())
