"""The whole chip, at Tiny Tapeout's pins."""

from typing import Any

from amaranth import Cat, Module, ResetInserter, Signal
from amaranth.lib.cdc import FFSynchronizer

from ...spec.tt_detector import CHANNEL_PIN, SIGN_PIN, SLOT_PIN, TTDetectorParameters
from ..tiny_tapeout import TinyTapeoutTile
from .band_pass import BandPass
from .energy import EnergyOperator
from .noise import NoiseLevel
from .refractory import Refractory
from .schedule import Sequencer
from .spi import SpiSettings
from .threshold import Threshold
from .time_stamp import TimeStamp

_RESET_DELAY = 2  # clocks in the synchronizer


class TTDetector(TinyTapeoutTile):
    """A spike detector for 1 to 8 electrodes, each sampled at 10 kHz.

    For each sample x[n] of a channel:

        band_pass   y[n] = x[n] − x[n−2] + ¾·y[n−1]
        energy      ψ = y[n−1]² − y[n]·y[n−2], large when the signal is both big and fast
        noise       s, about twice the mean of |y| over 1024 samples, and at least 3
        threshold   a crossing when ψ > k·s²
        refractory  a pulse, unless the channel's last was less than R + 3 samples ago

    SPI sets k and R for all channels. Detection is off for the first 48 samples, while s fills.

    The arithmetic is bit-serial, and the channels take turns on it, a slot each. A slot is 1000
    clocks with one channel, and 400 with more; the sequencer has its schedule. Count rising edges
    from the release of `rst_n`, from 1. A slot's sample is read on its edge 100, and the outputs
    change together on its last. In a channel's slot with stamp n + 1, the pulse tells whether
    that channel's sample n was a spike.

    Members
    -------
    ui_in : In(8)
        The sample, in two's complement. It must be steady around the edge that reads it.
    uo_out : Out(8)
        The pulse in bit 7, and the sample count modulo 128 in bits 6:0.
    uio_in : In(8)
        SCLK, MOSI and CS_n in bits 0, 1 and 2, asynchronous.
    uio_out : Out(8)
        The sign of the filtered signal in bit 3. With several channels, the slot's channel in
        bits 6:4, and in bit 7 a clock that falls as a slot begins and rises halfway.
    uio_oe : Out(8)
        High for those outputs.
    rst_n : In(1)
        Synchronized inside, so it acts from the third edge. Five are enough from any state.
    ena : In(1)
        Unused.
    """

    def __init__(self, parameters: TTDetectorParameters) -> None:
        self._parameters = parameters
        super().__init__()

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        p = self._parameters
        running = Signal()
        m.submodules.reset = FFSynchronizer(self.rst_n, running, stages=_RESET_DELAY)

        with_reset = ResetInserter(~running)
        sequencer = Sequencer(p.slot_clocks, head_start=_RESET_DELAY)
        spi = SpiSettings(k=p.k, refractory=p.refractory)
        counter = TimeStamp(p.channels)
        m.submodules.sequencer = with_reset(sequencer)
        m.submodules.spi = with_reset(spi)
        m.submodules.time_stamp = with_reset(counter)
        m.submodules.band_pass = band = BandPass(p.channels)
        m.submodules.energy_operator = energy = EnergyOperator(p.channels)
        m.submodules.noise = noise = NoiseLevel(p.channels)
        m.submodules.threshold = threshold = Threshold()
        m.submodules.refractory = refractory = Refractory(p.channels)

        for block in (counter, band, energy, noise, threshold, refractory):
            m.d.comb += sequencer.timing_of(block)
        m.d.comb += [
            Cat(spi.sclk, spi.mosi, spi.cs_n).eq(self.uio_in),
            sequencer.warming_up.eq(counter.warming_up),
            band.x.eq(self.ui_in),
            band.settling.eq(counter.settling),
            energy.y.eq(band.y),
            energy.y1.eq(band.y1),
            noise.y.eq(band.y),
            noise.negative.eq(band.negative),
            noise.settling.eq(counter.settling),
            noise.warming_up.eq(counter.warming_up),
            threshold.k.eq(spi.k),
            threshold.level.eq(noise.level),
            threshold.energy.eq(energy.energy),
            refractory.warming_up.eq(counter.warming_up),
            refractory.crossing.eq(threshold.exceeded),
            refractory.length.eq(spi.refractory),
            self.uo_out.eq(Cat(counter.stamp, refractory.pulse)),
            self.uio_out[SIGN_PIN].eq(band.negative),
            self.uio_oe.eq(p.output_pins),
        ]
        if p.channels > 1:
            m.d.comb += [
                self.uio_out[CHANNEL_PIN:SLOT_PIN].eq(counter.channel),
                self.uio_out[SLOT_PIN].eq(sequencer.comparing),
            ]
        return m
