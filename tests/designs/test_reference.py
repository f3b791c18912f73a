"""`reference=mean` in whole designs: what it removes, and what it must not spread."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rheobase
from rheobase.designs import DESIGNS
from rheobase.gateware.detector import Detector
from rheobase.gateware.loop import Loop
from rheobase.host.recordings import Layout, open_recording
from rheobase.host.scoring import score
from rheobase.model.blanked_detector import BlankedDetectorModel
from rheobase.run import Request, close_loop
from rheobase.run.chip.trials import registers_trial
from rheobase.simulator.compiled import CompiledSimulation
from rheobase.simulator.sampled import CoreProcessor, ModelProcessor
from rheobase.spec.detector import DetectorParameters
from rheobase.spec.link import LOOP_BASE
from rheobase.spec.loop import LoopParameters
from rheobase.spec.sorter import SorterParameters
from tests import matchers
from tests.artefacts import RATE_HZ, SIGMA, array, chewing
from tests.bench import elaborated_once
from tests.boards import Wire
from tests.loops import BUSY, WATCHED, armed_circuit, modelled, played, spiking

MEAN = {"reference": "mean"}
LANES = DetectorParameters(**MEAN, channels=7, lanes=2, width=9, rate_hz=7000, k=2, groups=2)
CHIP = DetectorParameters(
    **MEAN, channels=4, width=8, rate_hz=10_000, k=2, pipelined=False, lane_queue=4, stuck_ms=0
)


def circuit(p):
    with elaborated_once(p):
        return CoreProcessor(CompiledSimulation(Detector(p), watch=["idle"]), p)


def wild(p, count, seed):
    """Heavy-tailed noise, partly common, with a channel that sticks and one that only flickers."""
    top, rng = 2 ** (p.width - 1), np.random.default_rng(seed)
    values = (rng.standard_t(1.4, (count, p.channels)) + rng.standard_t(1, (count, 1))) * top / 60
    values[seed:][:99, 0], values[seed + 50 :][:300, 1] = 0, np.arange(300) % 2
    return np.clip(values, -top, top - 1).astype(np.int64)


@pytest.mark.parametrize("p", [LANES, CHIP], ids=["lanes", "chip"])
@settings(max_examples=8)
@given(st.integers(0, 999), st.lists(st.booleans(), max_size=40))
def test_the_detector_equals_its_model_as_registers_change(p, seed, ready):
    frames, rng = wild(p, 1500, seed), np.random.default_rng(seed)
    real, model = circuit(p), ModelProcessor(BlankedDetectorModel(p), p)
    real.simulation.throttle("events", [*ready, *[False] * (seed % 60), True])
    for piece in np.split(frames, [700, 1100]):
        assert real.feed(piece).tolist() == model.feed(piece).tolist() != []
        group, enable = rng.integers(-1, p.groups, p.channels), rng.random(p.channels) < 0.8
        for each in (real, model):
            each.write("group", group)
            each.write("enable", np.r_[enable[:-1], 1])
    for register in p.registers():
        assert register.name == "enable" or real.read(register.name) == model.read(register.name)


def test_a_restart_within_a_frame_leaves_nothing_of_it():
    real, frames = circuit(LANES), wild(LANES, 600, 1)
    real.simulation.send("samples", np.full((7, 2), 99))
    real.simulation.run(40)
    real.simulation.drive("restart", [1, 0], real.simulation.cycle + np.array([0, 1]))
    real.simulation.run(1)
    assert real.feed(frames).tolist() == circuit(LANES).feed(frames).tolist() != []


@pytest.mark.slow
def test_the_loop_sorts_and_blanks_as_its_model_does():
    own = {"channels": 5, "group": [0, 0, 0, -1, 0], "spikes_per_frame": 1, "count": 1, "route": 1}
    p = LoopParameters(**BUSY | MEAN | own)
    real = armed_circuit(CompiledSimulation(Loop(p), watch=WATCHED), p)
    spikes, triggers = played(modelled(p), frames := wild(p, 2500, 900))
    assert played(real, frames, [1000]) == (spikes, triggers)
    assert sum(row[3] is not None for row in triggers) > 10


@pytest.mark.slow
def test_at_the_least_clock_no_sample_waits_and_the_pin_rises_in_its_frame():
    own = {
        "channels": 96,
        "rate_hz": 5000,
        "width": 12,
        "sort": False,
        "source": "bus",
        "groups": 1,
    }
    own |= MEAN | {"group": -1, "count": 1, "outputs": 1, "depth": 1}  # so all can spike at once
    with pytest.raises(rheobase.InputError, match="too slow to close the loop"):
        LoopParameters(**own, clock_hz=785 * 5000)
    p, frames = LoopParameters(**own, clock_hz=786 * 5000), spiking(330, 1, [300]).repeat(96, 1)
    simulation = CompiledSimulation(Loop(p), watch=[*WATCHED, "pins__phase1"])
    armed_circuit(simulation, p)
    due = simulation.cycle + 200 + np.arange(frames.size) * 786 // 96
    simulation.send("samples", frames.reshape(-1, 1), due)
    for beat in range(295 * 96, 310 * 96):  # each is taken before the next one is due
        simulation.run(int(due[beat]) - simulation.cycle)
        assert simulation.waiting("samples") == len(due) - beat
    spikes, triggers = played(modelled(replace(p, reference="none")), frames)
    (rise,) = (row[3] for row in triggers if row[3])
    assert len(spikes) == 96 and 0 < simulation.take("pins__phase1").cycles[1] - due[96 * rise] < 8


@pytest.mark.slow
def test_the_matcher_equals_its_model_and_is_deaf_to_common_spikes():
    p = replace(matchers.P, **MEAN, channels=6, group=[0] * 5 + [-1])
    spikes = matchers.in_turn(3000, apart=400)
    frames = np.hstack([matchers.signal(3000, spikes), matchers.signal(3000, [], seed=1)])
    frames[:, :5] += matchers.signal(3000, [(n - 200, 0) for n, _ in spikes], seed=2)[:, :1]
    frames[830:900, 4] = 32767

    def found(start, p):
        return matchers.found(matchers.loaded(start(p), p, enable=1), frames, [777])

    events = found(matchers.circuit, p)
    assert events == found(matchers.model, p)
    assert [(frame, unit) for frame, _, unit in events] == spikes
    assert len(found(matchers.model, replace(p, reference="none"))) > len(spikes)


_AT = np.arange(1500)
FAULTS = {
    "rail": lambda x: 32767,
    "dropout": lambda x: 0,
    "hold": lambda x: x[0],
    "short circuit": lambda x: _AT % 2,
    "gradual rail": lambda x: x + 1000 * np.minimum(_AT, _AT[::-1]),
    "slow return": lambda x: x + 33_000 * np.exp(-np.maximum(_AT - 400, 0) / 150),
    "pop": lambda x: x - 9000 * np.exp(-_AT / 100),
}


@pytest.mark.parametrize(
    ("fault", "channels", "failing"),
    [*((name, 5, 1) for name in FAULTS), ("rail", 8, 4), ("dropout", 2, 1)],
)
def test_a_failing_channel_gives_its_neighbours_no_event(fault, channels, failing):
    frames = spiking(6000, channels, []) + 1500.0
    frames[:, -1] += spiking(6000, 1, [3500, 5500], seed=1)[:, 0] * (channels > 2)
    for channel in range(failing):
        frames[3000:4500, channel] = FAULTS[fault](frames[3000:4500, channel])
    model = BlankedDetectorModel(DetectorParameters(**MEAN, channels=channels))
    events = model.feed(frames.clip(-32768, 32767).astype(np.int64))
    heard = events[events["channel"] >= failing]
    assert (heard["time"] // 100).tolist() == [35, 55] * (channels > 2)
    if fault not in ("gradual rail", "pop"):  # which pass for spikes on their own channel
        assert len(heard) == len(events)
        assert model.read("stuck") == [1] * failing + [0] * (channels - failing)


@pytest.mark.parametrize("size", [300, 20_000])
def test_a_common_step_that_the_guard_doubts_is_cancelled_too(size):
    frames = spiking(4000, 8, []) + size * (np.arange(4000) // 300 % 2)[:, None]
    assert not len(BlankedDetectorModel(DetectorParameters(**MEAN, channels=8)).feed(frames))


@pytest.mark.slow
def test_on_16_channels_it_removes_bursts_of_10_sigma_and_the_warning_points_to_it(tmp_path):
    clean, truth = array(16, 1.5)
    clean[20_000:20_002, 3] -= 2000  # on its own, this channel would get a lower gain
    frames = clean + 10 * SIGMA * chewing(len(clean))

    def run(frames, reference):
        options = {"rate": RATE_HZ, "backend": "compiled", "output": tmp_path}
        result = rheobase.simulate("detector", frames, settings={"reference": reference}, **options)
        scored = score(result.events, truth)
        return scored.f1, len(scored.events) - scored.hits, result.summary["warnings"]

    (best, *_), (_, false, (warning,)) = run(clean, "none"), run(frames, "none")
    f1, left, warnings = run(frames, "mean")
    assert "most channels" in warning and "-s reference=mean" in warning
    assert left < 0.02 * false and f1 > best - 0.02 and not warnings


def test_sim_keeps_all_channels_in_one_circuit():
    assert DESIGNS["detector"].experiment.part(LANES, range(4)) is None


@pytest.mark.slow
def test_a_board_changes_its_groups_and_leaves_out_channels_that_are_not_fed(tmp_path):
    frames = spiking(4000, 6, range(1000, 3900, 200))
    recording = open_recording(frames, Layout(10_000))
    board = DESIGNS["detector"].hosted.emulation(Request(MEAN | {"channels": 16}, recording))

    def record(registers):
        return rheobase.record(
            Wire(board), settings=registers, seconds=0.4, output=tmp_path / str(len(registers))
        )

    assert record({}).summary["events"] == 0
    apart = record({"group[0:5]": -1})
    assert apart.summary["events"] == 6 * 15
    assert any("most channels" in each for each in apart.summary["warnings"])
    with pytest.raises(rheobase.InputError, match="from -1 to 3"):
        record({"group": 4, "k": 9})


def test_other_registers_keep_their_addresses():
    for sizes in ({}, {"channels": 4096, "units": 16, "level": 3}):
        plain = SorterParameters(**sizes).registers()
        table = SorterParameters(**sizes, **MEAN).registers()
        assert all(table[each.name] == each for each in plain)
        spans = sorted((each.address, each.address + each.words) for each in table)
        assert all(a[1] <= b[0] for a, b in pairwise(spans))
        assert table["group"].address < LOOP_BASE


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"group": [0, 1]}, "lists 2 value.*32 channels"),
        ({"group": 2, "groups": 2}, "raise groups"),
        ({"lane_queue": 31}, "cannot hold the frame"),
        ({"sort": False, "source": "bus", "clock_hz": 8e6}, "too slow to close the loop"),
    ],
)
def test_what_cannot_work_is_refused(given, message):
    LoopParameters(**given)
    with pytest.raises(rheobase.InputError, match=message):
        LoopParameters(**given, **MEAN)


def test_a_loop_that_cuts_its_blanking_out_is_refused_on_a_live_source():
    design = close_loop(DESIGNS["detector"])
    with pytest.raises(rheobase.InputError, match="hold live samples back"):
        design.make_circuit(design.parameters(**MEAN, clock_hz=42_000_000))


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"group": 1}, "do nothing"),
        (MEAN | {"channels": 1}, "nothing"),
        (MEAN | {"channels": 2}, "two"),
    ],
)
def test_groups_that_help_little_draw_a_warning(given, message):
    (warning,) = DetectorParameters(**given).warnings()
    assert message in warning


def test_a_chips_trial_writes_what_the_register_of_one_group_can_hold():
    steps = registers_trial(CHIP.registers()).steps
    assert ("write", "group", -1, 3) in steps
