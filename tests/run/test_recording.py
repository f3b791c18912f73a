"""How a recording starts and ends when something around it goes wrong."""

import errno
import json

import pytest

import rheobase
from rheobase.host.journal import Journal
from rheobase.host.link.incidents import Incidents
from rheobase.run.input import Input
from tests.boards import STORM, Wire, board, produced


@pytest.fixture
def wire():
    return Wire(board(STORM))


def test_an_unusable_folder_leaves_a_run_alone_and_abandoning_one_is_said(wire, tmp_path, caplog):
    device = rheobase.Device(wire)
    device.start()
    (tmp_path / "file").touch()
    with pytest.raises(rheobase.InputError, match="cannot write into"):
        rheobase.record(wire, seconds=0.01, output=tmp_path / "file" / "out")
    assert device.run_under_way()
    rheobase.record(wire, seconds=0.01, output=tmp_path / "first")
    assert caplog.text.count("--join") == 1
    rheobase.record(wire, seconds=0.01, output=tmp_path / "second")
    assert caplog.text.count("--join") == 1


def test_settings_win_over_the_file_and_the_file_over_the_defaults(wire, tmp_path):
    (tmp_path / "a.toml").write_text('"k[1]" = 20\n"enable[2]" = 0\n')
    options = {"config": tmp_path / "a.toml", "settings": {"k": 9}, "seconds": 0.01}
    result = rheobase.record(wire, output=tmp_path / "out", **options)
    registers = result.summary["recording"]["registers"]
    assert (registers["k"], registers["enable"]) == ([9] * 8, [1, 1, 0, 1, 1, 1, 1, 1])


def test_a_parameter_may_be_named_with_the_value_that_the_bitstream_has(wire):
    device = rheobase.Device(wire)
    assert device.plan({"channels": "8", "rate_hz": 5e3, "source": "BUS"}) == []
    with pytest.raises(rheobase.InputError, match="fixed in the bitstream at 8, not 9"):
        device.plan({"channels": 9})


def test_events_that_the_disk_refuses_are_counted_lost(wire, tmp_path, monkeypatch):
    append, refused = Journal.append, []

    def append_to_a_full_disk(journal, data):
        if data and not data.startswith("time_s"):
            refused.append(data.count("\n"))
            raise OSError(errno.ENOSPC, "No space left on device")
        append(journal, data)

    monkeypatch.setattr(Journal, "append", append_to_a_full_disk)
    with pytest.raises(rheobase.ToolError, match="out: No space left"):
        rheobase.record(wire, seconds=0.6, output=tmp_path / "out")
    summary = json.loads((tmp_path / "out/summary.json").read_text())
    assert (summary["events"], summary["lost"]) == (0, sum(refused))
    assert summary["recording"]["unwritten"] == sum(refused) > 0


def test_the_summary_says_when_events_were_lost(wire, tmp_path):
    summary = rheobase.record(wire, seconds=0.6, output=tmp_path / "out").summary
    (span,) = summary["recording"]["losses"]
    assert span["events"] == summary["lost"] == len(produced()) - summary["events"] > 0
    assert 0.04 < span["from_s"] < span["to_s"] <= 0.6


@pytest.mark.slow
def test_a_source_that_never_sends_is_named(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr("rheobase.host.link.watchdog._STALLED_S", 0)
    monkeypatch.setattr("rheobase.host.link.watchdog._NEVER_BEGAN_S", 0.2)
    unfed = Wire(board({**STORM, "source": "host"}))
    monkeypatch.setattr(rheobase.run.SampledBench, "device_input", lambda *_: Input())
    with pytest.raises(rheobase.ToolError, match="never began"):
        rheobase.record(unfed, seconds=1, output=tmp_path / "out")
    assert "stands still at 0 s" in caplog.text


def test_incidents_merge_close_losses():
    incidents = Incidents()
    for state in [(1, 0), (1.1, 2), (1.2, 5), (4, 5), (4.1, 6)]:
        incidents.note(*state)
    assert incidents.losses == [
        {"from_s": 1, "to_s": 1.2, "events": 5},
        {"from_s": 4, "to_s": 4.1, "events": 1},
    ]
