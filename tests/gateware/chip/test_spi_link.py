"""The wrapper's SPI port and link, driven as the datasheet tells and with none of the driver."""

import pytest
from amaranth.lib.crc.catalog import CRC8_CDMA2000
from hypothesis import given, settings
from hypothesis import strategies as st

from rheobase.gateware.chip import SpiLink
from rheobase.gateware.chip.spi import SpiPort
from rheobase.host.chip.driver import crc8, frame_bits
from rheobase.spec.chip_port import CONTROL
from tests.bench import run_bench

STATUS, READ, WRITE, EVENT = range(4)
FINISHED, RUNNING, ERROR, REFUSED, BUSY, HAS_EVENT = (1 << bit for bit in range(6))


def frame(command, address=0, value=0):
    body = bytes([command]) + address.to_bytes(3) + value.to_bytes(4)
    return "".join(f"{byte:08b}" for byte in (*body, CRC8_CDMA2000(data_width=8).compute(body)))


async def exchange(ctx, port, bits, level=4):
    """The status, and the bytes after it."""
    answer = ""
    ctx.set(port.cs_n, 0)
    for bit in bits:
        ctx.set(port.mosi, int(bit))
        await ctx.tick().repeat(level)
        answer += str(ctx.get(port.miso))
        ctx.set(port.sclk, 1)
        await ctx.tick().repeat(level)
        ctx.set(port.sclk, 0)
    await ctx.tick().repeat(level)
    ctx.set(port.cs_n, 1)
    await ctx.tick().repeat(16)
    assert answer[:2] == "01"
    return int(answer[2:8], 2), int("0" + answer[8:], 2)


async def read(ctx, link, name):
    await exchange(ctx, link, frame(READ, CONTROL[name].address))
    return (await exchange(ctx, link, frame(STATUS)))[1] >> 8


async def run(ctx, link, value):
    await exchange(ctx, link, frame(WRITE, CONTROL["run"].address, value))


async def offer(ctx, stream, **fields):
    ctx.set(stream.payload, fields)
    ctx.set(stream.valid, 1)
    await ctx.tick()
    ctx.set(stream.valid, 0)


def test_the_drivers_crc_is_the_catalogues():
    assert crc8(b"123456789") == 0xDA
    assert frame_bits(WRITE, 0x12345, -2) == frame(WRITE, 0x12345, 2**32 - 2)


@settings(max_examples=6)
@given(st.integers(0, 2**20 - 1), st.integers(0, 2**32 - 1), st.integers(4, 7))
def test_a_write_and_a_read_reach_the_bus(address, value, level):
    port = SpiPort()
    request, reply = port.registers.request, 2**32 - 1 - value

    async def bench(ctx):
        for command in (WRITE, READ):
            await exchange(ctx, port, frame(command, address, value), level)
            assert ctx.get(request.valid)
            assert ctx.get(request.payload) == {
                "address": address,
                "value": value,
                "write": command == WRITE,
            }
            ctx.set(port.registers.reply.payload, reply)
            ctx.set(request.ready, 1)
            await ctx.tick()
            ctx.set(request.ready, 0)
        assert await exchange(ctx, port, frame(STATUS), level) == (0, reply << 8)

    run_bench(port, bench)


def test_no_damaged_or_unknown_frame_acts():
    port, good = SpiPort(), frame(WRITE, 5, 1)
    flipped = [good[:at] + "10"[int(good[at])] + good[at + 1 :] for at in range(0, 72, 7)]
    unknown = [frame(WRITE + 4, 5, 1), frame(WRITE + 128, 5, 1)]
    unknown += [frame(WRITE, 5 + 2**20, 1), frame(WRITE, 5 + 2**23, 1)]
    # The last is as long as a frame, were the count of bits to wrap.
    misframed = [good[:-1], good + "0", good[:8], "0" * 72, "1" * 72, "0" * 128 + good]

    async def bench(ctx):
        for bad in (*flipped, *unknown, *misframed):
            await exchange(ctx, port, bad)
            assert not ctx.get(port.registers.request.valid), bad
            assert (await exchange(ctx, port, frame(STATUS)))[0] == REFUSED, bad
        assert (await exchange(ctx, port, good))[0] == 0
        assert ctx.get(port.registers.request.valid)

    run_bench(port, bench)


def test_a_frame_during_an_access_is_told_so_and_changes_nothing():
    port = SpiPort()

    async def bench(ctx):
        await exchange(ctx, port, frame(WRITE, 1, 2))
        assert (await exchange(ctx, port, frame(READ, 3, 4)))[0] == BUSY
        assert ctx.get(port.registers.request.payload) == {"address": 1, "value": 2, "write": 1}

    run_bench(port, bench)


def test_an_event_stays_until_a_good_frame_has_shown_it():
    link = SpiLink(depth=2, pairs=False, stamp_bits=24)
    shown = 0x03_02_ABCD_00345678

    async def bench(ctx):
        await run(ctx, link, 1)
        await offer(ctx, link.events, time=0x12345678, channel=0xABCD, unit=2, kind=3)
        assert await exchange(ctx, link, frame(STATUS)) == (RUNNING | HAS_EVENT, 0)
        assert (await exchange(ctx, link, frame(EVENT)[:-1]))[1] == shown >> 1
        assert ctx.get(link.waiting)
        assert await exchange(ctx, link, frame(EVENT)) == (RUNNING | HAS_EVENT | REFUSED, shown)
        ctx.set(link.idle, 1)
        assert await exchange(ctx, link, frame(EVENT)) == (RUNNING | FINISHED, 0)

    run_bench(link, bench)


def test_what_finds_no_room_is_counted_until_the_next_run():
    link = SpiLink(depth=2, pairs=False, stamp_bits=8)

    async def bench(ctx):
        assert (ctx.get(link.restart), ctx.get(link.running)) == (1, 0)
        await run(ctx, link, 1)
        for time in range(8):
            await offer(ctx, link.events, time=time)
        ctx.set(link.skipping, 1)
        ctx.set(link.errors, 0x8001)
        await ctx.tick().repeat(3)
        ctx.set(link.skipping, 0)
        ctx.set(link.errors, 0)
        await run(ctx, link, 0)
        answers = [await exchange(ctx, link, frame(EVENT)) for _ in range(4)]
        assert answers == [*((HAS_EVENT | ERROR, time) for time in range(3)), (ERROR, 0)]
        assert [await read(ctx, link, each.name) for each in CONTROL] == [0, 0x8001, 5, 3]
        await offer(ctx, link.events, time=9)
        await run(ctx, link, 1)
        assert [await read(ctx, link, each.name) for each in CONTROL] == [1, 0, 0, 0]
        assert not ctx.get(link.waiting)

    run_bench(link, bench)


@pytest.mark.parametrize(("clocks", "lost"), [(1, 40_000), (2, 65_535), (4, 65_535)])
def test_the_count_of_lost_events_stops_at_its_highest(clocks, lost):
    link = SpiLink(depth=2, pairs=False, stamp_bits=8)

    async def bench(ctx):
        await run(ctx, link, 1)
        ctx.set(link.dropped, 40_000)
        await ctx.tick().repeat(clocks)
        ctx.set(link.dropped, 0)
        return await read(ctx, link, "lost")

    assert run_bench(link, bench) == lost
