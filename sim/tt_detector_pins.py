"""Drive the tile's pins by hand in Amaranth's simulator."""

from amaranth.sim import Simulator, SimulatorContext

from rheobase.gateware.tt_detector import TTDetector
from rheobase.spec.tt_detector import CLOCK_HZ, CLOCKS_PER_SAMPLE, TTDetectorParameters

chip = TTDetector(TTDetectorParameters(k=5))


async def testbench(ctx: SimulatorContext) -> None:
    ctx.set(chip.uio_in, 0b100)  # CS_n high
    await ctx.tick().repeat(5)
    ctx.set(chip.rst_n, 1)
    for sample in [0] * 50 + [-40, -100, -30, 40, 20]:
        ctx.set(chip.ui_in, sample)
        await ctx.tick().repeat(CLOCKS_PER_SAMPLE)
        if ctx.get(chip.uo_out[7]):
            print("a spike, with stamp", ctx.get(chip.uo_out[:7]))


simulator = Simulator(chip)
simulator.add_clock(1 / CLOCK_HZ)
simulator.add_testbench(testbench)
simulator.run()
