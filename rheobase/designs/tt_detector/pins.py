"""What surrounds the `tt-detector` chip in a replay: an ADC, an SPI master and a pulse counter."""

from collections.abc import Iterable, Sequence
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from ...gateware.tt_detector import TTDetector
from ...model.tt_detector import TTDetectorModel
from ...simulator.backends import Runner
from ...simulator.simulation import Simulation
from ...spec import tt_detector as spec
from ...spec.errors import ToolError

RESET_CLOCKS = 5
SCLK, MOSI, CS_N = 1, 2, 4
_SPI_HALF_PERIOD = 2  # the fastest, so that a word lands before the period's sample is read


class Chip(Protocol):
    """What the model and the circuit both do."""

    def write(self, word: int) -> None: ...

    def detect(self, samples: Iterable[int]) -> NDArray[np.int64]: ...


def spi_levels(bits: Sequence[int]) -> NDArray[np.int64]:
    """`uio_in` for each half period of one SPI frame, and the idle level after it."""
    return np.array([*(MOSI * bit | clock for bit in bits for clock in (0, SCLK)), CS_N])


def send_word(simulation: Simulation, word: int, start: int) -> None:
    levels = spi_levels([word >> bit & 1 for bit in reversed(range(spec.SPI_WORD_BITS))])
    simulation.drive("uio_in", levels, start + _SPI_HALF_PERIOD * np.arange(len(levels)))


class ChipAtPins:
    """The circuit, from reset on, used only through its pins."""

    def __init__(self, simulation: Simulation) -> None:
        self._simulation = simulation
        self._stamp = 0  # the chip's own, unwrapped
        self._samples = 0
        simulation.drive("uio_in", CS_N)
        simulation.drive("rst_n", [0, 1], [0, RESET_CLOCKS])
        # One clock ahead of the chip's periods, so that a period's last edge can be seen.
        simulation.run(RESET_CLOCKS + 1)

    def write(self, word: int) -> None:
        """Send an SPI word in time for the next sample. There is room for one word a sample."""
        send_word(self._simulation, word, self._simulation.cycle)

    def detect(self, samples: Iterable[int]) -> NDArray[np.int64]:
        """The unwrapped stamps of the pulses that `samples` cause."""
        simulation, values = self._simulation, np.fromiter(samples, np.int64)
        starts = simulation.cycle + spec.CLOCKS_PER_SAMPLE * np.arange(len(values))
        simulation.drive("ui_in", values, starts)
        simulation.run(spec.CLOCKS_PER_SAMPLE * len(values))

        outputs = simulation.take("uo_out").values
        wrap = 2**spec.STAMP_BITS
        stamps = self._stamp + np.cumsum(np.diff(outputs % wrap, prepend=self._stamp) % wrap)
        self._stamp = int(stamps[-1]) if len(stamps) else self._stamp
        self._samples += len(values)
        if self._stamp != self._samples:
            raise ToolError(f"the chip counted {self._stamp} samples of {self._samples}.")
        return stamps[outputs >= wrap]


def start_chip(parameters: spec.TTDetectorParameters, runner: Runner) -> Chip:
    if not runner.runs_circuit:
        return TTDetectorModel(parameters)
    return ChipAtPins(
        runner.start(TTDetector(parameters), clock_hz=spec.CLOCK_HZ, watch=["uo_out"])
    )
