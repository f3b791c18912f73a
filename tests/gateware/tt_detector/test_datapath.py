"""The bit-serial blocks, each alone with the sequencer."""

import numpy as np
import pytest
from amaranth import Module, Signal
from hypothesis import example, given, settings
from hypothesis import strategies as st

from rheobase.gateware.tt_detector.band_pass import BandPass
from rheobase.gateware.tt_detector.energy import EnergyOperator
from rheobase.gateware.tt_detector.noise import NoiseLevel
from rheobase.gateware.tt_detector.schedule import Sequencer
from rheobase.gateware.tt_detector.threshold import Threshold
from rheobase.model.tt_detector import TTDetectorModel
from rheobase.spec.tt_detector import TTDetectorParameters
from tests.bench import from_bits, run_bench

few = settings(max_examples=6)
word = st.integers(-512, 511)
SLOT = 400
COMPARE_ROWS = range(200, SLOT, 20)


class Rig:
    """A block on the schedule, with serial inputs that are fed from whole numbers in each row."""

    def __init__(self, block, *serial):
        self.m = m = Module()
        m.submodules.block = block
        m.submodules.sequencer = self.sequencer = sequencer = Sequencer(SLOT)
        self.clock = 0
        m.d.comb += sequencer.timing_of(block)
        self.words = {name: Signal(20) for name in serial}
        place = sequencer.place + 10 * ~sequencer.low_word
        for name, value in self.words.items():
            m.d.comb += getattr(block, name).eq(value.bit_select(place, 1))

    async def go_to(self, ctx, clock):
        if wait := (clock - self.clock) % SLOT:
            await ctx.tick().repeat(wait)
        self.clock = clock

    async def read(self, ctx, port, start, *, count=10, signed=True):
        bits = []
        for index in range(count):
            await self.go_to(ctx, start + index)
            bits.append(ctx.get(port))
        return from_bits(bits, signed)


@pytest.mark.parametrize("slot", [400, 1000])
@pytest.mark.parametrize("warming_up", [0, 1])
def test_sequencer_keeps_to_its_table(slot, warming_up):
    sequencer = Sequencer(slot, head_start=2)
    spans = {"take": (99, 100), "filtering": (100, 110), "averaging": (120, 140)}
    spans |= {"filling": (160, 400 * warming_up), "comparing": (200, 400)}
    spans |= {"publish": (slot - 1, slot)}

    async def bench(ctx):
        ctx.set(sequencer.warming_up, warming_up)
        for clock in np.arange(2, slot + 150) % slot:
            assert ctx.get(sequencer.place) == clock % 10
            high = {name for name in spans if ctx.get(getattr(sequencer, name))}
            assert high == {name for name, span in spans.items() if clock in range(*span)}
            assert ctx.get(sequencer.rows.active) == ("comparing" in high and clock % 20 < 16)
            await ctx.tick()

    run_bench(sequencer, bench)


@pytest.mark.parametrize("channels", [1, 2])
@few
@given(st.lists(st.integers(-128, 127), min_size=7, max_size=10))
@example([127, 127, -128, -128, -128, -128, -128, -128, -128, -128, 127, 127, -128, -128])
def test_band_pass_equals_the_model(channels, samples):
    band = BandPass(channels)
    rig, models = Rig(band), [TTDetectorModel(TTDetectorParameters()) for _ in range(channels)]

    async def bench(ctx):
        history = [0] * channels
        for slot, x in enumerate(samples):
            history.append(models[slot % channels].step(x).filtered)
            await rig.go_to(ctx, 99)
            ctx.set(band.settling, slot < 2 * channels)
            ctx.set(band.x, x)
            await rig.go_to(ctx, 100)
            ctx.set(band.x, ~x)
            assert await rig.read(ctx, band.y, 120) == history[-1]
            assert await rig.read(ctx, band.y1, 380) == history[slot]
            assert ctx.get(band.negative) == (history[-1] < 0)

    run_bench(rig.m, bench)


@pytest.mark.parametrize("channels", [1, 2])
@few
@given(st.lists(st.tuples(word, word), min_size=4, max_size=6))
@example([(0, 511), (-512, -512), (-512, 0), (511, 511), (511, -512), (0, -1)])
def test_energy_is_exact(channels, pairs):
    energy = EnergyOperator(channels)
    rig = Rig(energy, "y", "y1")

    async def bench(ctx):
        for slot, (y, y1) in enumerate(pairs):
            await rig.go_to(ctx, 0)
            ctx.set(rig.words["y"], y)
            ctx.set(rig.words["y1"], y1)
            rows = [await rig.read(ctx, energy.energy, start, count=16) for start in COMPARE_ROWS]
            y2 = pairs[slot - channels][1] if slot >= channels else 0
            assert sum(row << index for index, row in enumerate(rows)) == y1 * y1 - y * y2

    run_bench(rig.m, bench)


@pytest.mark.parametrize("channels", [1, 2])
@few
@given(st.lists(st.integers(-448, 448), min_size=8, max_size=10))
@example([0, 1, -1, 448, -448, 448, 448, 448, 0, 0])
@example([-448] * 8)
@example([20, -20, 20, 448, 448, 448, -448, 448, 448, 448])
def test_noise_level_follows_its_recurrence(channels, values):
    noise = NoiseLevel(channels)
    rig = Rig(noise, "y")

    async def bench(ctx):
        totals = [0] * channels
        for slot, y in enumerate(values):
            warming_up, total = slot < 3 * channels, totals[slot]
            totals.append(total + (25 * abs(y) if warming_up else abs(y) - total // 1024))
            ctx.set(noise.warming_up, warming_up)
            ctx.set(rig.sequencer.warming_up, warming_up)
            ctx.set(rig.words["y"], y)
            ctx.set(noise.negative, y < 0)
            for start in () if warming_up else (200, 380):
                level = await rig.read(ctx, noise.level, start, signed=False)
                assert level == max(totals[-1] >> 9, 3)
            await rig.go_to(ctx, SLOT - 1)
            await rig.go_to(ctx, 0)

    run_bench(rig.m, bench)


@few
@given(
    st.lists(st.tuples(st.integers(0, 15), st.integers(0, 1023), st.integers(-1, 1)), min_size=3)
)
@example([(15, 1023, 0), (15, 1023, 1), (0, 5, 1), (1, 3, 1), (1, 3, -(2**19))])
@example([(15, 1023, -15 * 1023**2 - 1023 * 1023), (1, 0, 1023 * 1023)])
def test_threshold_is_exact_at_its_edge(cases):
    threshold = Threshold()
    rig = Rig(threshold, "level", "energy")

    async def bench(ctx):
        for k, level, excess in cases[:5]:
            ctx.set(threshold.k, k)
            ctx.set(rig.words["level"], level)
            await rig.go_to(ctx, 100)
            ctx.set(threshold.k, ~k)  # too late for this sample
            share, rest = divmod(k * level**2 + excess, 1023)  # the rows' weights sum to 1023
            for index, start in enumerate(COMPARE_ROWS):
                await rig.go_to(ctx, start)
                ctx.set(rig.words["energy"], share + (rest >> index & 1))
            await rig.go_to(ctx, SLOT - 1)
            assert ctx.get(threshold.exceeded) == (excess > 0 and k > 0)

    run_bench(rig.m, bench)
