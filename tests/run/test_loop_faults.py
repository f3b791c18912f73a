"""Whatever fails around a loop, it disarms, and its record is true."""

import errno
import json
import os
import subprocess
import sys
import time
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from pynwb import NWBHDF5IO
from scipy.io import wavfile

import rheobase
from rheobase.cli.typed import Typing
from rheobase.host.journal import Journal
from rheobase.run.recording import RecordingRun
from rheobase.spec.arming import ARMING_REGISTERS
from rheobase.spec.link import Identity
from rheobase.spec.loop import LoopParameters
from rheobase.spec.registers import RegisterMap
from tests.rigs import BOARD, CLOCK_HZ, RATE_HZ, Rig, spikes_every_30_ms, table

TRAINS = {"armed": 1, "pulses": 3, "period_ms": 2}


@pytest.fixture
def rig(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    as_run = RecordingRun._as_run

    def without_pictures(self, folder):
        (run := as_run(self, folder)).report = False
        return run

    monkeypatch.setattr(RecordingRun, "_as_run", without_pictures)
    monkeypatch.setattr("rheobase.api.recording.Device", partial(rheobase.Device, patience_s=0.6))
    return Rig(monkeypatch)


def at(*actions):
    """An `on_poll` that does each action once, when the run has lasted for its seconds."""
    left = sorted(actions, key=lambda each: each[0])

    def on_poll(live):
        while left and live.seconds >= left[0][0]:
            left.pop(0)[1](live)

    return on_poll


def summary(folder="out"):
    return json.loads(Path(folder, "summary.json").read_text())


def pulses_in(rows):
    return sum(int(row["pulses"] or 0) for row in rows)


def armed_device(rig, **settings):
    device = rheobase.Device(rig)
    device.write({"armed": 1, **settings})
    device.start()
    while device.seconds < 0.11:
        device.poll()
    assert device.read("armed") == 1
    return device


def test_the_table_has_each_trains_output_and_the_pulses_really_given(rig):
    settings = {"armed": 1, "pulses": 60, "rest_ms": 0}
    result = rheobase.record(rig, settings=settings, seconds=0.55, output="out")
    rows = [(row["output"], row["pulses"]) for row in table("out")]
    assert rows == [("0", "60"), ("0", str(len(rig.highs("phase1")) - 60))] != [("0", "60")] * 2
    assert (result.summary["stimuli_missing"], result.summary["pulses_missing"]) == (0, 0)
    assert result.summary["recording"]["armings"] == [
        {"from_s": 0, "to_s": 0.55, "by": "end_of_run"}
    ]
    with NWBHDF5IO(rheobase.export("out", "a.nwb")) as file:
        assert json.loads(file.read().notes)["parameters"]["pulses"] == 60


def test_a_host_that_cannot_hear_stops_keeping_it_armed(rig):
    def cut(live):
        rig.deaf, cut.at = True, rig.seconds

    with pytest.raises(rheobase.ToolError, match="silent"):
        rheobase.record(rig, settings=TRAINS, on_poll=at((0.3, cut)), output="out")
    assert rig.highs("armed")[-1, 1] < cut.at + 0.1 + BOARD["silence_ms"] / 1e3
    assert summary()["stimuli_missing"] is None and "may lack" in str(summary()["warnings"])
    rig.deaf = False
    joined = rheobase.record(rig, join=True, seconds=0.05, output="joined").summary
    assert joined["pulses_given"] == len(rig.highs("phase1")) > pulses_in(table("out"))


def test_after_a_pause_the_times_are_the_devices_own_and_the_missing_are_counted(rig):
    actions = (0.2, lambda _: rig.pause(0.9, room=0)), (1.3, lambda live: live.change({"armed": 1}))
    rheobase.record(rig, settings=TRAINS, seconds=1.5, on_poll=at(*actions), output="out")
    told, highs = summary(), rig.highs("armed")
    first, second = told["recording"]["armings"]
    times = [first["from_s"], first["to_s"], second["from_s"], second["to_s"]]
    assert times == pytest.approx((highs - highs[0, 0]).ravel(), abs=2 / RATE_HZ)
    assert told["recording"]["errors_from_s"]["host_silent"] == pytest.approx(times[1], abs=2e-4)
    assert (first["by"], second["by"]) == ("host_silent", "end_of_run")
    assert 3 * told["stimuli_missing"] == len(rig.highs("phase1")) - pulses_in(table("out")) > 0
    assert f"lacks {told['stimuli_missing']}." in str(told["warnings"])


@pytest.mark.parametrize("error", [None, ZeroDivisionError, KeyboardInterrupt])
def test_every_way_out_of_a_device_disarms_it(rig, error):
    with suppress(ZeroDivisionError, KeyboardInterrupt), armed_device(rig):
        left_at = rig.seconds
        if error:
            raise error
    assert rig.highs("armed")[-1, 1] < left_at + 0.02


@pytest.mark.parametrize(
    "settings",
    [{"k": 999, "armed": 0}, {"nothing": 1, "armed": "0"}, {"armed": "off"}, {"Armed": 0}],
)
def test_a_write_disarms_before_it_refuses(rig, settings):
    with armed_device(rig) as device:
        with pytest.raises(rheobase.InputError):
            device.write(settings)
        assert device.read("armed") == 0


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"phase_us": 2000, "period_ms": 3}, "longer than its period"),
        ({"period_ms": 0}, "longer than its period"),
        ({"phase_us": 2200, "period_ms": 50}, "ceiling"),
        ({"phase_us": 0}, "rounds to nothing"),
    ],
)
def test_a_write_of_a_pulse_that_cannot_be_given_changes_nothing(rig, settings, message):
    with rheobase.Device(rig) as device:
        with pytest.raises(rheobase.InputError, match=message):
            device.write({"k": 5, **settings})
        assert [device.read(name) for name in ("k", "phase_us", "period_ms")] == [[13], [200], [5]]


def test_a_pulse_fits_its_period_all_through_a_change(rig):
    with rheobase.Device(rig) as device:
        names = {each.address: name for name, each in device.registers.items()}

        def order(settings):
            return [names[address] for address, _, _ in device.plan(settings)]

        assert order({"phase_us": 2000, "period_ms": 9}) == ["period_ms", "phase_us"]
        device.write({"phase_us": 2000})
        assert order({"period_ms": 1, "phase_us": 200}) == ["phase_us", "period_ms"]


def test_an_arming_whose_reply_is_lost_is_not_repeated(rig):
    with armed_device(rig, most_stimuli=3) as device:
        while device.read("armed"):
            device.poll()
        write = rig.write

        def lose_the_reply(data):
            write(data)
            if data[3] == 2:  # a WRITE
                rig.deaf, rig.write = True, write
                rig.pause(0.15)
                rig.deaf = False

        rig.write = lose_the_reply
        device.write({"armed": 1})
        rig.pause(0.2)
        assert (device.read("armings"), len(rig.highs("phase1"))) == (2, 6)


@pytest.mark.parametrize(
    "more", [{}, {"settings": {"armed": 0, "k": "x"}}, {"config": "none.toml"}]
)
def test_joining_to_disarm_does_so_whatever_else_is_wrong(rig, more):
    device = armed_device(rig)
    device._connection.fill(device.registers["period_ms"].address, 1, 0)
    with suppress(rheobase.InputError):
        rheobase.record(
            rig, **{"settings": {"armed": 0}} | more, join=True, seconds=0.02, output="out"
        )
    assert (device.read("disarmed_by"), Path("out").exists()) == (1, not more)


@pytest.mark.parametrize(
    ("typed", "changes"),
    [
        ("armed = 0\n", [{"armed": "0"}]),
        ("k=5 ARMED=0 oops\r\n", [{"armed": "0"}]),
        ("armed=1\nk = 5\narm=0\n", [{"armed": "0"}, {"k": "5"}]),
        ("armed=0\narmed=1\n", [{"armed": "0"}, {"armed": "1"}]),
    ],
)
def test_a_typed_disarming_goes_first(typed, changes, monkeypatch):
    made, (keyboard, terminal) = [], os.openpty()
    os.write(keyboard, typed.encode())
    with os.fdopen(keyboard), os.fdopen(terminal) as file:
        monkeypatch.setattr(sys, "stdin", file)
        typing = Typing(lambda line: None)
        while typing._lines.qsize() < len(typed.splitlines()):
            time.sleep(0.01)
    typing(rheobase.Live(0, 0, 0, (), np.zeros(1), made.append))
    typing.close()
    assert made == changes


def test_typing_takes_no_bytes_from_a_port_that_gets_the_number_of_standard_input(monkeypatch):
    (keyboard, terminal), (port, board) = os.openpty(), os.pipe()
    with os.fdopen(keyboard), os.fdopen(terminal, "rb", 0) as file, os.fdopen(port):
        monkeypatch.setattr(sys, "stdin", file)
        typing = Typing(lambda line: None)
        time.sleep(0.05)
        os.dup2(port, terminal)
        os.write(board, b"events")
        os.close(board)
        os.write(keyboard, b"k=5\n")
        time.sleep(0.2)
        typing.close()
        assert file.read() == b"events"


def test_input_that_is_no_terminal_can_only_disarm_and_a_file_is_left_unread(tmp_path, monkeypatch):
    (tmp_path / "in").write_text(lines := "pulses=5\narmed=1\nk=5 disarm")
    made = []
    with (tmp_path / "in").open() as file:
        monkeypatch.setattr(sys, "stdin", file)
        typing = Typing(lambda line: None)
        while not made:
            typing(rheobase.Live(0, 0, 0, (), np.zeros(1), made.append))
        assert (made, file.read()) == ([{"armed": "0"}], lines)


@pytest.mark.parametrize(
    "words", [("armed", "=", 0), ("armed=0", "--seconds", "x"), ("armed=0", "-s", "k")]
)
def test_a_command_line_that_is_refused_still_disarms(rig, cli, monkeypatch, words):
    device = armed_device(rig, pulses=2)
    monkeypatch.setattr("rheobase.host.link.device.open_port", lambda name, baud: rig)
    assert cli("record", "--port", "rig", "--join", "-s", *words)[0] == 2
    assert device.read("disarmed_by") == 1


def test_a_deaf_host_that_is_asked_to_disarm_ends_the_run(rig):
    device = armed_device(rig)
    rig.deaf, cut_at = True, rig.seconds
    with pytest.raises(rheobase.ToolError, match="no reply"):
        rheobase.record(rig, join=True, settings={"armed": 0}, output="out")
    rig.deaf = False
    assert rig.highs("armed")[-1, 1] < cut_at + 0.25
    assert not rheobase.Device(rig).run_under_way() and device.stimulates


def test_a_run_that_has_ended_still_gives_its_counts_and_its_arming(rig):
    rheobase.record(rig, seconds=0.3, output="earlier")
    with rheobase.Device(rig) as device:
        device.write({"armed": 1})
        device.start(1000)
        rig.pause(0.3)
    told = rheobase.record(rig, join=True, output="out").summary
    assert told["stimuli_missing"] == len(rig.highs("phase1")) == 4
    assert told["recording"]["armings"][0]["from_s"] == 0


@pytest.mark.slow
def test_disarming_is_heard_when_no_stream_is_a_terminal(tmp_path):
    wavfile.write(tmp_path / "a.wav", RATE_HZ, spikes_every_30_ms().astype("int16"))
    settings = BOARD | {"silence_ms": 5000}
    with rheobase.emulate("loop", tmp_path / "a.wav", settings=settings, gain=1) as emulator:
        words = (
            "record",
            "--port",
            emulator.port,
            "-s",
            "armed=1",
            "--seconds",
            "3.5",
            "-o",
            tmp_path / "out",
        )
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
        with subprocess.Popen(
            [sys.executable, "-m", "rheobase", *words], text=True, **pipes
        ) as run:
            while "ARMED" not in (line := run.stdout.readline()):
                assert line
            output = run.communicate("armed = 0 k=oops\n")[0]
    (arming,) = summary(tmp_path / "out")["recording"]["armings"]
    assert (run.returncode, arming["by"], "Set armed=0" in output) == (0, "request", True)
    assert float(table(tmp_path / "out")[-1]["fired_s"]) < arming["to_s"]


def fill_the_disk(monkeypatch):
    def refuse(*arguments, **options):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(Journal, "append", lambda journal, data: refuse() if data else None)
    monkeypatch.setattr("tempfile.mkdtemp", refuse)


def test_a_full_disk_disarms_it_and_the_summary_still_says_what_is_lacking(rig, monkeypatch):
    with pytest.raises(rheobase.ToolError, match="No space left"):
        filling = at((0.3, lambda live: fill_the_disk(monkeypatch)))
        rheobase.record(rig, settings=TRAINS, on_poll=filling, output="out")
    told = summary()
    assert (told["recording"]["ended"], told["recording"]["unwritten"] > 0) == ("failed", True)
    assert told["recording"]["armings"][0]["by"] == "request"
    assert len(rig.highs("phase1")) == pulses_in(table("out")) + told["pulses_missing"]


def test_a_run_whose_report_does_not_fit_is_still_complete(rig, monkeypatch):
    def write_report(*arguments):
        fill_the_disk(monkeypatch)
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr("rheobase.api.common.write_report", write_report)
    with pytest.raises(rheobase.ToolError, match="cannot write the report"):
        rheobase.record(rig, settings=TRAINS, seconds=0.2, output="out")
    assert (summary()["recording"]["ended"], "latency_ms" in summary()) == ("complete", True)


def random_faults(rig, random, folder):
    """One to three, at any moment. A killed host leaves `kept` rows, and says no more."""
    kept = []

    def cut(direction, seconds):
        def act(live):
            setattr(rig, direction, True)
            read, until = rig.read, rig.seconds + seconds

            def read_until_mended():
                if rig.seconds > until and not kept:
                    setattr(rig, direction, False)
                return read()

            rig.read = read_until_mended

        return act

    def kill(live):
        kept.append(table(folder))
        rig.deaf = rig.dumb = True
        raise KeyboardInterrupt

    def write(live):
        choices = {
            "armed": [0, 1],
            "phase_us": [200, 2000, 3000],
            "period_ms": [0, 2, 9],
            "pulses": [1, 40],
        }
        choices |= {"sham": [0, 0.5], "most_stimuli": [0, 3], "gap_us": [0, 600]}
        with suppress(rheobase.InputError):
            live.change({key: random.choice(choices[key]) for key in random.choice([*choices], 2)})

    seconds = random.choice([0.03, 0.15, 9])
    faults = [cut("deaf", seconds), cut("dumb", seconds), kill, write, write]
    faults.append(lambda live: rig.pause(random.uniform(0.05, 0.4), random.choice([0, 100, 9999])))
    chosen = random.choice(len(faults), random.integers(1, 4))
    return at(*((random.uniform(0.1, 0.4), faults[n]) for n in chosen)), kept


@pytest.mark.parametrize(
    "seeds",
    [
        range(8),
        pytest.param(range(8, 56), marks=pytest.mark.slow),
        *(pytest.param(range(n, n + 48), marks=pytest.mark.long) for n in range(56, 200, 48)),
    ],
    ids=str,
)
def test_pulses_on_the_pins_are_those_logged_and_those_reported_missing(rig, monkeypatch, seeds):
    for seed in seeds:
        random, folder = np.random.default_rng(seed), f"run{seed}"
        frames, stuck_from = spikes_every_30_ms(), random.integers(300, 4000)
        frames[stuck_from : stuck_from + random.integers(20, 600)] = random.choice([0, 32767])
        rig.__init__(monkeypatch, frames)
        on_poll, kept = random_faults(rig, random, folder)
        with suppress(rheobase.ToolError, KeyboardInterrupt):
            rheobase.record(rig, settings=TRAINS, seconds=0.5, on_poll=on_poll, output=folder)
        rig.pause(0.3)
        rig.deaf = rig.dumb = False
        vars(rig).pop("read", None)

        rows, told = kept[0] if kept else table(folder), summary(folder)
        if kept or told["pulses_missing"] is None:
            with rheobase.Device(rig) as device:
                missing = device.read("pulses_given") - pulses_in(rows)
        else:
            missing = told["pulses_missing"]
        first, second, armed = (rig.highs(pin) for pin in ("phase1", "phase2", "armed"))
        assert missing >= 0 and len(first) == pulses_in(rows) + missing, seed
        assert np.diff(first) == pytest.approx(np.diff(second), abs=0.1 / CLOCK_HZ), seed
        assert np.isfinite(armed).all() and np.diff(first).max(initial=0) <= 2e-3, seed

        # Each row is a train that the pins gave, for a spike that was there.
        rises = first[:, 0] - armed[0, 0]
        for row in (row for row in rows if row["fired_s"]):
            assert np.abs(rises - float(row["fired_s"])).min() < 1.2 / RATE_HZ, seed
            assert not row["time_s"] or 0 < float(row["fired_s"]) - float(row["time_s"]) < 5e-4, (
                seed
            )
            assert 0 < (float(row["fired_s"]) * RATE_HZ - 500) % 150 < 12, seed


def test_a_bitstream_without_the_counts_and_times_is_still_recorded(rig, monkeypatch):
    def first_release(packed):
        identity = from_bytes(packed)
        maps = {
            name: getattr(identity, name).describe() for name in ("registers", "link_registers")
        }
        for name, entries in maps.items():
            maps[name] = RegisterMap.from_description(e for e in entries if e["name"] not in later)
        return replace(identity, **maps)

    from_bytes, later = Identity.from_bytes, {"stuck", "error_ticks", "pulses_given"}
    later |= {each.name for each in (*ARMING_REGISTERS, *LoopParameters().protocol_registers())}
    monkeypatch.setattr(Identity, "from_bytes", first_release)
    pause = at((0.2, lambda _: rig.pause(0.6)))
    told = rheobase.record(rig, settings=TRAINS, seconds=1, on_poll=pause, output="out").summary
    rows = table("out")
    assert {row["pulses"] for row in rows} == {""}
    fired = np.array([float(row["fired_s"]) for row in rows])
    starts = rig.highs("phase1")[::3, 0]  # the silence may cut the last train short
    assert fired - fired[0] == pytest.approx(starts - starts[0], abs=1e-5)
    assert 0 < told["recording"]["errors_from_s"]["host_silent"] - float(rows[-1]["fired_s"]) < 0.09
    assert "stimuli_missing" not in told
