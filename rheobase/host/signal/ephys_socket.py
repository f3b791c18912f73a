"""Serving samples to the Open Ephys GUI's Ephys Socket plugin."""

import socket
import struct
from contextlib import suppress

import numpy as np
from numpy.typing import NDArray

from ...spec.errors import InputError

_HEADER = struct.Struct("<iihiii")
_SIGNED_16 = 3
_SAMPLE = np.dtype("<i2")
_PACKET_S = 0.01
_MOST_WAITING_PACKETS = 100


class EphysSocket:
    """Listens on this machine alone, and never waits. A new viewer takes the place of the last.

    A viewer that falls a second behind misses whole packets. Raises `InputError`.
    """

    def __init__(self, port: int, channels: int, rate_hz: float) -> None:
        try:
            self._listener = socket.create_server(("127.0.0.1", port))
        except (OSError, OverflowError, TypeError) as error:
            raise InputError(
                f"cannot listen on port {port}: {error}. Give --ephys-socket another."
            ) from None
        self._listener.setblocking(False)
        self.port: int = self._listener.getsockname()[1]
        self._frames = max(round(_PACKET_S * rate_hz), 1)
        size = channels * self._frames * _SAMPLE.itemsize
        self._header = _HEADER.pack(0, size, _SIGNED_16, _SAMPLE.itemsize, channels, self._frames)
        self._most_bytes = _MOST_WAITING_PACKETS * (_HEADER.size + size)
        self._viewer: socket.socket | None = None
        self._spare, self._unsent = np.empty((0, channels), _SAMPLE), bytearray()

    def send(self, samples: NDArray[np.int16]) -> None:
        """Frames, time by channel. A packet has all of one channel before the next."""
        with suppress(OSError):  # nobody is calling
            viewer = self._listener.accept()[0]
            self._hang_up()
            self._viewer = viewer
            viewer.setblocking(False)
        if self._viewer is None:
            return
        frames = np.concatenate([self._spare, samples])
        whole = len(frames) - len(frames) % self._frames
        for first in range(0, whole, self._frames):
            if len(self._unsent) < self._most_bytes:
                self._unsent += self._header + frames[first : first + self._frames].T.tobytes()
        self._spare = frames[whole:]
        try:
            del self._unsent[: self._viewer.send(self._unsent)]
        except BlockingIOError:
            pass
        except OSError:
            self._hang_up()

    def close(self) -> None:
        self._hang_up()
        self._listener.close()

    def _hang_up(self) -> None:
        if self._viewer:
            self._viewer.close()
        self._viewer, self._spare, self._unsent = None, self._spare[:0], bytearray()
