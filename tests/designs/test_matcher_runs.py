"""`matcher.toml` in `sim`, in the other commands and on an emulated board."""

import re
import tomllib
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import tomli_w
from scipy.io import wavfile

import rheobase
from rheobase.host.events import make_events, write_events
from rheobase.run import Request
from rheobase.spec.errors import InputError
from rheobase.spec.templates import Templates
from tests.boards import Wire
from tests.matchers import LOOP, RATE_HZ, P, in_turn, signal, templates

SPIKES = in_turn(2 * RATE_HZ)
BOARD = {"channels": 4, "units": 4, "rate_hz": RATE_HZ, "source": "bus", "taps": 18, "sites": 2}
BOARD |= {"outputs": 1, "signal_buffer": 0, "ttl_inputs": 0}


@pytest.fixture(autouse=True)
def desk(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("matcher.toml").write_text(templates().as_toml(P))
    save(signal(2 * RATE_HZ, SPIKES))


def save(frames, rate_hz=RATE_HZ):
    wavfile.write("a.wav", rate_hz, frames.astype("int16"))


def sim(design="matcher", config="matcher.toml", **options):
    return rheobase.simulate(design, "a.wav", config=config, backend="model", **options)


def found(result):
    return result.events[["sample", "unit"]].tolist()


def warned(result):
    return " ".join(result.summary["warnings"])


def edited(**changes):
    stored = tomllib.loads(Path("matcher.toml").read_text()) | changes
    Path("matcher.toml").write_text(
        tomli_w.dumps({k: v for k, v in stored.items() if v is not None})
    )


def test_the_file_holds_the_templates_and_any_name():
    units = templates().units
    named = replace(templates(), units=[replace(units[0], ids='"µ\x7f\n\\😀'), *units[1:]])
    assert Templates.read(tomllib.loads(named.as_toml(P))) == named


def test_the_first_version_of_the_file_still_gives_its_events():
    assert found(sim(config=Path(__file__).parents[1] / "stored/format-1/matcher.toml")) == SPIKES


def test_known_spikes_are_scored_by_the_sortings_names_whatever_their_channel():
    edited(unit_ids=["7", "12", "9"])
    frames, units = np.transpose(SPIKES)
    truth = make_events(time_s=frames / RATE_HZ, unit=np.array([7, 12, 9])[units])
    write_events(Path("truth.csv"), truth[(truth["unit"] != 9) | (np.arange(len(truth)) % 2 > 0)])
    summary = sim(truth="truth.csv").summary
    assert [each["accuracy"] for each in summary["units"]] == [1, 1, 0.5]
    assert (summary["recall"], summary["warnings"]) == (1, [])


def test_a_larger_circuit_gives_the_same_events_and_a_smaller_one_is_refused():
    assert found(sim(settings={"units": 9, "sites": 4, "taps": 40, "rivals": 5})) == SPIKES
    with pytest.raises(InputError, match="need units=3, and the circuit has 2"):
        sim(settings={"units": 2})


def test_channels_are_found_by_their_numbers_or_else_by_their_places():
    save(np.pad(signal(2 * RATE_HZ, SPIKES), ((0, 0), (2, 0)), "reflect"))
    assert found(sim(pick=[2, 3, 4])) == SPIKES
    edited(trained_channels=[2, 3, 4], unit_channels=[[2, 3], [2, 3], [4]])
    result = sim()
    assert (found(result), set(result.events["channel"])) == (SPIKES, {2, 4})
    with pytest.raises(InputError, match="their channel 4 is not among the 4 here"):
        sim(pick=[0, 1, 2, 3])


def test_a_unit_or_a_channel_can_be_turned_off():
    assert {unit for _, unit in found(sim(settings={"unit_on[0]": 0, "enable[2]": 0}))} == {1}


def test_another_rate_is_refused():
    with pytest.raises(InputError, match="holds only for rate_hz=16000"):
        sim(settings={"rate_hz": 20_000})
    save(signal(8000, []), 20_000)
    with pytest.raises(InputError, match=r"rate of 16000 Hz, and a.wav has 20000 Hz"):
        sim()


def test_another_gain_is_refused_or_named_and_can_be_undone():
    with pytest.raises(InputError, match="hold for a gain of 1, and at --gain 2"):
        sim(gain=2)
    save(4 * signal(2 * RATE_HZ, SPIKES))
    assert "the noise is 4.1 times" in warned(sim())
    assert found(undone := sim(gain=0.25)) == SPIKES
    assert warned(undone) == ""


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"templates_version": 2}, "Upgrade"),
        ({"templates_version": "1"}, "templates_version is damaged"),
        ({"unit_bias": None}, "lack unit_bias"),
        ({"unit_bias": [1, 2]}, "do not agree"),
        ({"unit_rivals": [[5], [], []]}, "do not agree"),
        ({"unit_channels": [[0, 7], [0, 1], [2]]}, "do not agree"),
        ({"unit_weights": [1, 2, 3]}, "unit_weights is damaged"),
        ({"trained_gain": "1"}, "trained_gain is damaged"),
        ({"unit_weights": [[[1], [2**62]], [[1], [1]], [[1]]]}, "unit_weights is damaged"),
        ({"unit_weights": [[[1], [1, 2]], [[1], [1]], [[1]]]}, "do not agree"),
        ({"unit_bias": [1, 2, 2**30]}, "bias must be"),
    ],
)
def test_a_damaged_file_is_refused(changes, message):
    edited(**changes)
    with pytest.raises(InputError, match=message):
        sim()


def test_a_recording_with_no_templates_is_sent_to_train():
    with pytest.raises(InputError, match="rheobase train"):
        sim(config=None)


@pytest.mark.parametrize(
    ("size", "from_s", "trouble"),
    [(1, 0, ""), (0.7, 3, "fits at 6"), (1.4, 3, "fits at 1"), (0.2, 2, "silent for 6")],
)
def test_a_unit_that_changes_is_said_to_be_lost(size, from_s, trouble):
    spikes = in_turn(8 * RATE_HZ)
    sizes = [size if unit == 2 and at > from_s * RATE_HZ else 1 for at, unit in spikes]
    save(signal(8 * RATE_HZ, spikes, sizes=sizes))
    result = sim()
    first, _, last = result.summary["units"]
    assert first["fit"] == pytest.approx(1, abs=0.03)
    assert first["recent_hz"] == pytest.approx(first["trained_hz"], rel=0.03)
    assert trouble in last["trouble"] and bool(trouble) == bool(last["trouble"])
    assert ("Unit 2 may be lost" in warned(result)) == bool(trouble)


def test_blanking_is_no_loss_and_an_unfit_unit_is_named():
    settings = {"count": 1, "blank_ms": 140, "runaway": 0}
    result = sim("matcher-loop", settings=settings)
    assert len(result.events) < len(SPIKES) / 10
    assert "fallen" not in warned(result) and "unit 1 not fit to stimulate on" in warned(result)
    assert "not fit" not in warned(sim("matcher-loop", settings=settings | {"count[1]": 0}))


def test_a_sham_is_logged_with_its_units_output():
    settings = {"count": [0, 0, 1], "route": [0, 0, 1], "outputs": 2, "sham": 1}
    rows = (sim("matcher-loop", settings=settings).folder / "shams.csv").read_text().splitlines()
    column = rows[0].split(",").index("output")
    assert {row.split(",")[column] for row in rows[1:]} == {"1"}


def test_the_other_commands_take_the_file():
    assert rheobase.describe("matcher-loop", config="matcher.toml").parameters.units == 3
    assert "units = 3" in rheobase.verilog("matcher", config="matcher.toml")
    grid, options = {"dead_time_ms": [1, 50]}, {"backend": "model", "cost": False, "jobs": 1}
    swept = rheobase.sweep(
        "matcher", "a.wav", config="matcher.toml", grid=grid, maximize="events", **options
    )
    assert found(sim(config=swept.folder / "chosen.toml")) == SPIKES


def board(**settings):
    save(np.pad(signal(2 * RATE_HZ, SPIKES), ((0, 0), (0, 1)), "reflect"))
    return Wire(LOOP.hosted.emulation(Request(BOARD | settings, Path("a.wav"))), clocks=2000)


@pytest.mark.slow
def test_one_bitstream_takes_each_days_units_and_stimulates_as_the_rehearsal_did(monkeypatch):
    monkeypatch.setattr("rheobase.run.recording._LIVE_S", 0.1)
    wire, rule, notes = board(), {"count": [1, 0, 2], "window_ms": 50, "armed": 1}, []
    options = {"config": "matcher.toml", "seconds": 0.3, "settings": rule}
    live = rheobase.record(
        wire, output="live", on_live=lambda now: notes.extend(now.notes), **options
    )
    assert any(re.fullmatch(r"unit 2: [\d.]+ of 26.7 Hz at fit \S+", each) for each in notes)
    rehearsal = sim("matcher-loop", **options)
    for name in ("events.csv", "triggers.csv"):
        assert (live.folder / name).read_text() == (rehearsal.folder / name).read_text()
    assert (live.summary["warnings"], live.summary["triggers"]) == ([], 11)
    for theirs, ours in zip(live.summary["units"], rehearsal.summary["units"], strict=True):
        assert theirs == pytest.approx(ours)
    assert live.summary["recording"]["registers"]["templates_crc"] == templates().crc

    forgotten = rheobase.record(wire, seconds=0.05, output="forgotten")
    assert forgotten.summary["events"] == 0 and "No unit is on" in warned(forgotten)

    Path("matcher.toml").write_text(replace(templates(), units=templates().units[2:]).as_toml(P))
    alone = rheobase.record(wire, config="matcher.toml", seconds=0.2, output="alone")
    rows = (alone.folder / "events.csv").read_text().splitlines()[1:]
    assert [row.split(",")[1:] for row in rows] == [
        [str(at), "2", "0"] for at in range(600, 3200, 600)
    ]

    edited(rate_hz=30_000, trained_with=["rate_hz=30000"])
    with pytest.raises(InputError, match=r"only for rate_hz=30000.0, and the circuit has 16000"):
        rheobase.record(wire, config="matcher.toml", output="never")


def loaded_into(settings, stored=None, join=False, crc=0):
    p = LOOP.parameters(**BOARD | {"source": "rhd2132", "channels": 8})
    device = SimpleNamespace(identity=SimpleNamespace(parameters=p.as_dict()), read=lambda _: crc)
    given = tomllib.loads((stored or templates()).as_toml(P)) | settings
    return LOOP.hosted.device_registers(device, Request({}, registers=given), join)


def test_a_board_refuses_templates_of_another_gain_and_doubts_those_of_no_unit(caplog):
    in_microvolts = replace(templates(), unit="µV")
    with pytest.raises(InputError, match=r"Train with --gain 5.1282"):
        loaded_into({}, in_microvolts)
    loaded_into({"trained_gain": 5.128}, in_microvolts)
    assert "no unit" not in caplog.text
    loaded_into({})
    assert "samples with no unit" in caplog.text


def test_a_board_says_where_the_templates_listen_unless_it_is_told(caplog):
    assert loaded_into({"on_channels": "6,5,1"})["site_channels"][:6] == [6, 5, 6, 5, 1, 1]
    assert "listen on" not in caplog.text
    assert loaded_into({})["enable"] == [1, 1, 1, 0, 0, 0, 0, 0]
    assert "listen on the board's channel(s) 0, 1, 2." in caplog.text
    with pytest.raises(InputError, match="must name 3 channel"):
        loaded_into({"on_channels": "4-7"})


def test_a_joined_run_keeps_its_templates():
    with pytest.raises(InputError, match="has other templates"):
        loaded_into({}, join=True, crc=7)
    assert "unit_on" not in loaded_into({}, join=True, crc=templates().crc)


def test_no_command_lets_the_timing_differ_from_the_trainings():
    with pytest.raises(InputError, match=r"only for after_ms=0.5"):
        loaded_into({"after_ms": "0.3"})
    edited(after_ms=0.3)
    with pytest.raises(InputError, match=r"only for after_ms=0.5"):
        sim()


def test_a_list_for_the_trained_units_suits_a_larger_circuit():
    assert loaded_into({"count": "1,0,2"})["count"] == ("1", "0", "2", 0)
    small, large = (
        sim("matcher-loop", settings={"count": "1,0,2", "window_ms": [0, 0, 50], "units": units})
        for units in (3, 8)
    )
    assert small.summary["triggers"] == large.summary["triggers"] == 53 + 26
    idle = sim("matcher-loop", settings={"count": 0, "count[7]": 1, "units": 8})
    assert "will never fire" in warned(idle)


def test_unsigned_samples_give_the_same_events():
    (signal(2 * RATE_HZ, SPIKES) + 32768).astype("uint16").tofile("a.raw")
    layout = {"rate": RATE_HZ, "channels": 3, "dtype": "uint16", "backend": "model"}
    result = rheobase.simulate("matcher", "a.raw", config="matcher.toml", **layout)
    assert (found(result), warned(result)) == (SPIKES, "")


def test_a_channel_whose_noise_has_changed_is_named():
    save(signal(2 * RATE_HZ, SPIKES) * [1, 2, 1])
    assert "The noise on channel 1 is far" in warned(sim())
