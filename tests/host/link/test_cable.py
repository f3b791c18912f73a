"""`record` finds `miso_delay`, on a whole emulated board with a long cable."""

import numpy as np
import pytest

import rheobase
from rheobase.designs import DESIGNS
from rheobase.host.events.table import read_event_table
from rheobase.host.link import Device
from rheobase.host.link.cable import find_miso_delay
from rheobase.host.recordings import Recording
from rheobase.host.recordings.digitize import digitize
from rheobase.model.detector import DetectorModel
from rheobase.simulator.devices.rhd2000 import HeadstageModel
from rheobase.simulator.emulator import EmulatedBoard, SerialBench
from rheobase.simulator.emulator.sampled import RecordingFeed
from rheobase.spec.detector import DetectorParameters
from tests.boards import Wire

FRAMES = 1500
SLOW = {"channels": 3, "rate_hz": 10_000, "clock_hz": 2_400_000, "baud": 400_000}
SAMPLES = np.random.default_rng(1).normal(0, 20, (FRAMES, 3)).round()
for channel in range(3):
    SAMPLES[900 + 50 * channel :: 200, channel] = -3000


def wire_to(p, cable_clocks):
    recording = Recording("", "", 10_000, FRAMES, (0, 1, 2), lambda a, b, c: SAMPLES[a:b, list(c)])
    instrument = DESIGNS["detector"].hosted.instrument(p)
    bench = SerialBench(instrument, HeadstageModel(p.headstage, cable_clocks))
    return Wire(EmulatedBoard(bench, RecordingFeed(p, digitize(recording, 16, gain=1), range(3))))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("amplifiers", "cable_clocks", "delay"), [("8-10", 5, 5), ("100,4,33", 2.5, 6)]
)
def test_record_finds_the_delay_and_then_gets_every_event(
    amplifiers, cable_clocks, delay, tmp_path
):
    p = DetectorParameters(**SLOW, amplifiers=amplifiers)
    wire = wire_to(p, cable_clocks)
    result = rheobase.record(wire, seconds=FRAMES / 10_000, output=tmp_path / "out")
    assert result.summary["recording"]["registers"]["miso_delay"] == delay
    assert (result.summary["errors"], wire.board.faults) == ([], set())
    events = read_event_table(result.folder / "events.csv").events
    for channel in range(3):
        expected = DetectorModel(p).detect(SAMPLES[:, channel].astype(int)).tolist()
        times = events["time_s"][events["channel"] == channel]
        assert np.rint(times * p.rate_hz).tolist() == expected
        assert expected

    wire.board.simulation.drive("device__unplugged", 1, wire.board.simulation.cycle)
    with Device(wire) as device:
        assert find_miso_delay(device) is None
