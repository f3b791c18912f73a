"""What surrounds the `tt-detector` chip in a replay: ADCs, an SPI master and a pulse counter."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ...host.events import Events, make_events, no_events
from ...simulator.replay import Processor
from ...simulator.simulation import Simulation
from ...spec import tt_detector as spec
from ...spec.errors import ToolError

RESET_CLOCKS = 5
SCLK, MOSI, CS_N = 1, 2, 4
_SPI_HALF_PERIOD = 2  # the fastest, so that a word lands before the period's sample is read


def spi_levels(bits: Sequence[int]) -> NDArray[np.int64]:
    """`uio_in` for each half period of one SPI frame, and the idle level after it."""
    return np.array([*(MOSI * bit | clock for bit in bits for clock in (0, SCLK)), CS_N])


def send_word(simulation: Simulation, word: int, start: int) -> None:
    levels = spi_levels([word >> bit & 1 for bit in reversed(range(spec.SPI_WORD_BITS))])
    simulation.drive("uio_in", levels, start + _SPI_HALF_PERIOD * np.arange(len(levels)))


def watched_pins(parameters: spec.TTDetectorParameters) -> list[str]:
    """The outputs that `ChipAtPins` reads."""
    return ["uo_out"] if parameters.channels == 1 else ["uo_out", "uio_out"]


class ChipAtPins:
    """The circuit, from reset on, used only through its pins."""

    def __init__(self, simulation: Simulation, parameters: spec.TTDetectorParameters) -> None:
        self._simulation, self._p = simulation, parameters
        self._slots = 0
        self._levels = dict.fromkeys(watched_pins(parameters), 0)
        simulation.drive("uio_in", CS_N)
        simulation.drive("rst_n", [0, 1], [0, RESET_CLOCKS])
        # One clock ahead of the chip's slots, so that a slot's last edge can be seen.
        simulation.run(RESET_CLOCKS + 1)

    def write(self, word: int) -> None:
        """Send an SPI word in time for the next frame. There is room for one word a frame."""
        send_word(self._simulation, word, self._simulation.cycle)

    def play(self, frames: NDArray[np.int64]) -> Events:
        """The pulses that begin meanwhile, with unwrapped stamps. Channels left out get 0.

        Of those that the last frame causes, only channel 0's has begun by then.
        """
        simulation, p = self._simulation, self._p
        samples = np.pad(frames, ((0, 0), (0, p.channels - frames.shape[1]))).ravel()
        starts = simulation.cycle + p.slot_clocks * np.arange(len(samples))
        simulation.drive("ui_in", samples, starts)
        simulation.run(p.slot_clocks * len(samples))

        stamps, channels = divmod(self._slots + 1 + np.arange(len(samples)), p.channels)
        self._slots += len(samples)
        ends = starts + p.slot_clocks - 1
        pulses, shown = divmod(self._read("uo_out", ends), 2**spec.STAMP_BITS)
        wrong = shown != stamps % 2**spec.STAMP_BITS
        if p.channels > 1:
            wrong |= self._read("uio_out", ends) % 2**spec.SLOT_PIN >> spec.CHANNEL_PIN != channels
        if wrong.any():
            raise ToolError(f"the chip lost count at sample {stamps[wrong][0]}.")
        return make_events(sample=stamps[pulses == 1], channel=channels[pulses == 1])

    def _read(self, pin: str, cycles: NDArray[np.int64]) -> NDArray[np.int64]:
        changes = self._simulation.take(pin)
        levels = np.r_[self._levels[pin], changes.values]
        self._levels[pin] = levels[-1]
        return levels[np.searchsorted(changes.cycles, cycles, side="right")]


class Chips(Processor):
    """As many chips side by side as the input needs, with `channels` of its columns each."""

    def __init__(self, chips: Sequence[ChipAtPins], channels: int) -> None:
        self._chips, self._channels = chips, channels
        self._frames = self._columns = 0
        self._early = no_events()

    def feed(self, frames: NDArray[np.int64]) -> Events:
        found, self._columns = [self._early], frames.shape[1]
        for index, chip in enumerate(self._chips):
            first = index * self._channels
            found.append(chip.play(frames[:, first : first + self._channels]))
            found[-1]["channel"] += first
        self._frames += len(frames)
        events = np.sort(np.concatenate(found))
        # To keep them in order, channel 0's newest pulse waits for the other channels'.
        early = (events["sample"] == self._frames) & (self._channels > 1)
        self._early = events[early]
        return events[~early]

    def finish(self) -> Events:
        """One more frame shows the pulses that the last one caused."""
        if self._channels == 1:
            return no_events()
        return self.feed(np.zeros((1, self._columns), np.int64))
