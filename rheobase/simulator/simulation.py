"""The interface to a running circuit, whichever simulator runs it."""

from abc import ABC, abstractmethod
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np
from amaranth.lib import wiring
from numpy.typing import ArrayLike, NDArray

from ..spec.errors import ToolError
from .ports import Port, Rows, find_ports


@dataclass(frozen=True)
class Waveform:
    """Where to write a VCD file, and of how many clocks from the start."""

    path: Path
    clocks: int = 1_000_000


class Trace(NamedTuple):
    """What left a port, and on which cycles."""

    cycles: NDArray[np.int64]
    values: NDArray[Any]


class Simulation(ABC):
    """A component with one clock, driven through its signature with whole arrays at a time.

    Cycle n ends with the nth rising edge, from 0. Outputs are read just before that edge, after
    the cycle's inputs have been applied. Flip-flops and input pins start at their initial values.

    A device that must answer within the loop, such as an SRAM, is an Amaranth component too: wire
    it to the circuit inside one component, and simulate that.

    `watch` names the outputs to record; by default, all of them.
    """

    def __init__(
        self,
        circuit: wiring.Component,
        *,
        watch: Collection[str] | None = None,
        clock_hz: float = 1e6,
        waveform: Waveform | None = None,
    ) -> None:
        ports = [port for port in find_ports(circuit) if len(port.payload)]
        if unknown := set(watch or ()) - {port.name for port in ports if not port.is_input}:
            raise KeyError(f"the circuit has no output {unknown.pop()!r}")
        self.cycle = 0
        self._inputs = {port.name: port for port in ports if port.is_input}
        self._outputs = {
            port.name: port
            for port in ports
            if not port.is_input and (watch is None or port.is_stream or port.name in watch)
        }
        self.ports = {*self._inputs, *self._outputs}  # that can be driven or taken
        self._queued = {name: port.no_rows() for name, port in self._inputs.items()}
        self._recorded: dict[str, list[Rows]] = {name: [] for name in self._outputs}
        self._ready = {name: np.ones(1, np.uint8) for name in self._outputs}
        self._start(circuit, clock_hz, waveform)

    def drive(self, pin: str, values: Any, cycles: ArrayLike | None = None) -> None:
        """Set an input pin to each of `values` from the matching cycle on; by default, now."""
        self._queue(self._input(pin, stream=False), values, cycles)

    def send(self, stream: str, values: Any, cycles: ArrayLike | None = None) -> None:
        """Offer each of `values` in turn until it is taken, and none before its cycle."""
        self._queue(self._input(stream, stream=True), values, cycles)

    def throttle(self, stream: str, ready: ArrayLike) -> None:
        """Apply back-pressure: in cycle n, an output stream's `ready` is `ready[n % len]`."""
        pattern = np.atleast_1d(np.asarray(ready, bool)).astype(np.uint8)
        if "ready" not in self._outputs[stream].signals() or not len(pattern):
            raise ValueError(f"{stream} takes no back-pressure, or the pattern is empty")
        self._ready[stream] = pattern

    def waiting(self, name: str | None = None) -> int:
        """How many values queued for an input, or for any, have not yet been taken."""
        return len(self._queued[name]) if name else sum(map(len, self._queued.values()))

    def clear(self, name: str) -> None:
        """Withdraw all that is queued for an input."""
        self._queued[name] = self._inputs[name].no_rows()

    def run(self, cycles: int, *, until: str | None = None) -> bool:
        """Run for `cycles`, or until pin `until` has been high, and tell whether it was."""
        pin = self._outputs[until] if until else None
        return self._advance(self.cycle + cycles, drain=False, idle=pin)

    def drain(self, limit: int, *, idle: str | None = None) -> None:
        """Run until every input stream has been taken, and after that until pin `idle` is high.

        Raises `ToolError` if that takes more than `limit` cycles.
        """
        pin = self._outputs[idle] if idle else None
        if not self._advance(self.cycle + limit, drain=True, idle=pin):
            raise ToolError(f"the circuit stalled: it was still busy after {limit} clocks.")

    def take(self, name: str) -> Trace:
        """What an output did since the last call: a stream's transfers, or a pin's changes.

        A pin's value in cycle 0 counts as a change.
        """
        port = self._outputs[name]
        rows = np.concatenate([port.no_rows(), *self._recorded[name]])
        self._recorded[name].clear()
        return Trace(rows[:, 0].astype(np.int64), port.unpack(rows))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *details: object) -> None:
        self.close()

    @abstractmethod
    def close(self) -> None:
        """Finish the waveform, and free the simulator."""

    @abstractmethod
    def _start(self, circuit: wiring.Component, clock_hz: float, waveform: Waveform | None) -> None:
        """Build the simulator."""

    @abstractmethod
    def _advance(self, until: int, *, drain: bool, idle: Port | None) -> bool:
        """Run up to cycle `until`, and tell whether `drain` or `idle` ended it."""

    def _input(self, name: str, *, stream: bool) -> Port:
        port = self._inputs[name]
        if port.is_stream != stream:
            raise ValueError(f"use {'send' if port.is_stream else 'drive'} for {name}")
        return port

    def _queue(self, port: Port, values: Any, cycles: ArrayLike | None) -> None:
        rows = port.pack(self.cycle if cycles is None else cycles, values)
        if len(self._queued[port.name]):
            rows = np.concatenate([self._queued[port.name], rows])
        if not port.is_stream:
            rows = rows[np.argsort(rows[:, 0], kind="stable")]
        self._queued[port.name] = rows
