"""An instrument with its surroundings, compiled, as something that takes and gives bytes."""

import logging
from typing import Any, Protocol

import numpy as np
from amaranth import Module, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ...gateware.instrument import Instrument, join
from ...gateware.link import Uart
from ...gateware.streams import BYTES, Stream, pipe
from ..compiled import CompiledSimulation
from ..devices.ft245 import FAULTS, Ft245Chip
from ..simulation import Simulation
from .lines import connect_lines, line_members

logger = logging.getLogger(__name__)


class SerialBench(wiring.Component):
    """An instrument between the host's serial port and a `device` on its pins.

    The device's member `pins` meets the instrument's pins of the same names, and its `restart`,
    if it has one, is the link's. Its other members appear under `device`, and the instrument's
    other pins under `pins`. Each field of a `faults` output is a rule that the device checks.

    Members
    -------
    to_board : In(BYTES)
    from_board : Out(pipe(8))
    starting, running : Out(1)
    stall : In(1)
    fifo_faults : Out(FAULTS)
        Only with a USB FIFO: those of `Ft245Chip`.
    lines, toggles
        Those of `line_members`.
    """

    to_board: Stream
    from_board: Stream
    starting: Signal
    running: Signal
    stall: Signal
    fifo_faults: Any
    device: Any
    pins: Any

    def __init__(self, instrument: Instrument, device: Any = None, *, played: bool = False) -> None:
        self.clock_hz = instrument.clock_hz
        self._instrument, self._device = instrument, device
        members = dict(device.signature.members) if device else {}
        self._met = set(device.pins.signature.members) if device else set()
        spare = {n: p for n, p in instrument.pins.signature.members.items() if n not in self._met}
        outside = {n: member for n, member in members.items() if n not in ("pins", "restart")}
        fifo = {"stall": In(1), "fifo_faults": Out(FAULTS)} if instrument.has_usb_fifo else {}
        super().__init__(
            {
                **fifo,
                **line_members(instrument, played=played),
                "to_board": In(BYTES),
                "from_board": Out(pipe(8)),
                "starting": Out(1),
                "running": Out(1),
                "device": Out(wiring.Signature(outside)),
                "pins": Out(wiring.Signature(spare)),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.instrument = instrument = self._instrument
        if instrument.has_usb_fifo:
            m.submodules.host = host = Ft245Chip(self.clock_hz)
            wiring.connect(m, instrument.fifo, host.pins)
            m.d.comb += [host.stall.eq(self.stall), self.fifo_faults.eq(host.faults)]
        else:
            m.submodules.host = host = Uart(instrument.clocks_per_bit)
            m.d.comb += [instrument.rx.eq(host.tx), host.rx.eq(instrument.tx)]
        wiring.connect(m, wiring.flipped(self.to_board), host.send)
        wiring.connect(m, host.received, wiring.flipped(self.from_board))
        m.d.comb += [self.starting.eq(instrument.starting), self.running.eq(instrument.running)]
        for name, member in instrument.pins.signature.members.items():
            outer = self._device.pins if name in self._met else self.pins
            join(m, member, getattr(instrument.pins, name), getattr(outer, name))
        connect_lines(m, self, instrument)
        if device := self._device:
            m.submodules.device = device
            for name, member in self.device.signature.members.items():
                join(m, member, getattr(device, name), getattr(self.device, name))
            if "restart" in device.signature.members:
                m.d.comb += device.restart.eq(instrument.restart)
        return m


class Feed(Protocol):
    """Plays an input into a bench."""

    def rewind(self, simulation: Simulation) -> None:
        """A run is starting: withdraw what is queued, and begin again."""
        ...

    def top_up(self, simulation: Simulation, cycles: int) -> None:
        """Queue at least enough for so many cycles."""
        ...


class EmulatedBoard:
    """A bench, running. Any component with the streams and flags of `SerialBench` will do.

    `watch` names further outputs to record; the caller takes them from `simulation`.
    """

    protocol = "framed"  # as `record --protocol` names it

    def __init__(self, bench: Any, feed: Feed | None = None, watch: tuple[str, ...] = ()) -> None:
        members = bench.signature.members
        self.can_stall = "stall" in members
        self._checks = ["fifo_faults"] if "fifo_faults" in members else []
        if "device" in members and "faults" in members["device"].signature.members:
            self._checks.append("device__faults")
        watched = ["starting", "running", *self._checks, *watch]
        self.simulation = CompiledSimulation(bench, watch=watched, clock_hz=bench.clock_hz)
        self.clock_hz: int = bench.clock_hz
        self.running = False
        self.faults: set[str] = set()
        self._feed = feed

    @property
    def backlog(self) -> int:
        """Bytes from the host that are not yet on the wire."""
        return self.simulation.waiting("to_board")

    def stall(self, stalled: bool) -> None:
        """Whether the host has no room for more, on a board that `can_stall`."""
        self.simulation.drive("stall", int(stalled))

    def exchange(self, sent: bytes, cycles: int) -> bytes:
        """Queue the host's bytes, run for `cycles`, and give what the board said meanwhile."""
        simulation = self.simulation
        if sent:
            simulation.send("to_board", np.frombuffer(sent, np.uint8))
        end = simulation.cycle + cycles
        while simulation.cycle < end:
            if self._feed:
                self._feed.top_up(simulation, end - simulation.cycle)
            if simulation.run(end - simulation.cycle, until="starting") and self._feed:
                self._feed.rewind(simulation)
        simulation.take("starting")
        self.running = bool(np.append(self.running, simulation.take("running").values)[-1])
        for faults in self._checks:
            self._note_faults(simulation.take(faults).values)
        return simulation.take("from_board").values.astype(np.uint8).tobytes()

    def _note_faults(self, changes: Any) -> None:
        for name in changes.dtype.names:
            if changes[name].any() and name not in self.faults:
                self.faults.add(name)
                logger.warning("The board broke a rule of the device on its pins: %s.", name)
