"""The checks that a chip's trials are made of. A trial lists methods' names and arguments."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

from .driver import (
    FINISHED,
    PATIENCE,
    REFUSED,
    RESET_CLOCKS,
    STATUS,
    WRITE,
    ChipError,
    Driver,
    Event,
    Steps,
    frame_bits,
)

_GLANCE_CLOCKS = 64


def require(what: str, found: Any, wanted: Any) -> None:
    if found != wanted:
        raise ChipError(f"{what} is {found}, and should be {wanted}")


class Checker(Driver):
    """Whoever runs it also calls `observe` with each new level of the outputs."""

    def __init__(self, chip: Mapping[str, Any], sense: Callable[[], int]) -> None:
        super().__init__(chip, sense)
        self._outputs, self._rises = 0, Counter[int]()

    def at_pads(self, uo_out: int, uio_out: int, uio_oe: int) -> int:
        """The word of the outputs. A pin that is not driven is taken to be pulled down."""
        ours = sum(1 << place for places in self.chip["inputs"].values() for place in places)
        require("the mask of the host's pins that the chip drives", uio_oe & ours >> 8, 0)
        return uo_out | (uio_out & uio_oe) << 8

    def observe(self, outputs: int) -> None:
        rose, self._outputs = outputs & ~self._outputs, outputs
        self._rises.update(place for place in range(rose.bit_length()) if rose >> place & 1)

    def follow(self, trial: Iterable[Sequence[Any]]) -> Steps[None]:
        for name, *arguments in trial:
            yield from self.timed(getattr(self, name)(*arguments) or ())

    def wait(self, clocks: int) -> Steps[None]:
        yield clocks

    def play_samples(self, frames: Sequence[Sequence[int]]) -> Steps[None]:
        yield from self.listen(self.send_quickly(frames), _GLANCE_CLOCKS)

    def hurry_samples(self, frames: Sequence[Sequence[int]], hold: int, look: int) -> Steps[None]:
        """At the datasheet's limits: a byte lasts `hold` clocks, and `ready` counts from `look`."""
        deadline, bytes_ = self.clock + PATIENCE, range(-(-self.chip["width"] // 8))
        for frame in frames:
            for channel, sample in enumerate(frame):
                while not self.get("ready"):
                    require("that the chip takes samples", self.clock < deadline, True)
                    yield 1
                for byte in reversed(bytes_):
                    self.set("data", sample >> 8 * byte)
                    self.set("first", channel == 0 and byte == bytes_[-1])
                    for level in (1, 0):
                        self.set("strobe", level)
                        yield hold // 2
                self.set("data", ~sample)
                yield look - hold

    def pace_samples(self, frames: Sequence[Sequence[int]]) -> Steps[None]:
        yield from self.listen(self.send_evenly(frames), _GLANCE_CLOCKS)

    def play_levels(self, name: str, levels: Sequence[Sequence[int]], clocks: int) -> Steps[None]:
        yield from self.listen(self.send_levels(name, levels, clocks), _GLANCE_CLOCKS)

    def fetch_all(self) -> Steps[None]:
        deadline = self.clock + PATIENCE
        while not (yield from self.fetch()) & FINISHED:
            if self.clock > deadline:
                raise ChipError("the chip never finishes")

    def expect(self, name: str, value: int, index: int = 0) -> Steps[None]:
        require(f"the register {name}[{index}]", (yield from self.read(name, index)), value)

    def expect_pin(self, name: str, value: int) -> None:
        require(f"the pin {name}", self.get(name), value)

    def expect_low_without(self, pin: str) -> Steps[None]:
        """`rst_n` or `ena`, and sooner than that can have passed its synchronizer."""
        setattr(self, pin, 0)
        yield 1
        require(f"the word of the outputs with {pin} low", self.sense(), 0)
        yield RESET_CLOCKS
        setattr(self, pin, 1)
        yield RESET_CLOCKS

    def expect_rises(self, name: str, bit: int, least: int, most: int) -> None:
        self.sense()
        found = self._rises[self.chip["outputs"][name][bit]]
        require(f"the count of pulses on {name}[{bit}]", found, min(max(found, least), most))

    def expect_refused(self, name: str, value: int) -> Steps[None]:
        """A write that is a bit short, a bit long, or wrong in a bit, and a dead line's frames."""
        bits = frame_bits(WRITE, self.address(name), value)
        flipped = bits[:40] + "10"[int(bits[40])] + bits[41:]
        for bad in (bits[:-1], bits + "0", flipped, "0" * len(bits), "1" * len(bits)):
            yield from self.exchange(bad)
            answer = yield from self.exchange(frame_bits(STATUS))
            require(f"the flag of refusal after {bad}", bool(answer >> 64 & REFUSED), True)

    def expect_events(self, rows: Sequence[Sequence[int]], dropped: int, slack: int) -> Steps[None]:
        """Each arrived, stamped at most `slack` late, or was counted as lost with `dropped` more.

        A queue's worth must have arrived.
        """
        wanted, wrap = [Event(*row) for row in rows], 2 ** self.chip["stamp_bits"]
        for event in self.events:
            alike = (each for each in wanted if each[1:] == event[1:])
            match = next((e for e in alike if (event.time - e.time) % wrap <= slack), None)
            if match is None:
                raise ChipError(f"the chip gave {event}, and the model did not")
            wanted.remove(match)
        lost = (yield from self.read("lost")) - dropped
        if lost != len(wanted) or len(self.events) < min(len(rows), self.chip["event_depth"]):
            raise ChipError(f"the chip lost {lost} events, and did not give these: {wanted[:8]}")
