"""The bit-serial blocks, each alone with the sequencer."""

import numpy as np
from amaranth import Module, Signal
from hypothesis import example, given, settings
from hypothesis import strategies as st

from rheobase.gateware.tt_detector.band_pass import BandPass
from rheobase.gateware.tt_detector.energy import EnergyOperator
from rheobase.gateware.tt_detector.noise import NoiseLevel
from rheobase.gateware.tt_detector.schedule import Sequencer, Step
from rheobase.gateware.tt_detector.threshold import Threshold
from rheobase.model.tt_detector import TTDetectorModel
from rheobase.spec.tt_detector import TTDetectorParameters
from tests.bench import from_bits, run_bench

few = settings(max_examples=6)
word = st.integers(-512, 511)


class Rig:
    """A block on the schedule, with serial inputs that are fed from whole numbers."""

    def __init__(self, block, *serial):
        self.m = m = Module()
        m.submodules.block = block
        m.submodules.sequencer = sequencer = Sequencer()
        self.beat, self.clock = sequencer.beat, 0
        m.d.comb += block.beat.eq(self.beat)
        self.words = {name: Signal(10) for name in serial}
        for name, value in self.words.items():
            m.d.comb += getattr(block, name).eq(value.bit_select(self.beat.bit, 1))

    async def go_to(self, ctx, clock):
        if wait := (clock - self.clock) % 1000:
            await ctx.tick().repeat(wait)
        self.clock = clock

    async def read(self, ctx, port, start, *, count=10, every=1, signed=True):
        bits = []
        for index in range(count):
            await self.go_to(ctx, start + index * every)
            bits.append(ctx.get(port))
        return from_bits(bits, signed)


def test_sequencer_counts_a_thousand_clocks():
    sequencer = Sequencer(head_start=2)

    async def bench(ctx):
        for clock in np.arange(2, 1300) % 1000:
            beat = ctx.get(sequencer.beat)
            assert 100 * beat.step.value + 10 * beat.word + beat.bit == clock
            assert (beat.take, beat.publish) == (clock == 99, clock == 999)
            assert beat.rows.adding == (beat.step == Step.MULTIPLY)
            await ctx.tick()

    run_bench(sequencer, bench)


@few
@given(st.lists(st.integers(-128, 127), min_size=5, max_size=10))
@example([127, 127, -128, -128, -128, -128, -128, -128, -128, -128, 127, 127, -128, -128])
def test_band_pass_equals_the_model(samples):
    band = BandPass()
    rig, model = Rig(band), TTDetectorModel(TTDetectorParameters())

    async def bench(ctx):
        history = []
        for count, x in enumerate(samples):
            history.insert(0, model.step(x).filtered)
            await rig.go_to(ctx, 99)
            ctx.set(band.settling, count < 2)
            ctx.set(band.x, x)
            await rig.go_to(ctx, 100)
            ctx.set(band.x, ~x)
            for age, port in enumerate((band.y, band.y1, band.y2)[: count + 1]):
                assert await rig.read(ctx, port, 110 + 10 * age) == history[age]
            assert ctx.get(band.negative) == (history[0] < 0)

    run_bench(rig.m, bench)


@few
@given(st.lists(st.tuples(word, word, word), min_size=2, max_size=4))
@example([(-512, -512, 511), (-512, 0, -512), (511, 511, 511), (0, -1, 0)])
def test_energy_is_exact(triples):
    energy = EnergyOperator()
    rig = Rig(energy, "y", "y1", "y2")

    async def bench(ctx):
        for y, y1, y2 in triples:
            for signal, value in zip(rig.words.values(), (y, y1, y2), strict=True):
                ctx.set(signal, value)
            assert await rig.read(ctx, energy.energy, 400, count=30, every=10) == y1 * y1 - y * y2

    run_bench(rig.m, bench)


@few
@given(st.lists(st.integers(-448, 448), min_size=6, max_size=10))
@example([0, 1, -1, 448, -448, 448, 448, 448, 0, 0])
@example([-448] * 8)
@example([20, -20, 20, 448, 448])
def test_noise_level_follows_its_recurrence(values):
    noise = NoiseLevel()
    rig = Rig(noise, "y")

    async def bench(ctx):
        ctx.set(noise.settling, 1)
        await rig.go_to(ctx, 20)
        ctx.set(noise.settling, 0)
        total = 0
        for count, y in enumerate(values):
            warming_up = count < 3
            total += 25 * abs(y) if warming_up else abs(y) - total // 1024
            ctx.set(noise.warming_up, warming_up)
            ctx.set(rig.words["y"], y)
            ctx.set(noise.negative, y < 0)
            for start in () if warming_up else (400, 410):
                assert await rig.read(ctx, noise.level, start, signed=False) == max(total >> 9, 3)
            await rig.go_to(ctx, 900)
            await rig.go_to(ctx, 20)

    run_bench(rig.m, bench)


@few
@given(
    st.lists(st.tuples(st.integers(0, 15), st.integers(0, 1023), st.integers(-1, 1)), min_size=3)
)
@example([(15, 1023, 0), (15, 1023, 1), (0, 5, 1), (1, 3, 1), (1, 3, -(2**19))])
def test_threshold_is_exact_at_its_edge(cases):
    threshold = Threshold()
    rig = Rig(threshold, "level")

    async def bench(ctx):
        for k, level, excess in cases[:5]:
            ctx.set(threshold.k, k)
            ctx.set(rig.words["level"], level)
            await rig.go_to(ctx, 100)
            ctx.set(threshold.k, ~k)  # too late for this sample
            for place in range(30):
                await rig.go_to(ctx, 400 + 10 * place)
                ctx.set(threshold.energy, (k * level**2 + excess) >> place & 1)
            await rig.go_to(ctx, 999)
            assert ctx.get(threshold.exceeded) == (excess > 0 and k > 0)

    run_bench(rig.m, bench)
