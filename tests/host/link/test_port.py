import errno
import termios
from unittest.mock import Mock

import pytest
import serial

from rheobase.host.link.port import SerialPort, open_port
from rheobase.simulator.emulator.ports import PseudoTerminal
from rheobase.spec.errors import ToolError


@pytest.mark.parametrize("linked", [False, True])
def test_a_pseudo_terminal_opens_where_it_refuses_2_mbaud(monkeypatch, tmp_path, linked):
    def refuse(port, baud):
        raise OSError(errno.ENOTTY, "Inappropriate ioctl for device")

    # As on macOS, which has no name for that speed and asks the driver for it.
    monkeypatch.delattr(termios, "B2000000", raising=False)
    monkeypatch.setattr(serial.Serial, "BAUDRATE_CONSTANTS", {})
    monkeypatch.setattr(serial.Serial, "_set_special_baudrate", refuse)
    cable = PseudoTerminal()
    with pytest.raises(OSError, match="ioctl"):
        serial.Serial(cable.url, 2_000_000)
    (tmp_path / "link").symlink_to(cable.url)
    port = open_port(str(tmp_path / "link") if linked else cable.url, 2_000_000)
    port.write(b"hello")
    assert cable.read(5) == b"hello"
    port.close()
    cable.close()


@pytest.mark.parametrize(
    ("name", "baud"),
    [("/dev/ttys003", 9600), ("/dev/ttyS3", 2_000_000), ("/dev/tty.usbserial-1", 2_000_000)],
)
def test_only_a_pseudo_terminal_loses_its_speed(monkeypatch, name, baud):
    asked = []
    monkeypatch.setattr(serial, "serial_for_url", lambda name, baud, **more: asked.append(baud))
    open_port(name, 2_000_000)
    assert asked == [baud]


def test_a_port_has_gone_only_when_two_reads_in_a_row_fail():
    taken = OSError("device reports readiness to read but returned no data")
    port = SerialPort("board", Mock(**{"read.side_effect": [taken, b"a", taken, taken]}))
    assert [port.read() for _ in range(3)] == [b"", b"a", b""]
    with pytest.raises(ToolError, match="board has gone"):
        port.read()
