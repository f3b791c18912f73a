"""The whole chip, at Tiny Tapeout's pins."""

from typing import Any

from amaranth import Cat, Module, ResetInserter, Signal
from amaranth.lib.cdc import FFSynchronizer

from ...spec.tt_detector import TTDetectorParameters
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
_SIGN_PIN = 3


class TTDetector(TinyTapeoutTile):
    """A spike detector that takes one sample every 1000 clocks.

    Count rising edges from the release of `rst_n`, from 1. Sample n is read on edge 1000·n + 100.
    On edge 1000·(n + 1) the stamp becomes n + 1, and the pulse tells whether sample n was a spike.

    Members
    -------
    ui_in : In(8)
        The sample, in two's complement. It must be steady around the edge that reads it.
    uo_out : Out(8)
        The pulse in bit 7, and the sample count modulo 128 in bits 6:0.
    uio_in : In(8)
        SCLK, MOSI and CS_n in bits 0, 1 and 2, asynchronous.
    uio_out, uio_oe : Out(8)
        Bit 3 is the only output: the sign of the filtered signal.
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
        running = Signal()
        m.submodules.reset = FFSynchronizer(self.rst_n, running, stages=_RESET_DELAY)

        sequencer = Sequencer(head_start=_RESET_DELAY)
        spi = SpiSettings(k=self._parameters.k, refractory=self._parameters.refractory)
        time, band, noise = TimeStamp(), BandPass(), NoiseLevel()
        energy, threshold, refractory = EnergyOperator(), Threshold(), Refractory()
        blocks = {"sequencer": sequencer, "spi": spi, "time": time, "band": band, "noise": noise}
        blocks |= {"operator": energy, "threshold": threshold, "dead_time": refractory}
        for name, block in blocks.items():
            m.submodules[name] = ResetInserter(~running)(block)

        beat = sequencer.beat
        m.d.comb += [block.beat.eq(beat) for block in (band, noise, energy, threshold)]
        m.d.comb += [
            Cat(spi.sclk, spi.mosi, spi.cs_n).eq(self.uio_in),
            time.tick.eq(beat.publish),
            band.x.eq(self.ui_in),
            band.settling.eq(time.settling),
            noise.y.eq(band.y),
            noise.negative.eq(band.negative),
            noise.settling.eq(time.settling),
            noise.warming_up.eq(time.warming_up),
            energy.y.eq(band.y),
            energy.y1.eq(band.y1),
            energy.y2.eq(band.y2),
            threshold.k.eq(spi.k),
            threshold.level.eq(noise.level),
            threshold.energy.eq(energy.energy),
            refractory.tick.eq(beat.publish),
            refractory.crossing.eq(threshold.exceeded & ~time.warming_up),
            refractory.length.eq(spi.refractory),
            self.uo_out.eq(Cat(time.stamp, refractory.pulse)),
            self.uio_out.eq(band.negative << _SIGN_PIN),
            self.uio_oe.eq(1 << _SIGN_PIN),
        ]
        return m
