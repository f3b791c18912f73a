"""Running a testbench in Amaranth's own simulator, or a compiled circuit again and again."""

from contextlib import contextmanager
from unittest.mock import patch

from amaranth import Module, Mux, Shape, Signal
from amaranth.lib.memory import Memory
from amaranth.sim import Simulator

from rheobase.simulator.compiled.library import build_library

_LIBRARIES = {}


@contextmanager
def elaborated_once(*key):
    """Spares the seconds in which a circuit that `key` names is elaborated to find its library."""

    def remembered(circuit, ports, *, traced):
        name = repr((type(circuit), key, [port.name for port in ports], traced))
        if name not in _LIBRARIES:
            _LIBRARIES[name] = build_library(circuit, ports, traced=traced)
        return _LIBRARIES[name]

    with patch("rheobase.simulator.compiled.simulation.build_library", remembered):
        yield


@contextmanager
def spoiled_collisions():
    """A `no_rw_check` memory inverts what is read from a word in the clock that writes it."""
    plain = Memory.elaborate

    def elaborate(self, platform):
        if "no_rw_check" not in self.attrs:
            return plain(self, platform)
        m = Module()
        m.submodules.inner = inner = Memory(shape=Shape.cast(self.shape), depth=self.depth, init=[])
        (write,), (read,) = self.write_ports, self.read_ports
        writer, reader = inner.write_port(), inner.read_port()
        collided = Signal()
        with m.If(read.en):
            m.d.sync += collided.eq(write.en & (read.addr == write.addr))
        m.d.comb += [writer.addr.eq(write.addr), writer.data.eq(write.data), writer.en.eq(write.en)]
        m.d.comb += [reader.addr.eq(read.addr), reader.en.eq(read.en)]
        m.d.comb += read.data.eq(Mux(collided, ~reader.data, reader.data))
        return m

    with patch.object(Memory, "elaborate", elaborate):
        yield


def run_bench(circuit, testbench):
    """Run `testbench(ctx)` against a clocked circuit, and return what it returns."""
    results = []

    async def wrapped(ctx):
        results.append(await testbench(ctx))

    simulator = Simulator(circuit)
    simulator.add_clock(1e-6)
    simulator.add_testbench(wrapped)
    simulator.run()
    return results[0]


def from_bits(bits, signed=False):
    """The number whose bits these are, lowest first."""
    value = sum(bit << place for place, bit in enumerate(bits))
    return value - (bits[-1] << len(bits)) if signed else value


def through_pipe(block, values, every=1, alongside=()):
    """What a pipeline stage gives for `values` on `i`, one every so many clocks, and its latency.

    `alongside` are pairs of a port and its constant value.
    """

    async def bench(ctx):
        for port, value in alongside:
            ctx.set(port, value)
        outputs, latency = [], None
        for clock in range(len(values) * every + 40):
            index, phase = divmod(clock, every)
            ctx.set(block.i.valid, phase == 0 and index < len(values))
            ctx.set(block.i.payload, values[index if phase == 0 and index < len(values) else 0])
            if ctx.get(block.o.valid):
                outputs.append(ctx.get(block.o.payload))
                latency = latency or clock
            await ctx.tick()
        return outputs, latency

    return run_bench(block, bench)
