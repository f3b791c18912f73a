"""With one channel, every output changes on the same clock as the released chip's.

`tt-detector-pins.txt` is what `changes` gave at the release. Never write it again.
"""

import random
from pathlib import Path

from rheobase.gateware.tt_detector import TTDetector
from rheobase.simulator.compiled import CompiledSimulation
from rheobase.spec.tt_detector import TTDetectorParameters

CLOCKS = 1_200_000
RESETS = [0, 400_105, 730_333]


def changes():
    """Noise and bursts that change at odd times, SPI frames of any length, and resets."""
    chance = random.Random(1).random  # the one method whose sequence Python promises to keep
    with CompiledSimulation(TTDetector(TTDetectorParameters())) as simulation:
        for start in RESETS:
            simulation.drive("rst_n", [0, 1], [start, start + 5])
        cycles = range(0, CLOCKS, 251)
        scales = [
            256 if cycle % 20_000 < 3000 and cycle % 400_000 > 60_000 else 9 for cycle in cycles
        ]
        simulation.drive("ui_in", [int((chance() - 0.5) * scale) for scale in scales], cycles)

        simulation.drive("uio_in", 4)
        for number, period in enumerate(range(61_000, CLOCKS, 20_000)):
            # Words land on each clock around the edges that read k and R.
            reset = max(start for start in RESETS if start < period)
            lands = period + reset % 1000 + 100 * (number % 2) + number // 2 % 8
            word = f"{int(4 * chance()):04b}1010{int(8 * chance()):08b}11"
            bits = word[: (16, 16, 15, 16, 18)[number % 5]]
            levels = [2 * int(bit) | clock for bit in bits for clock in (0, 1)] + [4]
            simulation.drive("uio_in", levels, [lands - 64 + 2 * n for n in range(len(levels))])
        simulation.run(CLOCKS)
        for pin in ("uo_out", "uio_out", "uio_oe"):
            cycles, values = simulation.take(pin)
            yield " ".join([pin, *(f"{c}:{v:x}" for c, v in zip(cycles, values, strict=True))])


def test_one_channel_is_the_released_chip_at_its_pins():
    released = Path(__file__).with_name("tt-detector-pins.txt").read_text().splitlines()
    assert [line.split() for line in changes()] == [line.split() for line in released]
