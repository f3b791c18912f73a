"""Plays the paper's bench signals through the compiled `acquire`, and checks every pulse.

python benchmarks/soak.py static --clocks 1e10
"""

import argparse
import sys
import time

import numpy as np
from numpy.typing import NDArray

from rheobase.designs.acquire.host import Stimulus, pulses_of
from rheobase.designs.acquire.rig import make_rig
from rheobase.model.acquire import load_cycles
from rheobase.simulator.backends import BACKENDS, Runner
from rheobase.simulator.simulation import Trace
from rheobase.spec.acquire import DAC_CHANNELS, AcquireParameters

# Three generators, then three free-running timers, whose frequencies the paper does not give.
# Each is a few parts in a million off, so that its edges drift through every phase of the tick.
HERTZ = (500.0013, 6200.031, 6099.977, 1013.3, 987.1, 1041.7)
BLOCK_CLOCKS = 50_000_000


def edges(hertz: float, clock_hz: int, start: int, stop: int) -> tuple[NDArray, NDArray]:
    """The clocks in a span at which a square wave changes, and whether it rises there."""
    half = clock_hz / hertz / 2
    numbers = np.arange(max(1, int(start / half) - 1), int(stop / half) + 2)
    cycles = (numbers * half).astype(np.int64)
    within = (cycles >= start) & (cycles < stop)
    return cycles[within], numbers[within] % 2 == 1


def soak(p: AcquireParameters, clocks: int) -> dict[str, int]:
    loads = int(clocks / p.clock * HERTZ[0]) + 1
    frames = np.random.default_rng(0).integers(0, 2**16, (loads, DAC_CHANNELS), np.uint16)
    sent, received, shown, loaded, level, peak = [], [], [], [], 0, 0
    with Runner(BACKENDS["compiled"]) as runner:
        rig = make_rig(runner, p, Stimulus("random codes", frames))
        rig.start()
        rig.take("outputs")
        for start in range(0, clocks, BLOCK_CLOCKS):
            stop = min(start + BLOCK_CLOCKS, clocks)
            waves = [edges(hertz, p.clock, start, stop) for hertz in HERTZ]
            sent += [8 * (at[rises] // p.tick_clocks) + n for n, (at, rises) in enumerate(waves)]
            loaded.append(load_cycles(rising := waves[0][0][waves[0][1]], np.zeros_like(rising)))
            cycles = np.concatenate([at for at, _ in waves])
            toggles = np.concatenate([np.full(len(at), 1 << n) for n, (at, _) in enumerate(waves)])
            order = np.argsort(cycles)
            levels = level ^ np.bitwise_xor.accumulate(toggles[order])
            level = levels[-1]
            rig.play(Trace(cycles[order], levels), stop + 2 * p.tick_clocks * (stop == clocks))
            if stop == clocks:
                rig.finish()
            pulses = pulses_of(rig.records(), p.tick_hz)
            received.append(8 * pulses["sample"] + pulses["channel"])
            shown.append(np.column_stack(rig.take("outputs")))
            peak = max(peak, rig.take("record_level").values.max(initial=0))
            print(f"{stop:,} clocks", end="\r", file=sys.stderr)

    played, heard, outputs, due = map(np.concatenate, (sent, received, shown, loaded))
    matched, expected = (
        len(np.intersect1d(played, heard)),
        np.column_stack([due, frames[: len(due)]]),
    )
    same = min(len(outputs), len(expected))
    wrong = (outputs[:same] != expected[:same]).any(axis=1).sum()
    return {
        "clocks": rig.cycle,
        "pulses": len(played),
        "DAC frames": len(outputs),
        "most bytes in the ring": int(peak),
        "pulses lost": len(played) - matched,
        "pulses invented": len(heard) - matched,
        "DAC frames wrong or mistimed": int(wrong) + abs(len(outputs) - len(expected)),
        "errors": len(rig.errors),
    }


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("arbiter", choices=("static", "dynamic"))
    parser.add_argument("--clocks", type=float, default=1e10)
    given = parser.parse_args()
    clocks = int(given.clocks)
    # The count wraps half-way.
    start_count = -(clocks // AcquireParameters().tick_clocks // 2) % 2**32
    result = soak(AcquireParameters(arbiter=given.arbiter, start_count=start_count), clocks)
    for name, value in {**result, "seconds of CPU": round(time.process_time())}.items():
        print(f"{name}: {value:,}")
    return any(list(result.values())[-4:])


if __name__ == "__main__":
    sys.exit(main())
