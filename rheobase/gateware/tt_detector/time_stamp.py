"""The channel and sample counters, and the start-up phases that follow from them."""

from typing import Any

from amaranth import Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ...spec.tt_detector import SETTLING_SAMPLES, STAMP_BITS, WARM_UP_SAMPLES


class TimeStamp(wiring.Component):
    """Counts the channels in turn, and their samples from 0, modulo 128.

    Members
    -------
    publish : In(1)
        A slot's last clock.
    channel : Out(range(channels))
        Whose slot it is.
    stamp : Out(7)
        The sample count.
    settling : Out(1)
        High for the first 2 samples after reset.
    warming_up : Out(1)
        High for the first 48.
    """

    publish: Signal
    channel: Signal
    stamp: Signal
    settling: Signal
    warming_up: Signal

    def __init__(self, channels: int) -> None:
        self._channels = channels
        counts = {"channel": Out(range(channels)), "stamp": Out(STAMP_BITS)}
        flags = dict.fromkeys(("settling", "warming_up"), Out(1, init=1))
        super().__init__({"publish": In(1), **counts, **flags})

    def elaborate(self, platform: Any) -> Module:
        m = Module()

        # The first count to have all of a number's bits is the number itself.
        def reaches(count: Signal, number: int) -> Any:
            return (count & number) == number

        last_channel = reaches(self.channel, self._channels - 1)
        settled = last_channel & reaches(self.stamp, SETTLING_SAMPLES - 1)
        warm = last_channel & reaches(self.stamp, WARM_UP_SAMPLES - 1)
        with m.If(self.publish):
            m.d.sync += [
                self.channel.eq(Mux(last_channel, 0, self.channel + 1)),
                self.stamp.eq(self.stamp + last_channel),
                self.settling.eq(self.settling & ~settled),
                self.warming_up.eq(self.warming_up & ~warm),
            ]
        return m
