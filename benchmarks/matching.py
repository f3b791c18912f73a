"""The matcher's accuracy after `train`, and the time and the memory that `train` takes.

Each recording's first 20 s go to `train`, which learns from 15 of them, and the rest is scored:
hits / (hits + misses + false events) within ±0.4 ms, as a mean over the units whose trough is at
least 5 σ. `wires` and `locust` need the reference recordings, and `locust` the extra `sorters`.
It exits with 1 if a limit is passed.
"""

import argparse
import logging
import resource
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

import rheobase
from rheobase.host.events import Events, make_events, write_events
from rheobase.host.events.table import read_event_table
from rheobase.host.recordings import Layout, Recording, open_recording

RATE_HZ, TRAINED_S, SCORED_S = 30_000, 20, 20
NOISE_UV, LEAST_TROUGH = 5, 5  # the generator's noise, and in σ of it
# Channels, units, seeds and the least mean accuracy.
GENERATED = {"tetrodes": (4, 6, range(8), 0.90), "probes": (32, 20, range(4), 0.96)}
WIRES = {"clear": 0.98, "faint": 0.85}
SORTER = "spykingcircus2"
LONG_S, LONG_CHANNELS, LONG_UNITS, MOST_MB = 600, 64, 64, 1000
CASES = ("wires", *GENERATED, "locust", "memory")


def part(recording: Recording, start_s: float, size: float = 1) -> Recording:
    first = round(start_s * recording.rate_hz)

    def source(start: int, stop: int, channels: Sequence[int]) -> NDArray:
        return size * recording.source(first + start, first + stop, channels)

    return replace(recording, frames=recording.frames - first, source=source)


def scores(
    recording: Recording, truth: Events, options: argparse.Namespace, **settings: Any
) -> Iterator[list[dict[str, Any]]]:
    """Each unit as `sim` finds it after the part that was trained on: as it is, and then at 90%."""
    with tempfile.TemporaryDirectory() as scratch:
        first, rest, folder = (Path(scratch, name) for name in ("first.csv", "rest.csv", "out"))
        later = truth[truth["time_s"] >= TRAINED_S]
        later["time_s"] -= TRAINED_S
        write_events(first, truth[truth["time_s"] < TRAINED_S])
        write_events(rest, later)
        trained = rheobase.train(
            recording.first(TRAINED_S), first, settings=settings, output=folder
        )
        given = {"config": folder / "matcher.toml", "truth": rest, "output": folder / "sim"}
        for size, backend in ((1, options.backend), (0.9, "model")):
            played = part(recording, TRAINED_S, size)
            run = rheobase.simulate("matcher", played, backend=backend, **given)
            found = {unit["unit"]: unit["accuracy"] or 0 for unit in run.summary["units"]}
            yield [u | {"accuracy": found.get(u["unit"], 0)} for u in trained.summary["units"]]


def generated(channels: int, units: int, seed: int) -> tuple[Recording, Events, NDArray]:
    """With each unit's trough in σ."""
    from spikeinterface.core import generate_ground_truth_recording

    layout = {"sampling_frequency": RATE_HZ, "num_channels": channels, "num_units": units}
    made, sorting = generate_ground_truth_recording([TRAINED_S + SCORED_S], seed=seed, **layout)
    spikes = sorting.to_spike_vector()
    truth = make_events(time_s=spikes["sample_index"] / RATE_HZ, unit=spikes["unit_index"])
    recording = replace(open_recording(made.get_traces(), Layout(RATE_HZ)), unit="µV")
    return recording, truth, -made.templates.min(axis=(1, 2)) / NOISE_UV


def accuracy(units: list[dict[str, Any]]) -> float:
    return float(np.mean([unit["accuracy"] for unit in units]))


def tell(name: str, found: list[list[float]], least: float) -> bool:
    whole, shrunk = np.transpose(found)
    each = ", ".join(f"{value:.3f}" for value in whole)
    print(
        f"{name}: {whole.mean():.3f} ({each}); at 90% of the size, {shrunk.mean():.3f}", flush=True
    )
    return whole.mean() >= least


def wires(options: argparse.Namespace) -> Iterator[bool]:
    for name, least in WIRES.items():
        path = options.recordings / f"synthetic_{name}.wav"
        known = open_recording(path), read_event_table(path.with_suffix(".truth.csv")).events
        yield tell(f"one wire, {name}", [[*map(accuracy, scores(*known, options))]], least)


def arrays(name: str, options: argparse.Namespace) -> Iterator[bool]:
    channels, units, seeds, least = GENERATED[name]
    found: dict[float, list[list[float]]] = {after_ms: [] for after_ms in options.after_ms}
    for seed in seeds:
        recording, truth, troughs = generated(channels, units, seed)
        for after_ms, means in found.items():
            runs = scores(recording, truth, options, after_ms=after_ms)
            large = ([u for u in run if troughs[u["unit"]] >= LEAST_TROUGH] for run in runs)
            means.append([*map(accuracy, large)])
    for after_ms, means in found.items():
        yield tell(f"{name}, after_ms={after_ms:g}", means, least)


def locust(options: argparse.Namespace) -> None:
    """The sorter sees all of it. Agreement is accuracy, with its spikes taken for the truth."""
    recording = open_recording(
        options.recordings / "locust_tetrode.raw", Layout(15_000, 4, "int16")
    )
    with tempfile.TemporaryDirectory() as scratch:
        rheobase.train(recording, sorter=SORTER, output=scratch)
        sorting = read_event_table(Path(scratch, "sorting.csv")).events
    units = next(scores(recording, sorting, options))
    for unit in units:
        facts = f"{unit['peak_sigma']} σ, {unit['training_spikes']} spikes to learn from"
        verdict = "fit" if unit["trusted"] else "not fit"
        print(f"  unit {unit['unit']} ({facts}, {verdict}): {unit['accuracy']:.3f}")
    print(f"locust, agreement with {SORTER}: {accuracy(units):.3f}", flush=True)


def memory() -> bool:
    """A few seconds of noise come round again and again, and the spikes never repeat."""
    from spikeinterface.core import generate_ground_truth_recording

    layout = {"sampling_frequency": RATE_HZ, "num_channels": LONG_CHANNELS, "num_units": LONG_UNITS}
    shapes = generate_ground_truth_recording([1], seed=0, **layout)[0].templates
    random, frames = np.random.default_rng(0), LONG_S * RATE_HZ
    noise = random.normal(0, NOISE_UV, (100_003, LONG_CHANNELS)).astype(np.float32)
    rates_hz, length = np.geomspace(0.5, 20, LONG_UNITS), shapes.shape[1]
    places = np.arange(length, frames - length, length)
    trains = [random.choice(places, round(hz * LONG_S), replace=False) for hz in rates_hz]
    starts = np.concatenate([each + random.integers(length) for each in trains])
    units = np.repeat(range(LONG_UNITS), [*map(len, trains)])[order := np.argsort(starts)]
    starts, peak = starts[order], int(np.median(shapes.min(axis=2).argmin(axis=1)))

    def source(start: int, stop: int, channels: Sequence[int]) -> NDArray:
        block = noise.take(np.arange(start - length, stop + length), axis=0, mode="wrap")
        for n in range(*np.searchsorted(starts, (start - length, stop))):
            block[starts[n] - start + length :][:length] += shapes[units[n]]
        return block[length:-length].take(channels, axis=1).astype(float)

    every = tuple(range(LONG_CHANNELS))
    recording = Recording("a long one", "generated", RATE_HZ, frames, every, source, unit="µV")
    with tempfile.TemporaryDirectory() as scratch:
        truth = make_events(time_s=(starts + peak) / RATE_HZ, unit=units)
        write_events(table := Path(scratch, "spikes.csv"), truth)
        began = time.process_time()
        summary = rheobase.train(recording, table, output=scratch).summary
    peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1000
    print(
        f"{LONG_S} s of {LONG_CHANNELS} channels and {LONG_UNITS} units: {peak_mb:.0f} MB, "
        f"{time.process_time() - began:.0f} CPU seconds; {len(summary['trusted'])} units are fit, "
        f"and the held-back accuracy is {summary['accuracy']:.3f}",
        flush=True,
    )
    return peak_mb < MOST_MB


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", help=f"of {', '.join(CASES)}; default: all")
    parser.add_argument("--backend", default="compiled", help="for the scores at full size")
    parser.add_argument("--after-ms", type=float, nargs="+", default=[0.6, 0.3])
    shared = Path(__file__).resolve().parents[2] / "shared" / "recordings"
    parser.add_argument("--recordings", type=Path, default=shared, metavar="DIR")
    options = parser.parse_args()
    if unknown := set(cases := options.cases or CASES) - set(CASES):
        parser.error(f"there is no case {min(unknown)}")
    logging.getLogger("rheobase").setLevel(logging.ERROR)

    passed = [memory()] if "memory" in cases else []  # first, since the peak is the process's
    if "wires" in cases:
        passed += wires(options)
    for name in GENERATED:
        if name in cases:
            passed += arrays(name, options)
    if "locust" in cases:
        locust(options)
    sys.exit(not all(passed))
