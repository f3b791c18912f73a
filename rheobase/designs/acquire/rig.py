"""A simulated host that starts a bench, keeps its DAC fed, and takes its records."""

import struct
from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from ...host.link.connection import Connection
from ...host.link.ledger import Ledger
from ...host.link.streaming import SampleStream
from ...simulator.backends import Runner
from ...simulator.simulation import Trace
from ...spec.acquire import ERRORS, RECORD_BYTES, REQUEST_BYTES, START, AcquireParameters
from ...spec.errors import ToolError
from ...spec.link import Message, Stop
from .harness import Harness, check_rules
from .host.records import RecordDecoder, Records, make_records
from .host.stimuli import LONGEST_FRAME_BYTES, Stimulus

_WATCHED = ("starting", "primed", "calibrated", "errors", "dropped", "device__faults")
_LONGEST_SLICE = 1 << 21  # clocks
_TURN_BYTES = 64  # of the link's time, between two looks of a host that has to answer
_SETTLE_CLOCKS = 200  # for a byte to get through the SRAM


class Rig(ABC):
    """Call `start`, then `play` as often as needed, then `finish`. Cycles count from time 0.

    Raises `ToolError` if the design breaks a rule of a device model, or hangs.

    on_bytes
        Gets all that leaves the device.
    on_slice
        Called after each stretch of clocks, so that `take` can be used in constant memory.
    """

    def __init__(self, runner: Runner, p: AcquireParameters, stimulus: Stimulus | None) -> None:
        watch = [*_WATCHED, "record_level", "outputs"]
        self.simulation = runner.start(Harness(p), clock_hz=p.clock, watch=watch)
        self.on_bytes: Callable[[bytes], object] = lambda data: None
        self.on_slice: Callable[[], object] = lambda: None
        self._p, self._stimulus, self._origin = p, stimulus, 0
        self._slice = min(runner.backend.stride, _LONGEST_SLICE)
        self._turn = _TURN_BYTES * p.link_byte_clocks + _SETTLE_CLOCKS
        self._records: list[Records] = []
        self._error_flags = self._dropped = 0

    @property
    def cycle(self) -> int:
        return self.simulation.cycle - self._origin

    @property
    def errors(self) -> list[str]:
        return [name for bit, name in enumerate(ERRORS) if self._error_flags >> bit & 1]

    @property
    def lost(self) -> int:
        """In records."""
        return self._dropped

    def start(self) -> None:
        """Run up to time 0, which comes after the DAC's calibration."""
        self._begin()
        self._origin = self.simulation.cycle

    def play(self, inputs: Trace, until: int) -> None:
        """Queue these changes of the inputs, and run up to cycle `until`."""
        self.simulation.drive("inputs", inputs.values, inputs.cycles + self._origin)
        while self.cycle < until:
            self._run(min(self._slice, until - self.cycle))
            self.on_slice()

    def records(self) -> Records:
        """Those that have reached the host since the last call."""
        records, self._records = np.concatenate([make_records(), *self._records]), []
        return records

    def take(self, probe: str) -> Trace:
        """The changes of `record_level` or of the DAC's `outputs` since the last call."""
        cycles, values = self.simulation.take(probe)
        return Trace(cycles - self._origin, values)

    @abstractmethod
    def finish(self) -> None:
        """Run until the ring has drained."""

    @abstractmethod
    def _begin(self) -> None:
        """Send what starts a run, and wait for `starting`."""

    @abstractmethod
    def _answer(self, data: bytes) -> None:
        """Take the device's bytes, and queue ours."""

    def _run(self, cycles: int, until: str | None = None) -> bool:
        simulation = self.simulation
        reached = simulation.run(cycles, until=until)
        check_rules(simulation)
        for flag in ("starting", "primed"):
            simulation.take(flag)
        data = simulation.take("from_board").values.astype(np.uint8).tobytes()
        self.on_bytes(data)
        self._answer(data)
        return reached

    def _wait(self, done: Callable[[], bool]) -> None:
        """Call `done`, which runs the simulation, for as long as any honest wait could take."""
        p = self._p
        longest = 2 * p.calibration_clocks + 4 * (p.ring_bytes + 4096) * (p.link_byte_clocks + 16)
        deadline = self.simulation.cycle + longest
        while not done():
            if self.simulation.cycle > deadline:
                raise ToolError(f"the circuit stalled: it was still busy after {longest} clocks.")

    def _wait_for(self, pin: str) -> None:
        self._wait(lambda: self._run(self._turn, pin))


class LegacyRig(Rig):
    """The host hears of no error and no loss, so those come from probes on the circuit."""

    def _begin(self) -> None:
        p, simulation = self._p, self.simulation
        self._decoder, self._heard = RecordDecoder(p.inputs, p.start_count), 0
        self._frames_sent, self._feeding = 0, False
        if stimulus := self._stimulus:
            short = len(stimulus.encode(0, p.ring_bytes)) == REQUEST_BYTES * p.ring_bytes
            room = p.ring_bytes // (REQUEST_BYTES if short else LONGEST_FRAME_BYTES)
            self._send_frames(stimulus, min(len(stimulus.frames), room))
        self._wait_for("primed" if stimulus else "calibrated")
        simulation.send("to_board", [START])
        self._feeding = True
        self._wait_for("starting")

    def finish(self) -> None:
        def silent() -> bool:
            heard = self._heard
            self._run(2 * RECORD_BYTES * self._p.link_byte_clocks + _SETTLE_CLOCKS)
            return self._heard == heard

        self._wait(silent)
        self._records.append(self._decoder.finish())

    def _answer(self, data: bytes) -> None:
        simulation = self.simulation
        self._heard += len(data)
        self._records.append(self._decoder.feed(data, self.cycle // self._p.tick_clocks))
        self._dropped += int(simulation.take("dropped").values.sum())
        for flags in simulation.take("errors").values.tolist():
            self._error_flags = sum(flag << bit for bit, flag in enumerate(flags))
        # The link holds us back when the ring is full.
        needed = max(self._slice, self._turn) // self._p.link_byte_clocks + 1
        if self._stimulus and self._feeding and simulation.waiting("to_board") < needed:
            self._send_frames(self._stimulus, needed // REQUEST_BYTES + 1)

    def _send_frames(self, stimulus: Stimulus, count: int) -> None:
        first, self._frames_sent = self._frames_sent, self._frames_sent + count
        self.simulation.send("to_board", stimulus.encode(first, self._frames_sent))


class FramedRig(Rig):
    """Knows only what the link tells it. It is its own `Port`, on the simulation's clock."""

    name = "the simulation"

    @property
    def lost(self) -> int:
        return self._ledger.status.lost

    def write(self, data: bytes) -> None:
        self.simulation.send("to_board", np.frombuffer(data, np.uint8))

    def read(self) -> bytes:
        return b""

    def close(self) -> None:
        pass

    def _begin(self) -> None:
        self._ledger = Ledger(1, self._p.start_count)
        self._connection = Connection(self, self._ledger.add, patience_s=0)
        self._stream: SampleStream | None = None
        self._replied = False
        self._wait_for("calibrated")
        if self._stimulus is None:
            self._set("run", 1)
        else:
            requests = self._stimulus.encode()
            for name, value in (("stimulus_bytes", len(requests)), ("run", 1)):
                self._set(name, value)
                self._wait(lambda: self._run(self._turn) or self._replied)
            self._stream = SampleStream(self._connection, [requests], 8)
            self._slice = min(self._slice, self._turn)
        self._wait_for("starting")

    def finish(self) -> None:
        self._set("stop", Stop.NOW)
        self._stream = None
        self._wait(lambda: self._run(self._turn) or self._ledger.status.finished)

    def _set(self, name: str, value: int) -> None:
        identity = self._p.identity()
        address = (identity.registers | identity.link_registers)[name].address
        self._replied = False
        self._connection.send(Message.WRITE, 0, struct.pack("<II", address, value))

    def _answer(self, data: bytes) -> None:
        for probe in ("dropped", "errors"):
            self.simulation.take(probe)
        for payload in self._connection.decoder.feed(data):
            if payload[1] == Message.REPORT:
                self._ledger.add(payload)
            else:
                self._replied = True
        self._records.append(self._ledger.take())
        self._error_flags = self._ledger.status.error_flags
        if self._stream:
            self._stream.advance(self._ledger.status.consumed)


def make_rig(runner: Runner, parameters: AcquireParameters, stimulus: Stimulus | None) -> Rig:
    kind = {"legacy": LegacyRig, "framed": FramedRig}[parameters.protocol]
    return kind(runner, parameters, stimulus)
