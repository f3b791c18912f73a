"""`record` and `emulate` for `acquire`: both protocols, over a serial port and over JTAG."""

import json
import struct
import sys
import time
from types import SimpleNamespace

import pytest

import rheobase
from rheobase.designs import DESIGNS
from rheobase.designs.acquire.host import legacy_device
from rheobase.host.link.frames import encode_frame
from rheobase.run import Request

SMALL = {"calibration_ms": 0.002, "sram_bytes": 256, "start_count": 2**32 - 4000}
SMALL |= {"link_bytes_per_s": 1_250_000}
EVENTS = [(tick, tick // 250 % 3) for tick in range(0, 12_000, 250)]


@pytest.fixture(autouse=True)
def _impatient(monkeypatch):
    monkeypatch.setattr(legacy_device, "_QUIET_S", 0.3)


@pytest.fixture
def table(tmp_path):
    rows = "".join(f"{tick},{channel}\n" for tick, channel in EVENTS)
    (tmp_path / "in.csv").write_text("time_us,channel\n" + rows)
    (tmp_path / "dac.csv").write_text("dac0,dac3\n" + "".join(f"{n},9\n" for n in range(1, 15)))
    (tmp_path / "board.toml").write_text("".join(f"{k} = {v}\n" for k, v in SMALL.items()))
    return tmp_path / "in.csv"


def results(folder):
    rows = [line.split(",") for line in (folder / "events.csv").read_text().splitlines()[1:]]
    summary = json.loads((folder / "summary.json").read_text())
    return [(int(row[1]), int(row[2])) for row in rows], summary


@pytest.mark.parametrize("protocol", ["legacy", "framed"])
@pytest.mark.slow
def test_recording_an_emulator_across_a_wrap(cli, table, tmp_path, protocol):
    with rheobase.emulate("acquire", table, settings={**SMALL, "protocol": protocol}) as board:
        flags = ["--protocol", protocol, "-c", "board.toml", "--stimulus", "dac.csv"]
        status, *_ = cli("record", "--port", board.port, *flags, "--seconds", 0.01, "-o", "run")
        assert not board.board.faults
    events, summary = results(tmp_path / "run")
    assert (status, summary["lost"], summary["errors"]) == (0, 0, [])
    assert events == EVENTS[:40]
    assert summary["recording"]["seconds"] >= 0.01
    assert ("ring_peak" in summary) == (protocol == "framed")
    assert (tmp_path / "run/stream.bin").stat().st_size >= 5 * 40


class Uart:
    """The package's class, with an emulated board at the cable's end."""

    def __init__(self, board):
        self.board, self.sent, self.closed = board, b"", False

    def write(self, data):
        assert isinstance(data, bytes)
        self.sent += data

    def read(self):
        sent, self.sent = self.sent, b""
        return self.board.exchange(sent, 20_000)

    def close(self):
        self.closed = True


@pytest.mark.parametrize("protocol", ["legacy", "framed"])
@pytest.mark.slow
def test_recording_over_jtag_plays_the_stimulus(cli, table, tmp_path, monkeypatch, protocol):
    request = Request({**SMALL, "protocol": protocol}, table)
    uart, cables = Uart(DESIGNS["acquire"].hosted.emulation(request)), []
    package = SimpleNamespace(intel_jtag_uart=lambda cable: cables.append(cable) or uart)
    monkeypatch.setitem(sys.modules, "intel_jtag_uart", package)
    flags = ["--protocol", protocol, "-c", "board.toml", "--stimulus", "dac.csv", "-o", "run"]
    assert cli("record", "--port", "jtag:USB-Blaster [1-2]", *flags, "--seconds", 0.012)[0] == 0
    assert (results(tmp_path / "run")[0], cables, uart.closed) == (EVENTS, ["USB-Blaster [1-2]"], 1)
    outputs = uart.board.simulation.take("outputs").values[1:]
    assert outputs.tolist() == [[n, 0, 0, 9] for n in range(1, 15)]
    assert uart.board.simulation.take("errors").values.tolist() == [(0, 0, 0, 0)]


def fail(error):
    def raising(*arguments):
        raise error

    return raising


def test_jtag_faults_say_what_to_do(cli, monkeypatch):
    def refusal():
        status, _, message = cli("record", "--port", "jtag", "--protocol", "legacy")
        return status, " ".join(message.split())

    monkeypatch.setitem(sys.modules, "intel_jtag_uart", None)
    assert refusal()[0] == 2 and "`jtag` extra" in refusal()[1]
    package = SimpleNamespace(intel_jtag_uart=fail(Exception("Cable not available")))
    monkeypatch.setitem(sys.modules, "intel_jtag_uart", package)
    assert refusal()[0] == 2 and "Cable not available" in refusal()[1]
    uart = SimpleNamespace(write=len, read=fail(Exception("Connection broken")), close=int)
    package.intel_jtag_uart = lambda cable: uart
    assert refusal()[0] == 1 and "has gone (Connection broken)" in refusal()[1]
    # Without Quartus's libraries, importing the package exits with status 0.
    importer = SimpleNamespace(import_module=fail(SystemExit(0)))
    monkeypatch.setattr("rheobase.host.link.jtag.importlib", importer)
    assert refusal()[0] == 2 and "QUARTUS_ROOTDIR" in refusal()[1]


class Script:
    """A legacy board that says `data` once it is started, and then is silent or unplugged."""

    name = "script"

    def __init__(self, data, unplugged=False):
        self.data, self.unplugged, self.heard = data, unplugged, b""

    def write(self, data):
        self.heard += data

    def read(self):
        if not self.data and self.unplugged:
            raise rheobase.ToolError("the port has gone")
        data, self.data = self.data[:7], self.data[7:]
        return data

    def close(self):
        pass


GOOD = struct.pack(">BIBI", 0b11, 10, 0b100, 2000)
KEPT = [(10, 0), (10, 1), (2000, 2)]


def record(port, folder, **options):
    return rheobase.record(port, protocol="legacy", seconds=0.05, output=folder, **options)


def test_a_cut_stream_and_an_unknown_input_keep_the_good_records(tmp_path):
    port = Script(data := GOOD + struct.pack(">BIBI", 0x40, 2500, 8, 3000) + b"\x01\x00")
    record(port, tmp_path)
    events, summary = results(tmp_path)
    assert (events, port.heard) == ([*KEPT, (3000, 3)], b"\x80")
    assert (summary["errors"], summary["lost"]) == (["unknown_input", "cut_record"], 2)
    assert "input that does not exist" in summary["warnings"][0]
    assert "cut mid-record: its last 2 byte(s)" in summary["warnings"][1]
    assert (tmp_path / "stream.bin").read_bytes() == data


def test_a_board_that_is_unplugged_mid_record(tmp_path):
    with pytest.raises(rheobase.ToolError, match="has gone"):
        record(Script(GOOD + b"\x01", unplugged=True), tmp_path)
    events, summary = results(tmp_path)
    assert (events, summary["errors"]) == (KEPT, ["cut_record"])


def test_a_board_that_was_already_running(tmp_path):
    ticks = [2**32 - 9, 2**32 + 5]
    record(Script(b"".join(struct.pack(">BI", 2, tick % 2**32) for tick in ticks)), tmp_path)
    events, summary = results(tmp_path)
    assert (events, summary["errors"]) == ([(tick, 1) for tick in ticks], ["started_earlier"])


def test_a_run_ends_by_the_devices_count_but_not_by_one_damaged_count(tmp_path):
    ticks = [10, 2000, 2**21 + 3000, *range(4000, 60_000, 1000)]
    port = Script(b"".join(struct.pack(">BI", 2, tick) for tick in ticks))
    record(port, tmp_path)
    events, summary = results(tmp_path)
    assert [tick for tick, _ in events] == [tick for tick in ticks if tick < 50_000]
    assert summary["errors"] == ["out_of_step"]


def test_a_slow_emulators_first_record_is_waited_for(tmp_path):
    port, due = Script(GOOD), time.monotonic() + 1
    port.read = lambda: Script.read(port) if time.monotonic() > due else b""
    record(port, tmp_path)
    assert results(tmp_path)[0] == KEPT


def test_a_silent_board_and_the_wrong_protocol(tmp_path, monkeypatch):
    monkeypatch.setattr(legacy_device, "_FIRST_QUIET_S", 0.1)
    assert "No record came" in record(Script(b""), tmp_path / "a").summary["warnings"][0]
    with pytest.raises(rheobase.InputError, match="speaks the framed link"):
        record(Script(encode_frame(bytes([1, 0x82, *[0] * 22]))), tmp_path / "b")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"join": True}, "Leave out --join"),
        ({"stimulus": "absent.csv"}, "does not exist"),
        ({"settings": {"protocol": "framed"}}, "Leave out --protocol"),
        ({"settings": {"k": 5}}, "unknown parameter"),
        ({"input": "in.csv"}, "with --stimulus"),
    ],
)
def test_bad_input_leaves_the_board_alone(tmp_path, options, message):
    with pytest.raises(rheobase.InputError, match=message):
        record(port := Script(GOOD), tmp_path / "run", **options)
    assert (port.heard, (tmp_path / "run").exists()) == (b"", False)


def test_a_design_without_a_dac_refuses_a_stimulus(cli):
    status, _, message = cli("sim", "detector", "--stimulus", "dac.csv")
    assert (status, "has no DAC" in message) == (2, True)
