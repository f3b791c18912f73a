"""The gate-level replay of `tt-detector`: each output against the model, after any power-up."""

import numpy as np
from numpy.typing import NDArray

from ...flow.gates import Gates
from ...flow.power import Activity
from ...flow.signoff import Replayed
from ...flow.tools import keep_log
from ...host.recordings.digitize import digitize
from ...host.recordings.synthetic import synthetic_recording
from ...model.tt_detector_vector import Step, at_the_pins, settings_probes, staggered
from ...simulator.gates import GateSimulation
from ...simulator.simulation import Simulation
from ...spec import tt_detector as spec
from ...spec.errors import ToolError
from .pins import CS_N, RESET_CLOCKS, ChipAtPins, send_word, watched_pins

SAMPLES = 2000  # of each channel
POWER_UP_STATES = 4

_Levels = dict[str, NDArray[np.int64]]


def replay_on_gates(
    parameters: spec.TTDetectorParameters,
    gates: Gates,
    samples: int = SAMPLES,
    states: int = POWER_UP_STATES,
) -> Replayed:
    """Raises `ToolError` at the first output that differs."""
    steps = _steps(parameters, samples)
    expected = _expected(parameters, steps)
    for state in range(states):
        with GateSimulation(gates, power_up=state) as simulation:
            seen = _play(simulation, parameters.slot_clocks, steps)
        for pin, wanted in expected.items():
            if len(wrong := np.flatnonzero(seen[pin] != wanted)):
                rows = [f"{n} {seen[pin][n]:#04x} {wanted[n]:#04x}\n" for n in wrong]
                sample, channel = divmod(wrong[0], parameters.channels)
                raise ToolError(
                    f"the mapped netlist differs from the model on {pin} at sample {sample} of "
                    f"channel {channel}, from power-up state {state}. Do not submit it.",
                    keep_log("signoff", "".join([f"slot, {pin}, the model's\n", *rows])),
                )
    return Replayed(len(steps), states, sum(step.pulse for step in steps))


def exercise_gates(
    parameters: spec.TTDetectorParameters, gates: Gates, frames: NDArray[np.int64]
) -> Activity:
    """What the cells do for those frames, from the end of reset."""
    with GateSimulation(gates, watch=watched_pins(parameters)) as simulation:
        chip = ChipAtPins(simulation, parameters)
        simulation.restart_activity()
        chip.play(frames)
        return simulation.activity()


def _steps(p: spec.TTDetectorParameters, samples: int) -> list[Step]:
    """The probes of the settings, spikes in noise, then full scale."""
    probes, words = settings_probes(p)
    words[len(probes) - 1] = spec.spi_word(p.k, p.refractory)
    recording, _ = synthetic_recording(seconds=SAMPLES / spec.RATE_HZ, rate_hz=spec.RATE_HZ)
    spikes = digitize(recording, spec.SAMPLE_BITS, None).read(0, SAMPLES)[:, 0].tolist()
    extremes = np.random.default_rng(0).choice([-128, 127], 100).tolist()
    inputs = [*probes, *spikes][: SAMPLES - len(extremes)] + extremes
    return at_the_pins(p, staggered(inputs[:samples], p.channels), words)


def _expected(p: spec.TTDetectorParameters, steps: list[Step]) -> _Levels:
    slots = np.arange(len(steps))
    pulses, signs = np.array([(step.pulse, step.negative) for step in steps]).T
    stamps = (slots + 1) // p.channels % 2**spec.STAMP_BITS
    addressing = slots % p.channels << spec.CHANNEL_PIN | 1 << spec.SLOT_PIN
    return {
        "uo_out": stamps | pulses << spec.STAMP_BITS,
        "uio_out": (signs << spec.SIGN_PIN | addressing) & p.output_pins,
        "uio_oe": np.full(len(steps), p.output_pins),
    }


def _play(simulation: Simulation, slot_clocks: int, steps: list[Step]) -> _Levels:
    """`uo_out` as each slot leaves it, and the others halfway through."""
    starts = RESET_CLOCKS + slot_clocks * np.arange(len(steps))
    simulation.drive("rst_n", 1, starts[0])
    simulation.drive("ena", 1)
    simulation.drive("uio_in", CS_N)
    simulation.drive("ui_in", [step.sample for step in steps], starts)
    for start, step in zip(starts.tolist(), steps, strict=True):
        if step.word is not None:
            send_word(simulation, step.word, start + slot_clocks)
    simulation.run(starts[-1] + slot_clocks + 1)

    def read(pin: str, clocks: int) -> NDArray[np.int64]:
        cycles, values = simulation.take(pin)
        return values[np.searchsorted(cycles, starts + clocks, side="right") - 1]

    half = slot_clocks // 2
    return {
        "uo_out": read("uo_out", slot_clocks),
        "uio_out": read("uio_out", half),
        "uio_oe": read("uio_oe", half),
    }
