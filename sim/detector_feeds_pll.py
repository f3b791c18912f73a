"""Wire a spike detector to the bank of phase-locked loops, and read a neuron's firing rate."""

from typing import Any

import numpy as np
from amaranth import Module
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from rheobase.gateware import streams
from rheobase.gateware.detector import Detector
from rheobase.gateware.pll import Pll
from rheobase.host.spike_trains import periodic_train
from rheobase.simulator.compiled import CompiledSimulation
from rheobase.spec.detector import DetectorParameters
from rheobase.spec.link import Kind
from rheobase.spec.pll import PllParameters, Verdict

FIRING_HZ, RATE_HZ, CLOCK_HZ, SECONDS = 73, 25_000, 500_000, 1.6
BANK = PllParameters(clock_hz=CLOCK_HZ, window_s=0.5)


class RateMeter(wiring.Component):
    samples: Any
    events: Any

    def __init__(self) -> None:
        ports = {"samples": In(streams.samples(16, 1)), "events": Out(streams.pipe(streams.EVENT))}
        super().__init__(ports)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.detector = detector = Detector(DetectorParameters(channels=1, rate_hz=RATE_HZ))
        m.submodules.pll = pll = Pll(BANK)
        wiring.connect(m, wiring.flipped(self.samples), detector.samples)
        wiring.connect(m, detector.events, pll.spikes)
        wiring.connect(m, pll.events, wiring.flipped(self.events))
        return m


random = np.random.default_rng(0)
voltage = random.normal(0, 40, round(SECONDS * RATE_HZ))
shape = -500 * np.sin(np.linspace(0, 2 * np.pi, 25)) * np.linspace(1, 0, 25)
for time_s in periodic_train(random, FIRING_HZ, SECONDS - 0.01, jitter=0.03, dropped=0.05):
    start = round(time_s * RATE_HZ)
    voltage[start : start + len(shape)] += shape

with CompiledSimulation(RateMeter()) as meter:
    meter.send(
        "samples", voltage.astype(int)[:, None], np.arange(len(voltage)) * CLOCK_HZ // RATE_HZ
    )
    meter.run(round(SECONDS * CLOCK_HZ))
    events = meter.take("events").values

print(f"The neuron fires at {FIRING_HZ} Hz.")
for tick, frequency, verdict, _ in events[events["kind"] == Kind.TONE].tolist():
    found = f"{frequency * BANK.frequency_step_hz:.2f} Hz" if verdict == Verdict.TONE else "no tone"
    print(f"{tick / BANK.tick_hz:.2f} s: {found}")
