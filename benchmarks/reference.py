"""What `reference=mean` does to common bursts, and what it costs, on the compiled circuit.

Run it as `python -m benchmarks.reference [SECONDS] [SEEDS]`.
"""

import logging
import sys
import tempfile

import numpy as np

import rheobase
from rheobase.host.events import Events
from rheobase.host.scoring import score
from tests.artefacts import RATE_HZ, SIGMA, array, chewing

CHANNELS = 16
GAIN_SPREADS = (0, 0.05, 0.1, 0.2)  # σ of the channels' shares of a burst


def measure(frames: np.ndarray, truth: Events, reference: str) -> tuple[float, int]:
    """F1, and the events that are no known spike."""
    with tempfile.TemporaryDirectory() as folder:
        options = {"rate": RATE_HZ, "backend": "compiled", "output": folder}
        events = rheobase.simulate(
            "detector", frames, settings={"reference": reference}, **options
        ).events
    scored = score(events, truth)
    return scored.f1, len(scored.events) - scored.hits


def main(seconds: int = 10, seeds: int = 3) -> None:
    logging.disable(logging.WARNING)
    print("seed  bursts           none: F1  false   mean: F1  false  removed")
    for seed in range(seeds):
        clean, truth = array(CHANNELS, seconds, seed)
        bursts = 10 * SIGMA * chewing(len(clean), seed)
        shares = np.random.default_rng(seed).normal(size=CHANNELS)
        cases = {"none": clean}
        cases |= {f"10 σ ± {s:.0%}": clean + bursts * (1 + s * shares) for s in GAIN_SPREADS}
        for name, frames in cases.items():
            (f1, false), (new_f1, left) = (measure(frames, truth, way) for way in ("none", "mean"))
            removed = f"{1 - left / false:.2%}" if name != "none" else ""
            print(f"{seed:4}  {name:14} {f1:10.3f} {false:6} {new_f1:10.3f} {left:6} {removed:>8}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
