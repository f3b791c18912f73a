"""Many registers in one round trip, for a device whose identity has `block_bytes`."""

from collections.abc import Iterable, Iterator

from ...spec.link import REPLY_WORDS, WORDS_PER_FILL
from ...spec.registers import DATA_BITS
from .connection import Connection
from .pulses import Fill

_FIRST_BYTES = 512
_LEAST_BYTES = 16
_BRISK_S = 0.25  # a block that took less is followed by a larger one
_TARDY_S = 1  # and one that took more by a smaller, or the device would seem to fall silent


class Blocks:
    """Reads and writes in blocks, which shrink on a noisy wire and for a slow emulator."""

    def __init__(self, connection: Connection, most_bytes: int) -> None:
        self._connection, self._most_bytes = connection, most_bytes
        self._bytes = min(_FIRST_BYTES, most_bytes)

    def write(self, fills: Iterable[Fill]) -> None:
        """Gives each register the word that `Connection.fill` would, in the same order."""
        for group in _adjacent(fills, self._most_bytes):
            if len(group) == 1:
                self._connection.fill(*group[0])
            else:
                self._write(group[0][0], [word for _, count, word in group for _ in range(count)])

    def read(self, address: int, count: int) -> list[int]:
        connection, words = self._connection, []
        while left := count - len(words):
            start = address + len(words)
            many = left > REPLY_WORDS and connection.read_block(start, min(left, WORDS_PER_FILL))
            words += many or connection.read(start, min(left, REPLY_WORDS))
        return words

    def _write(self, address: int, words: list[int]) -> None:
        connection, half = self._connection, 2 ** (DATA_BITS - 1)
        words = [(word + half) % (2 * half) - half for word in words]
        size = max(max(words), ~min(words)).bit_length() // 8 + 1  # the device extends the sign
        done = 0
        while done < len(words):
            block, began = words[done : done + self._bytes // size], connection.waited_s
            arrived = connection.write_block(address + done, block, size)
            took_s = connection.waited_s - began
            if arrived:
                done += len(block)
            elif self._bytes <= _LEAST_BYTES:  # this either gets on, or gives up with a reason
                connection.fill(address + done, 1, block[0])
                done += 1
            if not arrived or took_s > _TARDY_S:
                self._bytes = max(self._bytes // 2, _LEAST_BYTES)
            elif took_s < _BRISK_S:
                self._bytes *= 2
            self._bytes = min(self._bytes, self._most_bytes)


def _adjacent(fills: Iterable[Fill], long: int) -> Iterator[list[Fill]]:
    """Groups in which each fill starts where the last one ended. A `long` fill stands alone."""
    group: list[Fill] = []
    for fill in fills:
        address, count, _ = fill
        if group:
            last_address, last_count, _ = group[-1]
            if address != last_address + last_count or max(count, last_count) >= long:
                yield group
                group = []
        group.append(fill)
    if group:
        yield group
