"""Running a testbench in Amaranth's own simulator."""

from amaranth.sim import Simulator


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
