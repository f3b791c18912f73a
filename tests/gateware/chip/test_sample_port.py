"""The wrapper's sample port."""

import numpy as np
import pytest

from rheobase.gateware.chip.samples import SamplePort
from tests.bench import run_bench

FRAMING, OVERRUN = 1, 2


def play(frames, *, channels, lanes=1, width=8, stalled=(), level=2):
    """The samples that come out, the count of those skipped, and the errors.

    The design is not ready during the bytes numbered `stalled`.
    """
    port, size = SamplePort(channels=channels, lanes=lanes, width=width), -(-width // 8)
    wire = [
        (byte, at == 0)
        for frame in frames
        for at, byte in enumerate(b"".join(x.to_bytes(size, signed=True) for x in frame))
    ]

    async def bench(ctx):
        beats, skipped, errors = [], 0, 0
        ctx.set(port.running, 1)
        for number, (byte, first) in enumerate([(0x55, False), *wire, (None, False)], -1):
            ctx.set(port.data, byte or 0)
            ctx.set(port.first, first)
            ctx.set(port.samples.ready, number not in stalled)
            for clock in range(2 * level):
                ctx.set(port.strobe, byte is not None and clock < level)
                if ctx.get(port.samples.valid & port.samples.ready):
                    beats.append(list(ctx.get(port.samples.payload)))
                skipped, errors = skipped + ctx.get(port.skipping), errors | ctx.get(port.errors)
                await ctx.tick()
        rows = np.reshape(beats, (-1, -(-channels // lanes) * lanes))
        return rows[:, :channels].tolist(), skipped, errors

    return run_bench(port, bench)


@pytest.mark.parametrize(
    ("channels", "lanes", "width", "level"),
    [(1, 1, 8, 2), (4, 1, 12, 2), (3, 2, 16, 3), (2, 1, 18, 5), (5, 1, 6, 2)],
)
def test_samples_arrive_whole_from_the_first_marked_byte(channels, lanes, width, level):
    half = 2 ** (width - 1)
    frames = np.random.default_rng(width).integers(-half, half, (6, channels)).tolist()
    frames += [[-half] * channels, [half - 1] * channels]
    assert play(frames, channels=channels, lanes=lanes, width=width, level=level) == (frames, 0, 0)


def test_a_long_frames_excess_is_skipped():
    found = play([[1, 2, 3, 4, 5], [11, 12, 13]], channels=3)
    assert found == ([[1, 2, 3], [11, 12, 13]], 2, FRAMING)


def test_channels_do_not_swap_after_a_short_frame():
    found = play([[1, 2], [11, 12, 13], [21, 22, 23]], channels=3)
    assert found == ([[1, 2, 13], [21, 22, 23]], 2, FRAMING)


def test_channels_do_not_swap_after_a_sample_that_found_no_room():
    found = play([[1, 2, 3], [11, 12, 13], [21, 22, 23]], channels=3, stalled=(0, 1))
    assert found == ([[1, 12, 13], [21, 22, 23]], 3, OVERRUN)
