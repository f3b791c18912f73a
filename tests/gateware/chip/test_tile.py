"""Where the wrapper puts a design's pins, and that a reset keeps them low."""

import pytest
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from rheobase.gateware.chip import SpiTile
from rheobase.spec.errors import InputError
from rheobase.spec.tiny_tapeout import WrapperParameters
from tests.bench import run_bench


class Echo(SpiTile):
    """`seen` follows `given`, and `held` stays high from its first bit until a reset."""

    def __init__(self, width, errors=()):
        pins = wiring.Signature({"given": In(width), "seen": Out(width), "held": Out(1)})
        super().__init__(WrapperParameters(), pins, dict.fromkeys(errors, ""))

    def add_design(self, m, link, pins):
        m.d.comb += pins.seen.eq(pins.given)
        m.d.sync += pins.held.eq(pins.held | pins.given[0])


async def wake(ctx, tile):
    ctx.set(tile.uio_in, 1)
    for clock in range(16):
        ctx.set(tile.rst_n, clock >= 8)
        await ctx.tick()


def test_pins_fill_their_own_group_and_then_the_shared_ones():
    tile = Echo(8)
    assert tile.inputs == {"cs_n": [8], "mosi": [9], "sclk": [11], "given": [*range(8)]}
    assert tile.outputs == {"miso": [10], "event": [0], "seen": [*range(1, 8), 12], "held": [13]}

    async def bench(ctx):
        await wake(ctx, tile)
        ctx.set(tile.ui_in, 0b1000_0010)
        await ctx.tick()
        assert (ctx.get(tile.uo_out), ctx.get(tile.uio_out) >> 4) == (0b100, 1)
        assert ctx.get(tile.uio_oe) == 0b0011_0000
        ctx.set(tile.uio_in, 0)
        assert ctx.get(tile.uio_oe) == 0b0011_0100

    run_bench(tile, bench)


@pytest.mark.parametrize("pin", ["rst_n", "ena"])
@pytest.mark.parametrize("clocks", [1, 2, 3, 8])
def test_a_reset_of_any_length_lowers_the_pins_at_once_and_for_good(pin, clocks):
    tile = Echo(1)

    async def bench(ctx):
        await wake(ctx, tile)
        for level in (1, 0):
            ctx.set(tile.ui_in, level)
            await ctx.tick().repeat(2)
        assert ctx.get(tile.uo_out) == 0b100
        for clock in range(clocks + 8):
            ctx.set(getattr(tile, pin), clock >= clocks)
            assert ctx.get(tile.uo_out) == 0
            await ctx.tick()

    run_bench(tile, bench)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [((10,), "too few for these: event 1, given 10"), ((1, map(str, range(17))), "has 17")],
)
def test_too_many_pins_or_flags_are_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        Echo(*arguments)
