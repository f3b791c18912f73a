"""The blanking stage, with samples back to back and with the pauses that an amplifier leaves."""

import numpy as np
import pytest

from rheobase.gateware.detector.blanking import Blanking
from rheobase.model.blanked_detector import BlankingModel
from rheobase.spec.detector import DetectorParameters
from tests.bench import run_bench

P = DetectorParameters(channels=4)
BLANK = np.isin(np.arange(24), [2, 3, 4, 12, 15])


@pytest.mark.parametrize("longest_pause", [0, 3])
def test_the_last_muted_frame_is_each_channels_own_new_baseline(longest_pause):
    random, stage = np.random.default_rng(0), Blanking(P)
    frames = random.integers(-32768, 32768, (len(BLANK), P.channels))

    async def bench(ctx):
        seen = []

        async def clock(valid, value):
            ctx.set(stage.i.valid, valid)
            ctx.set(stage.i.payload, value)
            await ctx.tick()
            if ctx.get(stage.o.valid):
                seen.append((ctx.get(stage.o.payload), ctx.get(stage.muted)))

        for frame, blank in zip(frames.tolist(), BLANK.tolist(), strict=True):
            ctx.set(stage.blank, blank)
            for value in frame:
                await clock(1, value)
                for _ in range(random.integers(longest_pause + 1)):
                    await clock(0, 0)
        await clock(0, 0)
        return np.reshape(seen, (*frames.shape, 2))

    values, muted = np.moveaxis(run_bench(stage, bench), 2, 0)
    samples, expected = BlankingModel(P, P.channels).feed(frames, BLANK)
    assert (muted == expected[:, None]).all()
    assert values[8].tolist() == (frames[5:9].sum(0) // 4).tolist()
    used = ~expected | np.isin(np.arange(len(BLANK)), [8, 19])
    assert values[used].tolist() == samples[used].tolist()
