"""Intel's JTAG UART, made to look like a port of pyserial's."""

import importlib
import io
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from typing import Any

from ...spec.errors import InputError

# The library takes no more than its buffer has room for, and the package does not say how much.
_WRITE_BYTES = 256


def names_jtag(name: str) -> bool:
    return name.partition(":")[0].lower() == "jtag"


class JtagSerial:
    """`name` is `jtag`, or `jtag:CABLE` with a cable's name as `jtagconfig` prints it.

    Raises `InputError` if it cannot be opened, and after that `OSError` as pyserial does.
    """

    def __init__(self, name: str) -> None:
        cable = name.partition(":")[2].removeprefix("//").strip()
        package = _import_package()
        try:
            self._uart = package.intel_jtag_uart(cable or None)
        except Exception as error:  # it raises nothing narrower
            raise InputError(
                f"cannot open the port {name}: {error}. Check that `jtagconfig` finds the board, "
                "and name its cable as in --port 'jtag:USB-Blaster [1-2]'."
            ) from None
        self._unread, self._open = b"", True

    def read(self, size: int) -> bytes:
        """Up to `size` of the bytes that have arrived, without waiting."""
        with _as_os_error():
            self._unread = self._unread or self._uart.read()
        data, self._unread = self._unread[:size], self._unread[size:]
        return data

    def write(self, data: bytes) -> None:
        with _as_os_error():
            for first in range(0, len(data), _WRITE_BYTES):
                self._uart.write(data[first : first + _WRITE_BYTES])

    def close(self) -> None:
        if self._open:
            self._open = False
            self._uart.close()


@contextmanager
def _as_os_error() -> Iterator[None]:
    try:
        yield
    except Exception as error:
        raise OSError(str(error)) from None


def _import_package() -> Any:
    try:
        with redirect_stdout(io.StringIO()):
            return importlib.import_module("intel_jtag_uart")
    except ImportError:
        raise InputError(
            "a JTAG port needs the package intel-jtag-uart. Install Rheobase with its `jtag` "
            'extra, as with `pip install ".[jtag]"` in its folder.'
        ) from None
    except (SystemExit, NameError):  # how it fails without the libraries, or on another system
        raise InputError(
            "a JTAG port needs Quartus's libraries jtag_client and jtag_atlantic, on Linux or "
            "Windows. Install Quartus or its Programmer, and set QUARTUS_ROOTDIR to its `quartus` "
            "folder."
        ) from None
