"""`acquire` with its SRAM, its DAC and its link, as one circuit."""

from typing import Any

from amaranth import Cat, Module, Signal
from amaranth.lib import data, fifo, wiring
from amaranth.lib.wiring import In, Out

from ...gateware.acquire import make_acquire
from ...gateware.acquire.core import ERROR_FLAGS
from ...gateware.streams import BYTES, Stream
from ...simulator.devices.host_link import ByteLink
from ...simulator.simulation import Simulation
from ...spec.acquire import LEDS, AcquireParameters
from ...spec.errors import ToolError
from .devices import max5134, sram

FAULTS = data.StructLayout(
    {
        **{f"sram_{name}": 1 for name, _ in sram.FAULTS},
        **{f"dac_{name}": 1 for name, _ in max5134.FAULTS},
        "link_handshake": 1,
    }
)


def check_rules(simulation: Simulation) -> None:
    """Raise `ToolError` if a bench's design has broken a rule of a device model."""
    faults = simulation.take("device__faults").values
    if broken := [name for name in faults.dtype.names or () if faults[name].any()]:
        raise ToolError(f"the circuit broke a rule of a device: {', '.join(broken)}.")


class Harness(wiring.Component):
    """It has what `EmulatedBoard` needs.

    `inbound_clocks` gives the host's bytes their own pace, and `uart_bytes` puts a queue of that
    depth in front of the link to the host.

    Members
    -------
    to_board : In(BYTES)
    from_board : Out(BYTES)
    stall : In(1)
        Stops the link both ways.
    inputs, leds_n, starting, running, errors
        The design's.
    dropped, stimulus_level, record_level, primed
        Probes on its core.
    upset : In
        The SRAM's.
    outputs, calibrated : Out
        The DAC's.
    device.faults : Out(FAULTS)
        The rules that the design has broken.
    """

    to_board: Stream
    from_board: Stream
    stall: Signal
    inputs: Signal
    upset: Any
    outputs: Any
    calibrated: Signal
    device: Any

    def __init__(
        self, parameters: AcquireParameters, inbound_clocks: int | None = None, uart_bytes: int = 0
    ) -> None:
        self._uart_bytes = uart_bytes
        p, self.clock_hz = parameters, parameters.clock
        self._acquire = make_acquire(p)
        timing = sram.SramTiming(oe_wired=p.sram_oe == "wired")
        self._sram = sram.Sram(p.address_bits, p.clock, timing)
        self._dac = max5134.Max5134(p.clock, p.calibration_clocks)
        self._links = ByteLink(inbound_clocks or p.link_byte_clocks), ByteLink(p.link_byte_clocks)
        self._probes = {
            self._acquire: {
                "leds_n": Out(LEDS),
                "starting": Out(1),
                "running": Out(1),
                "errors": Out(ERROR_FLAGS),
            },
            self._acquire.core: {
                **dict.fromkeys(("dropped", "primed"), Out(1)),
                **dict.fromkeys(("stimulus_level", "record_level"), Out(p.address_bits)),
            },
            self._dac: {"outputs": Out(max5134.OUTPUTS), "calibrated": Out(1)},
        }
        super().__init__(
            {
                "to_board": In(BYTES),
                "from_board": Out(BYTES),
                "stall": In(1),
                "inputs": In(p.inputs),
                "upset": self._sram.signature.members["upset"],
                "device": Out(wiring.Signature({"faults": Out(FAULTS)})),
                **{name: port for each in self._probes.values() for name, port in each.items()},
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.acquire = acquire = self._acquire
        m.submodules.sram, m.submodules.dac = self._sram, self._dac
        m.submodules.inbound, m.submodules.outbound = inbound, outbound = self._links
        wiring.connect(m, wiring.flipped(self.to_board), inbound.i)
        wiring.connect(m, inbound.o, acquire.from_host)
        leaving = acquire.to_host
        if self._uart_bytes:
            uart: Any = fifo.SyncFIFO(width=8, depth=self._uart_bytes)
            m.submodules.uart = uart
            wiring.connect(m, leaving, uart.w_stream)
            leaving = uart.r_stream
        wiring.connect(m, leaving, outbound.i)
        wiring.connect(m, outbound.o, wiring.flipped(self.from_board))
        wiring.connect(m, acquire.sram, self._sram.pins)
        wiring.connect(m, acquire.dac, self._dac.pins)
        m.d.comb += [
            acquire.inputs.eq(self.inputs),
            inbound.stall.eq(self.stall),
            outbound.stall.eq(self.stall),
            self._sram.upset.eq(self.upset),
            self.device.faults.eq(Cat(self._sram.faults, self._dac.faults, outbound.fault)),
        ]
        for part, names in self._probes.items():
            m.d.comb += [getattr(self, name).eq(getattr(part, name)) for name in names]
        return m
