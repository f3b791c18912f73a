"""Blocks that are put together by someone else."""

import pytest
from amaranth import Module
from amaranth.lib import wiring

from rheobase import InputError
from rheobase.flow.verilog import to_rtlil
from rheobase.gateware.channels.lanes import Lanes
from rheobase.gateware.detector import Detector
from rheobase.gateware.detector.energy import Energy
from rheobase.gateware.queues import EventQueue
from rheobase.gateware.trigger import Trigger
from rheobase.spec.detector import DetectorParameters
from rheobase.spec.trigger import TriggerParameters

P = DetectorParameters(channels=2)


def test_stamps_in_frames_do_not_feed_a_port_that_counts_microseconds():
    m, detector, trigger = Module(), Detector(P), Trigger(TriggerParameters())
    with pytest.raises(InputError, match=r"30000 Hz cannot feed .* 1000000 Hz.*tick_hz=30000"):
        wiring.connect(m, detector.events, trigger.spikes)
    with pytest.raises(InputError, match="cannot feed"):
        trigger.spikes.payload.eq(detector.events.payload)


def test_a_trigger_at_the_detectors_rate_counts_its_window_in_frames():
    m, trigger = Module(), Trigger(TriggerParameters(window_ms=25), tick_hz=P.rate_hz)
    wiring.connect(m, Detector(P).events, trigger.spikes)
    wiring.connect(m, trigger.events, EventQueue(4, lossless=True).i)  # which takes any stamps
    assert set(TriggerParameters(window_ms=25).rule_at(P.rate_hz).windows) == {750}


def test_a_block_takes_its_numbers_or_a_record_that_has_them():
    made = (
        Energy(filtered_bits=16, lag=3, energy_window=12, slots=2),
        Energy(P),
        Energy(parameters=P),
    )
    assert len({to_rtlil(each, "top") for each in made}) == 1
    lanes = Lanes(P, 5, backlog=8)
    assert lanes.dealt is lanes.lane_samples and lanes.verdicts is lanes.lane_spikes
    numbers = {"channels": 2, "lanes": 1, "width": 16, "beat_clocks": 2, "backlog": 8}
    assert to_rtlil(lanes, "top") == to_rtlil(Lanes(5, **numbers), "top")
