"""The emulator's end of the cable. It never waits for a host that does not read."""

import os
import select
import socket
from contextlib import suppress
from typing import Protocol

from ...spec.errors import InputError

_READ_BYTES = 4096


class Cable(Protocol):
    @property
    def url(self) -> str:
        """What the host opens."""
        ...

    def read(self, wait_s: float) -> bytes: ...

    def write(self, data: bytes) -> int:
        """Tells how many of the bytes there was room for."""
        ...

    def close(self) -> None: ...


class PseudoTerminal:
    def __init__(self) -> None:
        import tty

        # Holding the host's side open as well keeps ours alive between hosts.
        self._ours, self._theirs = os.openpty()
        tty.setraw(self._theirs)
        os.set_blocking(self._ours, False)
        self.url = os.ttyname(self._theirs)

    def read(self, wait_s: float) -> bytes:
        if select.select([self._ours], [], [], wait_s)[0]:
            with suppress(BlockingIOError):
                return os.read(self._ours, _READ_BYTES)
        return b""

    def write(self, data: bytes) -> int:
        with suppress(BlockingIOError):
            return os.write(self._ours, data)
        return 0

    def close(self) -> None:
        os.close(self._ours)
        os.close(self._theirs)


class LoopbackPort:
    """A TCP port on this machine only. A new host takes the place of the last."""

    def __init__(self, number: int = 0) -> None:
        try:
            self._listener = socket.create_server(("127.0.0.1", number))
        except (OSError, OverflowError) as error:
            raise InputError(f"cannot listen on port {number}: {error}. Try --listen 0.") from None
        self._host: socket.socket | None = None
        self.url = f"socket://127.0.0.1:{self._listener.getsockname()[1]}"

    def read(self, wait_s: float) -> bytes:
        waiting = [self._listener, *filter(None, [self._host])]
        ready = select.select(waiting, [], [], wait_s)[0]
        if self._listener in ready:
            self._hang_up()
            self._host = self._listener.accept()[0]
            self._host.setblocking(False)
            self._host.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        elif ready and self._host:
            with suppress(ConnectionError):
                if data := self._host.recv(_READ_BYTES):
                    return data
            self._hang_up()
        return b""

    def write(self, data: bytes) -> int:
        if self._host:
            with suppress(BlockingIOError, ConnectionError):
                return self._host.send(data)
        return 0

    def close(self) -> None:
        self._hang_up()
        self._listener.close()

    def _hang_up(self) -> None:
        if self._host:
            self._host.close()
        self._host = None


def open_cable(listen: int | None) -> Cable:
    """A pseudo-terminal, unless a TCP port is asked for or the system has none."""
    if listen is None and hasattr(os, "openpty"):
        return PseudoTerminal()
    return LoopbackPort(listen or 0)
