"""`record` against an emulated loop, with its amplifier and its UART."""

from pathlib import Path

import numpy as np
import pytest
from scipy.io import wavfile

import rheobase
from rheobase.designs import DESIGNS
from rheobase.host.recordings import open_recording
from rheobase.host.recordings.digitize import digitize
from rheobase.run import Request
from rheobase.simulator.emulator.sampled import sampled_board
from rheobase.spec.link import Kind
from rheobase.spec.loop import LoopParameters
from tests.bench import elaborated_once
from tests.boards import Wire
from tests.loops import RATE_HZ, SMALL, spiking

pytestmark = pytest.mark.slow

BOARD = SMALL | {"clock_hz": 4_000_000, "baud": 500_000, "spikes_per_frame": 1, "silence_ms": 400}
FRAME_CLOCKS = 400
RULE = {"count": 2, "route": 1, "pulses": 2, "period_ms": 1}
SECONDS = 0.25
PINS = ("pins__phase1", "pins__phase2", "pins__armed")


@pytest.fixture
def wav(tmp_path):
    frames = spiking(8000, 3, range(1500, 7900, 120))
    frames[:, 2] = np.roll(frames[:, 2], 60)
    wavfile.write(tmp_path / "a.wav", RATE_HZ, frames.astype("int16"))
    return tmp_path / "a.wav"


@pytest.fixture
def board(wav):
    p, signal = LoopParameters(**BOARD), digitize(open_recording(wav), 16, gain=1)
    with elaborated_once(p):
        return sampled_board(DESIGNS["loop"].hosted.instrument(p), p, signal, range(3), PINS)


def rows(folder, name):
    return Path(folder, name).read_text().splitlines()[1:]


def test_a_user_arms_it_sees_each_cause_and_reloads_the_clusters(board, wav, tmp_path):
    def record(name, settings, **options):
        options |= {"seconds": SECONDS, "output": tmp_path / name}
        return rheobase.record(Wire(board), settings=settings, **options)

    learning = record("learning", RULE)
    assert rows(learning.folder, "triggers.csv") == []
    assert {row.split(",")[-1] for row in rows(learning.folder, "withheld.csv")} == {"disarmed"}
    assert [board.simulation.take(pin).values.tolist() for pin in PINS] == [[0]] * 3

    armed = record("armed", RULE | {"armed": 1, "sizes": 0})
    options = {"gain": 1, "backend": "model", "seconds": SECONDS, "output": tmp_path / "sim"}
    simulated = rheobase.simulate("loop", wav, settings=BOARD | RULE, **options)
    for name in ("triggers.csv", "withheld.csv", "events.csv"):
        assert rows(armed.folder, name) == rows(simulated.folder, name) != [], name
    assert (armed.summary["errors"], armed.summary["lost"], board.faults) == ([], 0, set())

    # The pins did what the table says, to the clock, and the run's end disarmed them.
    first, second, live = (board.simulation.take(pin) for pin in PINS)
    fired = np.array([float(row.split(",")[3]) for row in rows(armed.folder, "triggers.csv")])
    rises = FRAME_CLOCKS * np.rint((fired - fired[0]) * RATE_HZ)
    edges = (rises[:, None] + FRAME_CLOCKS * np.array([0, 2, 10, 12]) - [0, 1, 0, 1]).ravel()
    assert (first.cycles - first.cycles[0]).tolist() == edges.tolist()
    assert (second.cycles - first.cycles == 3 * FRAME_CLOCKS).all()
    assert (set(first.values), live.values.tolist()) == ({0, 0b10}, [1, 0])

    with rheobase.Device(Wire(board)) as device:
        device.write({"sizes": 0, "means": 0})
    saved = learning.folder / "clusters.toml"
    reloaded = record("reloaded", RULE | {"armed": 1, "frozen": 1}, config=saved)
    assert (reloaded.folder / "clusters.toml").read_text() == saved.read_text()
    assert reloaded.summary["triggers"] == armed.summary["triggers"]


def test_a_silent_host_disarms_it_until_it_is_armed_again(board):
    def outcomes(device, until_s):
        kinds = set()
        while device.seconds < until_s:
            kinds |= set(device.poll()["kind"].tolist())
        return kinds & {Kind.STIMULUS, Kind.DISARMED}

    wire = Wire(board)
    with rheobase.Device(wire) as device:
        device.write(RULE | {"armed": 1})
        device.start()
        assert outcomes(device, 0.2) == {Kind.STIMULUS}
        assert device.read("armed") == 1
        wire.read()
        silent_from = board.simulation.cycle
        board.exchange(b"", 1_800_000)  # 450 ms
        first, _, live = (board.simulation.take(pin) for pin in PINS)
        assert live.values.tolist() == [0, 1, 0]
        assert (live.cycles[-1] - silent_from) / 4000 == pytest.approx(400, abs=15)
        assert first.cycles[-1] <= live.cycles[-1]

        device.take()  # from before the silence
        assert outcomes(device, 0.72) == {Kind.DISARMED}
        assert (list(device.errors), device.read("armed")) == (["host_silent"], 0)
        assert not len(board.simulation.take("pins__phase1").values)
        device.write({"armed": 1})
        assert Kind.STIMULUS in outcomes(device, 0.79)


def test_an_amplifier_that_comes_loose_disarms_it(board):
    with rheobase.Device(Wire(board)) as device:
        device.write(RULE | {"armed": 1})
        device.start()
        while device.seconds < 0.02:
            device.poll()
        assert (device.read("armed"), device.errors) == (1, {})
        unplugged_at = board.simulation.cycle
        board.simulation.drive("device__unplugged", [1, 0], [unplugged_at, unplugged_at + 4000])
        while not device.errors:
            device.poll()
        assert (list(device.errors), device.read("armed")) == (["amplifier_lost", "bad_samples"], 0)
    live = board.simulation.take("pins__armed")
    assert live.values.tolist() == [0, 1, 0]
    assert live.cycles[-1] - unplugged_at < 2 * FRAME_CLOCKS


def test_the_live_view_tells_whether_it_is_armed(board, tmp_path, monkeypatch, caplog):
    monkeypatch.setattr("rheobase.run.recording._LIVE_S", 0)
    notes = []

    def arm(live):
        notes.append(live.notes)
        if len(notes) == 1:
            live.change({"phase_us[0]": 130, "count": "2,0,0", "armed": 1})

    rheobase.record(Wire(board), seconds=0.1, on_live=arm, output=tmp_path / "out")
    assert notes[:2] == [(state, "0 triggers", "0 withheld") for state in ("disarmed", "ARMED")]
    assert "phase_us=130 gives 100 µs" in caplog.text


@pytest.mark.parametrize(
    ("registers", "message"),
    [
        ({"period_ms[1]": 0.3}, "output 1 is longer than its period"),
        ({"count[4]": 5}, "from 0 to 4"),
    ],
)
def test_registers_that_cannot_work_are_refused_before_it_is_armed(
    board, tmp_path, registers, message
):
    with pytest.raises(rheobase.InputError, match=message):
        rheobase.record(Wire(board), settings={"armed": 1, **registers}, output=tmp_path / "out")
    with rheobase.Device(Wire(board)) as device:
        assert (device.read("armed"), (tmp_path / "out").exists()) == (0, False)


def test_a_host_that_fails_disarms_it(board, tmp_path, monkeypatch):
    monkeypatch.setattr("rheobase.run.recording._LIVE_S", 0)
    options = {"settings": RULE | {"armed": 1}, "output": tmp_path / "out"}
    with pytest.raises(ZeroDivisionError):
        rheobase.record(Wire(board), on_live=lambda live: 1 / 0, **options)
    assert board.simulation.take("pins__armed").values.tolist() == [0, 1, 0]


def test_a_spike_in_a_runs_last_moments_is_still_sorted(board, wav, tmp_path):
    options = {"seconds": 1506 / RATE_HZ, "settings": {"count": 0}}
    live = rheobase.record(Wire(board), output=tmp_path / "live", **options)
    options["settings"] |= BOARD
    replay = rheobase.simulate(
        "loop", wav, gain=1, backend="model", output=tmp_path / "sim", **options
    )
    assert rows(live.folder, "events.csv") == rows(replay.folder, "events.csv") != []
    assert live.summary["recording"]["seconds"] == 0.1506


def test_the_slow_clock_gives_what_every_clock_gives(board, wav, tmp_path):
    settings = {key: BOARD[key] for key in BOARD.keys() - {"clock_hz"}}
    quick = DESIGNS["loop"].hosted.emulation(Request(settings, wav, gain=1))
    assert quick.clock_hz < 500_000
    options = {"settings": RULE | {"armed": 1, "sham": 0.3}, "seconds": 0.5}
    slow, real = (
        rheobase.record(Wire(each), output=tmp_path / str(id(each)), **options)
        for each in (quick, board)
    )
    for name in ("events.csv", "triggers.csv", "withheld.csv", "clusters.toml"):
        assert rows(slow.folder, name) == rows(real.folder, name) != [], name
    assert slow.summary["errors"] == real.summary["errors"] == []


def test_a_spike_just_after_a_runs_end_fires_nothing(board, tmp_path):
    options = {"seconds": 1500 / RATE_HZ, "settings": {"count": 1, "armed": 1}}
    summary = rheobase.record(Wire(board), output=tmp_path / "out", **options).summary
    assert [summary[key] for key in ("events", "stimuli_given", "withheld")] == [0, 0, 0]
    with rheobase.Device(Wire(board)) as device:
        device.write({"armed": 1})
        device.start(1600)
        assert Kind.STIMULUS in np.concatenate([*device.events()])["kind"]
