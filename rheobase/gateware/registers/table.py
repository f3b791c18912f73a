"""An array register that the circuit also reads and writes, at any index."""

from typing import Any

from amaranth import Array, Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ...spec.registers import Register
from ..arithmetic import next_index
from ..channels.state import block_ram
from .bus import BUS, Bus, answer
from .file import shape_of


def table_port(register: Register) -> wiring.Signature:
    """The circuit's side of a `RegisterTable`.

    While `held`, the bus waits, `old` is the word that was at `read_at` a clock ago, and `write`
    stores `new` at `write_at`. A word that is read in the clock that writes it is unknown.
    """
    shape, indices = shape_of(register), range(register.words)
    reading = {"held": Out(1), "read_at": Out(indices), "old": In(shape)}
    return wiring.Signature(
        {**reading, "write": Out(1), "write_at": Out(indices), "new": Out(shape)}
    )


class RegisterTable(wiring.Component):
    """Stores an array register in block RAM. The bus needs one clock in which it is not held.

    Members
    -------
    bus : In(BUS)
    port : In(table_port(register))
    clearing : Out(1)
        High after reset, for a clock a word, while the defaults are written.
    """

    bus: Bus
    port: Any
    clearing: Signal

    def __init__(self, register: Register) -> None:
        self._register = register
        port = In(table_port(register))
        super().__init__({"bus": In(BUS), "port": port, "clearing": Out(1, init=1)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        register, port, request = self._register, self.port, self.bus.request.payload
        m.submodules.ram = ram = block_ram(shape_of(register), register.words)
        reader, writer = ram.read_port(), ram.write_port()
        cleared, done = Signal(range(register.words)), Signal()
        asked = self.bus.request.valid & ~done & ~port.held & ~self.clearing
        m.d.sync += done.eq(asked)
        m.d.comb += reader.addr.eq(Mux(port.held, port.read_at, request.address))
        m.d.comb += port.old.eq(reader.data)
        answer(m, self.bus, done, Mux(request.write, 0, reader.data))

        defaults = [register.encode(each) for each in register.default_pattern]
        turn = Signal(range(len(defaults)))
        with m.If(self.clearing):
            m.d.sync += turn.eq(next_index(turn, len(defaults)))
            m.d.sync += [cleared.eq(cleared + 1), self.clearing.eq(cleared != register.words - 1)]
            m.d.comb += _store(writer, 1, cleared, Array(defaults)[turn])
        with m.Elif(port.held):
            m.d.comb += _store(writer, port.write, port.write_at, port.new)
        with m.Else():
            m.d.comb += _store(writer, asked & request.write, request.address, request.value)
        return m


def _store(writer: Any, enable: Any, address: Any, value: Any) -> list[Any]:
    return [writer.en.eq(enable), writer.addr.eq(address), writer.data.eq(value)]
