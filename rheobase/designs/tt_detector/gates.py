"""The gate-level replay of `tt-detector`: each output against the model, after any power-up."""

import numpy as np
from numpy.typing import NDArray

from ...flow.gates import Gates
from ...flow.signoff import Replayed
from ...flow.tools import keep_log
from ...host.recordings.digitize import digitize
from ...host.recordings.synthetic import synthetic_recording
from ...model.tt_detector import TTDetectorModel
from ...model.tt_detector_vector import settings_vector
from ...simulator.gates import GateSimulation
from ...simulator.simulation import Simulation
from ...spec import tt_detector as spec
from ...spec.errors import ToolError
from .pins import CS_N, RESET_CLOCKS, send_word

SAMPLES = 2000
POWER_UP_STATES = 4
_PERIOD = spec.CLOCKS_PER_SAMPLE
_SIGN = 1 << 3  # of the bidirectional pins


def replay_on_gates(
    parameters: spec.TTDetectorParameters,
    gates: Gates,
    samples: int = SAMPLES,
    states: int = POWER_UP_STATES,
) -> Replayed:
    """Raises `ToolError` at the first output that differs."""
    inputs, words = _stimulus(parameters, samples)
    expected = _expected(parameters, inputs, words)
    for state in range(states):
        with GateSimulation(gates, power_up=state) as simulation:
            seen = _play(simulation, inputs, words)
        for pin, wanted in expected.items():
            if len(wrong := np.flatnonzero(seen[pin] != wanted)):
                rows = [f"{n} {seen[pin][n]:#04x} {wanted[n]:#04x}\n" for n in wrong]
                raise ToolError(
                    f"the mapped netlist differs from the model on {pin} at sample {wrong[0]}, "
                    f"from power-up state {state}. Do not submit it.",
                    keep_log("signoff", "".join([f"sample, {pin}, the model's\n", *rows])),
                )
    return Replayed(len(inputs), states, int((expected["uo_out"] >> spec.STAMP_BITS).sum()))


def _stimulus(p: spec.TTDetectorParameters, samples: int) -> tuple[list[int], dict[int, int]]:
    """The vector of the settings, spikes in noise, then full scale; and the word before each."""
    vector = settings_vector(p)
    words = {n + 1: step.word for n, step in enumerate(vector) if step.word is not None}
    words[len(vector)] = spec.spi_word(p.k, p.refractory)
    recording, _ = synthetic_recording(seconds=SAMPLES / spec.RATE_HZ, rate_hz=spec.RATE_HZ)
    spikes = digitize(recording, spec.SAMPLE_BITS, None).read(0, SAMPLES)[:, 0].tolist()
    extremes = np.random.default_rng(0).choice([-128, 127], 100).tolist()
    inputs = [*(step.sample for step in vector), *spikes][: SAMPLES - len(extremes)] + extremes
    return inputs[:samples], {n: word for n, word in words.items() if n < samples}


def _expected(
    p: spec.TTDetectorParameters, inputs: list[int], words: dict[int, int]
) -> dict[str, NDArray[np.int64]]:
    model, results = TTDetectorModel(p), []
    for index, sample in enumerate(inputs):
        if index in words:
            model.write(words[index])
        results.append(model.step(sample))
    stamps = np.arange(1, len(inputs) + 1) % 2**spec.STAMP_BITS
    return {
        "uo_out": stamps | np.array([each.spike for each in results]) << spec.STAMP_BITS,
        "uio_out": _SIGN * np.array([each.filtered < 0 for each in results]),
        "uio_oe": np.full(len(inputs), _SIGN),
    }


def _play(
    simulation: Simulation, inputs: list[int], words: dict[int, int]
) -> dict[str, NDArray[np.int64]]:
    """Each output as a sample leaves it."""
    starts = RESET_CLOCKS + _PERIOD * np.arange(len(inputs))
    simulation.drive("rst_n", 1, starts[0])
    simulation.drive("ena", 1)
    simulation.drive("uio_in", CS_N)
    simulation.drive("ui_in", inputs, starts)
    for index, word in words.items():
        send_word(simulation, word, starts[index])
    simulation.run(starts[-1] + _PERIOD + 1)

    def read(pin: str, clocks: int) -> NDArray[np.int64]:
        cycles, values = simulation.take(pin)
        return values[np.searchsorted(cycles, starts + clocks, side="right") - 1]

    half = _PERIOD // 2
    return {
        "uo_out": read("uo_out", _PERIOD),
        "uio_out": read("uio_out", half),
        "uio_oe": read("uio_oe", half),
    }
