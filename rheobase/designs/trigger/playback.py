"""A table of spikes played through the trigger, with its idle stretches jumped over."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from ...gateware.trigger import Trigger
from ...host.events import Events
from ...host.link.ledger import DEVICE_EVENT
from ...model.bursts import TriggerModel
from ...simulator.sampled import access, device_events
from ...simulator.simulation import Simulation
from ...spec.link import Kind
from ...spec.trigger import TriggerParameters

_SPIKE_CLOCKS = Trigger.LATENCY + 2  # so that time stands still until the pin has fired
_SPIKES_AT_ONCE = 4096
_QUARTERS_TO_FORGET = 3  # after so many sweeps every FIFO is empty, and time may jump anywhere


def modelled_events(parameters: TriggerParameters, spikes: Events) -> NDArray[np.void]:
    """The model's `DEVICE_EVENT`s for `spikes`, whose `sample` is their tick."""
    model, rows = TriggerModel(parameters.rule), []
    for spike in spikes[["sample", "channel", "unit"]].tolist():
        kinds = [Kind.SPIKE, *([Kind.TRIGGER, Kind.STIMULUS] if model.fires(*spike) else [])]
        rows += [(*spike, kind) for kind in kinds]
    return np.array(rows, DEVICE_EVENT)


def simulated_events(
    simulation: Simulation,
    parameters: TriggerParameters,
    spikes: Events,
    progress: Callable[[float], None] = lambda fraction: None,
) -> NDArray[np.void]:
    """The same from the circuit, which must be watched at `idle`."""
    rule = parameters.rule
    patience = 100 * (rule.units * (rule.depth + 1) + _SPIKES_AT_ONCE)

    def settle() -> None:
        simulation.drain(patience, idle="idle")
        simulation.take("idle")

    def jump(tick: int) -> None:
        simulation.drive("now", tick)
        simulation.run(1)
        settle()

    if parameters.interlock:  # rehearsed as armed, with a host that is never silent
        simulation.drive("running", 1)
        simulation.drive("heard", 1)
        access(simulation, parameters.registers()["armed"], 0, 1)
    jump(0)
    quarters = spikes["sample"] >> rule.window_bits
    cuts = np.union1d(np.flatnonzero(np.diff(quarters)) + 1, range(0, len(spikes), _SPIKES_AT_ONCE))
    found, last, done = [np.empty(0, DEVICE_EVENT)], 0, 0
    for batch in filter(len, np.split(spikes, cuts.astype(np.intp))):
        ticks, quarter = batch["sample"], int(quarters[done])
        for passed in range(last + 1, quarter)[:_QUARTERS_TO_FORGET]:
            jump(passed << rule.window_bits)
        jump(int(ticks[0]))
        cycles = simulation.cycle + _SPIKE_CLOCKS * np.arange(len(batch))
        simulation.drive("now", ticks, cycles)
        labels = {"channel": batch["channel"], "unit": batch["unit"], "kind": Kind.SPIKE}
        simulation.send("spikes", {"time": ticks, **labels}, cycles)
        settle()
        found.append(device_events(simulation, int(ticks[-1])))
        last, done = quarter, done + len(batch)
        progress(done / len(spikes))
    return np.concatenate(found)
