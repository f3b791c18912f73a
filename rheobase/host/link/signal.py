"""From SIGNAL frames to whole frames of samples, each at its time."""

import operator
import struct
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...spec.errors import InputError
from ...spec.link import Identity
from ...spec.signal import COUNT_BITS
from .ledger import nearest

_ENDS = struct.Struct("<4xI"), struct.Struct("<I")  # the stretch's start; the count and its flag
_HEAD_BYTES, _TAIL_BYTES = (each.size for each in _ENDS)
_SAMPLE = np.dtype("<i2")


class SignalBlock(NamedTuple):
    """`samples` are time by channel, from the frame `first` on, with none missing."""

    first: int
    channels: tuple[int, ...]
    samples: NDArray[np.int16]

    @property
    def stop(self) -> int:
        return self.first + len(self.samples)


def checked_choice(identity: Identity, choice: Iterable[int] | str) -> tuple[int, ...]:
    """The channels in order, from a list or "all". Raises `InputError` if they cannot be sent."""
    try:
        every = isinstance(choice, str) and choice == "all"
        given = list(range(identity.channels) if every else map(operator.index, choice))  # pyright: ignore
    except TypeError:
        raise InputError(f"the signal is a list of channels, or 'all', not {choice!r}.") from None
    if given and not identity.signal:
        raise InputError(
            "this device sends no signal. It takes no samples, or its bitstream is from an earlier "
            "release, or had no room or too slow a link for one channel. Leave out --signal, or "
            "build it again."
        )
    if absent := [each for each in given if not 0 <= each < identity.channels]:
        raise InputError(
            f"the device has no channel {absent[0]}. Give --signal channels from 0 to "
            f"{identity.channels - 1}."
        )
    if len(set(given)) < len(given):
        raise InputError("--signal must name each channel once, such as --signal 0,3.")
    if identity.signal and len(given) > (most := identity.signal.most_channels):
        slow = identity.parameters.get("link") == "uart"
        raise InputError(
            f"the link carries {most} channel(s) at {identity.tick_hz:g} Hz beside the events, not "
            f"{len(given)}. Give --signal fewer"
            + (", or build with link=ft245 or a higher baud." if slow else ".")
        )
    return tuple(sorted(given))


class SignalReceiver:
    """Each packet says where it belongs, so any may be missing. A frame is given whole or not."""

    def __init__(self) -> None:
        self.channels: tuple[int, ...] = ()
        self._blocks: list[SignalBlock] = []
        self._bodies: list[bytes] = []
        self._start: int | None = None  # the time of the stretch
        self._position = 0  # in that stretch, of the first sample in `_bodies`
        self._expected: tuple[int, int] | None = None  # the next packet's own two, as sent
        self._given_until = 0

    def choose(self, channels: tuple[int, ...]) -> None:
        """Packets from now on have these. Those that came before can still be taken."""
        self._cut()
        self.channels, self._start, self._expected = channels, None, None

    def new_run(self) -> None:
        self.choose(self.channels)
        self._blocks, self._given_until = [], 0

    def add(self, packet: bytes, ticks: int) -> None:
        """`ticks` is the device's time, roughly."""
        if not self.channels or len(packet) % 4 or len(packet) <= _HEAD_BYTES + _TAIL_BYTES:
            return
        (start,), (tail,) = _ENDS[0].unpack_from(packet), _ENDS[1].unpack(packet[-_TAIL_BYTES:])
        count, padded = divmod(tail, 2)
        body = packet[_HEAD_BYTES : -_TAIL_BYTES - padded * _SAMPLE.itemsize]
        position = (count - len(body) // _SAMPLE.itemsize) % 2**COUNT_BITS
        if (start, position) != self._expected:
            self._cut()
            if self._start is None or start != self._start % 2**32:
                self._start = nearest(start, ticks)
            near = (ticks - self._start) * len(self.channels)
            self._bodies, self._position = [], nearest(position, near, COUNT_BITS)
        self._bodies.append(body)
        self._expected = start, count

    def take(self) -> list[SignalBlock]:
        """The blocks since the last call, in order. None overlaps another."""
        self._cut()
        blocks, self._blocks = self._blocks, []
        return blocks

    def _cut(self) -> None:
        """Make a block of the whole frames that have come, and keep the start of the next."""
        if self._start is None or not self._bodies:
            return
        samples, width = np.frombuffer(b"".join(self._bodies), _SAMPLE), len(self.channels)
        first = max(-(-self._position // width), self._given_until - self._start)
        stop = (self._position + len(samples)) // width
        if first < stop:
            whole = samples[first * width - self._position : stop * width - self._position]
            block = SignalBlock(self._start + first, self.channels, whole.reshape(-1, width))
            self._blocks.append(block)
            self._given_until = block.stop
        used = max(stop * width - self._position, 0)
        self._bodies, self._position = [samples[used:].tobytes()], self._position + used
