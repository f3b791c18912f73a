"""Sending samples to a device, no faster than it takes them."""

from collections import deque
from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import NDArray

from ...spec.link import CRC_BYTES, SAMPLE_BUFFER_BYTES, SAMPLE_FRAME_BYTES, Message
from .connection import Connection

_RESEND_S = 0.2
_MOST_DOUBLINGS = 6


def _pieces(blocks: Iterable[NDArray[np.integer]], bits: int) -> Iterator[bytes]:
    for block in blocks:
        words = np.ascontiguousarray(block, "<i4").reshape(-1, 1).view(np.uint8)
        data = words[:, : -(-bits // 8)].tobytes()
        for start in range(0, len(data), SAMPLE_FRAME_BYTES):
            yield data[start : start + SAMPLE_FRAME_BYTES]


class SampleStream:
    """Keeps the device's buffer full. It takes only the next frame, so resending is harmless."""

    def __init__(self, connection: Connection, blocks: Iterable[NDArray], bits: int) -> None:
        self._connection, self._pieces = connection, _pieces(blocks, bits)
        self._unconsumed: deque[tuple[int, bytes]] = deque()
        self._position = self._consumed = self._doublings = 0
        self._moved_at = connection.waited_s

    def advance(self, consumed: int) -> None:
        """Go on from the device's count of the bytes that it has used."""
        now = self._connection.waited_s
        if consumed != self._consumed:
            self._consumed, self._moved_at, self._doublings = consumed, now, 0
        while self._unconsumed and self._unconsumed[0][0] + len(self._unconsumed[0][1]) <= consumed:
            self._unconsumed.popleft()
        # Ever longer waits, or a slow wire would fill with copies faster than it carries them.
        if now - self._moved_at > _RESEND_S * 2**self._doublings and self._connection.may_send:
            self._moved_at, self._doublings = now, min(self._doublings + 1, _MOST_DOUBLINGS)
            for position, piece in self._unconsumed:
                self._send(position, piece)
        credit = consumed + SAMPLE_BUFFER_BYTES - CRC_BYTES - SAMPLE_FRAME_BYTES
        while self._position <= credit and (piece := next(self._pieces, None)):
            self._unconsumed.append((self._position, piece))
            self._send(self._position, piece)
            self._position += len(piece)

    def _send(self, position: int, piece: bytes) -> None:
        self._connection.send(Message.SAMPLES, position % 2**16, piece)
