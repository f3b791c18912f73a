"""Drives a chip through its pins, whatever stands behind them.

Each method is a generator. It sets `inputs`, `rst_n` and `ena`, and yields how many clocks to hold
them. Whoever runs it does so, and provides `sense`, which gives the outputs as they are now. Both
words have `ui` or `uo` in their low byte, and `uio` in their high one.
"""

import math
from collections.abc import Callable, Generator, Iterable, Mapping, Sequence
from typing import Any, NamedTuple, TypeVar

T = TypeVar("T")
Steps = Generator[int, None, T]

STATUS, READ, WRITE, EVENT = range(4)
FINISHED, RUNNING, ERROR, REFUSED, BUSY, HAS_EVENT = (1 << bit for bit in range(6))
LEVEL_CLOCKS = 4  # of SCLK and of the strobe
PAUSE_CLOCKS = 16  # after an SPI frame
RESET_CLOCKS = 8
PATIENCE = 200_000  # clocks


class ChipError(Exception):
    """The chip did not do as its datasheet says."""


class Event(NamedTuple):
    time: int
    channel: int
    unit: int
    kind: int


def crc8(data: bytes) -> int:
    """CRC-8/CDMA2000."""
    crc = 0xFF
    for byte in data:
        crc ^= byte
        for _ in range(8):
            crc = (crc << 1 ^ 0x9B * (crc >> 7)) & 0xFF
    return crc


def frame_bits(command: int, address: int = 0, value: int = 0) -> str:
    body = bytes([command]) + address.to_bytes(3, "big") + (value % 2**32).to_bytes(4, "big")
    return "".join(f"{byte:08b}" for byte in (*body, crc8(body)))


def together(*tasks: Steps[Any]) -> Steps[None]:
    """Run the tasks side by side, until all have ended."""
    waits = dict.fromkeys(tasks, 0)
    while True:
        for task in [task for task, wait in waits.items() if not wait]:
            if wait := next(task, 0):
                waits[task] = wait
            else:
                del waits[task]
        if not waits:
            return
        yield (clocks := min(waits.values()))
        waits = {task: wait - clocks for task, wait in waits.items()}


class Driver:
    """`chip` has the places of its `inputs` and `outputs`, its `registers`, and more."""

    def __init__(self, chip: Mapping[str, Any], sense: Callable[[], int]) -> None:
        self.chip, self.sense = chip, sense
        self.inputs, self.rst_n, self.ena, self.clock = 0, 0, 1, 0
        self.events: list[Event] = []
        self._last_frame = 0

    def timed(self, steps: Iterable[int]) -> Steps[None]:
        """Run all else inside this, which keeps `clock`."""
        for clocks in steps:
            yield clocks
            self.clock += clocks

    def set(self, name: str, value: int) -> None:
        for bit, place in enumerate(self.chip["inputs"][name]):
            self.inputs = self.inputs & ~(1 << place) | (value >> bit & 1) << place

    def get(self, name: str) -> int:
        word = self.sense()
        return sum((word >> at & 1) << bit for bit, at in enumerate(self.chip["outputs"][name]))

    def reset(self) -> Steps[None]:
        self.inputs, self.rst_n, self.ena = 0, 0, 1
        self.set("cs_n", 1)
        yield RESET_CLOCKS
        self.rst_n = 1
        yield RESET_CLOCKS

    def exchange(self, bits: str) -> Steps[int]:
        """One SPI frame of any length. Gives the bits that came back."""
        answer = 0
        self.set("cs_n", 0)
        for bit in bits:
            self.set("mosi", int(bit))
            self.set("sclk", 0)
            yield LEVEL_CLOCKS
            answer = answer << 1 | self.get("miso")
            self.set("sclk", 1)
            yield LEVEL_CLOCKS
        self.set("sclk", 0)
        yield LEVEL_CLOCKS
        self.set("cs_n", 1)
        self._last_frame = self.clock
        yield PAUSE_CLOCKS
        return answer

    def ask(self, command: int, address: int = 0, value: int = 0) -> Steps[tuple[int, int]]:
        """Gives the status, and the eight bytes after it. A busy chip is asked again.

        An event goes to `events`, even if an earlier frame's refusal is then raised.
        """
        deadline, refused = self.clock + PATIENCE, 0
        while self.clock < deadline:
            answer = yield from self.exchange(frame_bits(command, address, value))
            status, word = divmod(answer, 2**64)
            if status >> 6 != 0b01:
                raise ChipError(f"the chip does not answer: its status is {status:#04x}")
            refused |= status & REFUSED
            if status & BUSY:
                continue
            if command == EVENT and status & HAS_EVENT:
                fields = word % 2**32, word >> 32 & 0xFFFF, word >> 48 & 0xFF, word >> 56
                self.events.append(Event(*fields))
            if refused:
                raise ChipError("the chip refused the frame before this one")
            return status, word
        raise ChipError("the chip stays busy")

    def address(self, name: str, index: int = 0) -> int:
        register = self.chip["registers"][name]
        if not 0 <= index < register["words"]:
            raise ValueError(f"{name} has {register['words']} element(s), and none at {index}")
        return register["address"] + index

    def write(self, name: str, value: int, index: int = 0) -> Steps[None]:
        """`value` is the stored integer. The next frame tells if this one was refused."""
        least, most = self.chip["registers"][name]["holds"]
        if not least <= value <= most:
            raise ValueError(f"{name} holds {least} to {most}, and not {value}")
        yield from self.ask(WRITE, self.address(name, index), value)

    def read(self, name: str, index: int = 0) -> Steps[int]:
        """Gives the stored integer."""
        yield from self.ask(READ, self.address(name, index))
        _, word = yield from self.ask(STATUS)
        least, most = self.chip["registers"][name]["holds"]
        return ((word >> 8) - least) % (most - least + 1) + least

    def fetch(self) -> Steps[int]:
        """Add the oldest event to `events`, if there is one. Gives the status."""
        return (yield from self.ask(EVENT))[0]

    def listen(self, during: Steps[Any], glance_clocks: int) -> Steps[None]:
        """Fetch events, and show that the host is there, while `during` runs."""
        over: list[bool] = []

        def work() -> Steps[None]:
            yield from during
            over.append(True)

        def fetch_events() -> Steps[None]:
            while not over:
                if self.get("event") or self.clock - self._last_frame > self.chip["ping_clocks"]:
                    yield from self.fetch()
                else:
                    yield glance_clocks

        yield from together(work(), fetch_events())

    def send_sample(self, sample: int, first: bool) -> Steps[None]:
        for byte in reversed(range(math.ceil(self.chip["width"] / 8))):
            self.set("data", sample >> 8 * byte)
            self.set("first", first)
            self.set("strobe", 1)
            yield LEVEL_CLOCKS
            self.set("strobe", 0)
            first = False
            yield LEVEL_CLOCKS

    def send_evenly(self, frames: Iterable[Sequence[int]]) -> Steps[None]:
        """As a converter does: at the design's rate, and with no regard for `ready`."""
        start = self.clock
        for number, frame in enumerate(frames):
            for channel, sample in enumerate(frame):
                due = start + round((number + channel / len(frame)) * self.chip["frame_clocks"])
                if due > self.clock:
                    yield due - self.clock
                yield from self.send_sample(sample, channel == 0)

    def send_quickly(self, frames: Iterable[Sequence[int]]) -> Steps[None]:
        """As fast as the chip takes them, and only at the design's rate while an event waits."""
        for frame in frames:
            start = self.clock
            for channel, sample in enumerate(frame):
                asked = self.clock
                while not self.get("ready"):
                    if self.clock - asked > PATIENCE:
                        raise ChipError("the chip takes no samples")
                    yield LEVEL_CLOCKS + (self.clock - asked) // 8
                yield from self.send_sample(sample, channel == 0)
            left = start + int(self.chip["frame_clocks"]) - self.clock
            if left > 0 and self.get("event"):
                yield left

    def send_levels(self, name: str, levels: Iterable[Sequence[int]], clocks: int) -> Steps[None]:
        """Give an input each level from its clock on, counted from now, for `clocks` in all."""
        start = self.clock
        for clock, level in (*levels, (clocks, 0)):
            if start + clock > self.clock:
                yield start + clock - self.clock
            self.set(name, level)
