"""A serial port or a pyserial URL, with errors that say what to do."""

import errno
from typing import Protocol

import serial
from serial.tools import list_ports

from ...spec.errors import InputError, ToolError

WAIT_S = 0.005
_READ_BYTES = 1 << 14
_WRITE_TIMEOUT_S = 5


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
    """Raises `InputError` if it cannot be opened, and `ToolError` once it has gone."""

    def __init__(self, name: str, baud: int) -> None:
        self.name = name
        try:
            self._serial = serial.serial_for_url(
                name, baud, timeout=WAIT_S, write_timeout=_WRITE_TIMEOUT_S, exclusive=True
            )
        except (OSError, ValueError, OverflowError) as error:
            raise InputError(_explain(name, error)) from None

    def read(self) -> bytes:
        try:
            return self._serial.read(_READ_BYTES)
        except OSError as error:
            raise self._gone(error) from None

    def write(self, data: bytes) -> None:
        try:
            self._serial.write(data)
        except OSError as error:
            raise self._gone(error) from None

    def close(self) -> None:
        self._serial.close()

    def _gone(self, error: OSError) -> ToolError:
        return ToolError(f"the port {self.name} has gone ({error}). Was it unplugged?")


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
