"""A serial port, a pyserial URL or a JTAG UART, with errors that say what to do."""

import errno
import os
import re
import threading
import time
from collections import deque
from collections.abc import Callable
from typing import Any, Protocol

import serial
from serial.tools import list_ports

from ...spec.errors import InputError, ToolError
from .jtag import JtagSerial, names_jtag

WAIT_S = 0.005
_READ_BYTES = 1 << 14
_BUSY_BYTES = 1 << 10  # a read of so many is followed by the next at once
_WRITE_TIMEOUT_S = 5
_PSEUDO_TERMINAL = re.compile(r"/dev/(pts/|ttys)\d+")
_PLAIN_BAUD = 9600
_MOST_READ_AHEAD = 8192  # reads, which are of 4 KiB on a busy port
_MOST_HANDED_OVER = 256


class Port(Protocol):
    """Any byte stream to a device."""

    @property
    def name(self) -> str: ...

    def read(self) -> bytes:
        """What has arrived, after waiting for up to `WAIT_S`."""
        ...

    def write(self, data: bytes) -> None: ...

    def close(self) -> None: ...


class SerialPort:
    """An open port of pyserial's, or one like it. Raises `ToolError` once it has gone."""

    def __init__(self, name: str, opened: Any) -> None:
        self.name, self._serial = name, opened
        self._busy = self._failed = False

    def read(self) -> bytes:
        # We wait, and not pyserial, which would drop what it had read if the port then went.
        time.sleep(0 if self._busy else WAIT_S)
        try:
            data = self._serial.read(_READ_BYTES)
        except OSError as error:
            if self._failed:
                raise self._gone(error) from None
            # pyserial also fails when another program takes the bytes first, which ends no run.
            self._busy, self._failed = False, True
            return b""
        self._busy, self._failed = len(data) >= _BUSY_BYTES, False
        return data

    def write(self, data: bytes) -> None:
        try:
            self._serial.write(data)
        except OSError as error:
            raise self._gone(error) from None

    def close(self) -> None:
        self._serial.close()

    def _gone(self, error: OSError) -> ToolError:
        return ToolError(f"the port {self.name} has gone ({error}). Was it unplugged?")


class ReadAhead:
    """Reads `port` from a thread, so that it does not overflow while we wait for a disk."""

    def __init__(self, port: Port) -> None:
        self.name, self.write, self._port = port.name, port.write, port
        self._arrived: deque[bytes] = deque()
        self._failure: Exception | None = None
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._read_all, daemon=True)
        self._thread.start()

    def read(self) -> bytes:
        """What was read before the port failed is given first."""
        time.sleep(WAIT_S if len(self._arrived) < _MOST_HANDED_OVER else 0)
        failure, count = self._failure, min(len(self._arrived), _MOST_HANDED_OVER)
        if failure and not count:
            raise failure
        return b"".join(self._arrived.popleft() for _ in range(count))

    def close(self) -> None:
        self._closing.set()
        self._thread.join()
        self._port.close()

    def _read_all(self) -> None:
        try:
            while not self._closing.is_set():
                if len(self._arrived) >= _MOST_READ_AHEAD:
                    time.sleep(WAIT_S)
                elif data := self._port.read():
                    self._arrived.append(data)
        except Exception as error:
            self._failure = error


class TappedPort:
    """Shows `listener` all that is read from `port`."""

    def __init__(self, port: Port, listener: Callable[[bytes], object]) -> None:
        self.name, self.write, self.close = port.name, port.write, port.close
        self._port, self._listener = port, listener

    def read(self) -> bytes:
        self._listener(data := self._port.read())
        return data


def open_port(name: str, baud: int) -> Port:
    """A serial port, a pyserial URL, `jtag` or `jtag:CABLE`. Raises `InputError`."""
    if names_jtag(name):
        return SerialPort(name, JtagSerial(name))
    if _PSEUDO_TERMINAL.fullmatch(os.path.realpath(name)):
        baud = _PLAIN_BAUD  # it has no speed, and on macOS it refuses any above 230,400
    try:
        opened = serial.serial_for_url(
            name, baud, timeout=0, write_timeout=_WRITE_TIMEOUT_S, exclusive=True
        )
    except (OSError, ValueError, OverflowError) as error:
        raise InputError(_explain(name, error)) from None
    return SerialPort(name, opened)


def _explain(name: str, error: Exception) -> str:
    number = getattr(error, "errno", None)
    if number in (errno.EACCES, errno.EPERM):
        return (
            f"there is no permission to open {name}. On Linux, join the port's group, as with "
            "`sudo usermod -aG dialout $USER`, and log in again."
        )
    if number in (errno.EBUSY, errno.EAGAIN):
        return f"the port {name} is in use. Close the other program that has it."
    present = ", ".join(port.device for port in list_ports.comports()) or "none"
    cause = "it does not exist" if number == errno.ENOENT else str(error).rstrip(".")
    return (
        f"cannot open the port {name}: {cause}. Give the board's serial port (found: {present}), "
        "or the line that `rheobase emulate` prints."
    )
