"""Each channel's latest samples, in one wide word."""

from typing import Any

from amaranth import Cat, Module, Mux, Signal, signed
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from ..arithmetic import delayed, next_index
from ..channels.state import block_ram
from ..streams import Stream
from .front import conditioned


def window(bits: int, taps: int) -> data.StructLayout:
    """`samples` has the oldest first. `doubtful` holds for both of the newest two."""
    return data.StructLayout(
        {"samples": data.ArrayLayout(signed(bits), taps), "spoiled": 1, "doubtful": 1}
    )


class Windows(wiring.Component):
    """Shifts a frame into the channels' windows, and then lets any window be read in one clock.

    Members
    -------
    i : In(stream.Signature(conditioned(bits)))
    loaded : Out(1)
        A pulse once a frame is in. No more is taken until `release`.
    release : In(1)
    channel : In(range(channels))
    o : Out(window(bits, taps))
        That of `channel` a clock ago, between `loaded` and `release`. It is `spoiled` if any of
        its samples is, or lies before the first frame.
    idle : Out(1)
    """

    i: Stream
    loaded: Signal
    release: Signal
    channel: Signal
    o: Any
    idle: Signal

    def __init__(self, *, channels: int, bits: int, taps: int) -> None:
        self._channels, self._bits, self._taps = channels, bits, taps
        super().__init__(
            {
                "i": In(stream.Signature(conditioned(bits))),
                "loaded": Out(1),
                "release": In(1),
                "channel": In(range(channels)),
                "o": Out(window(bits, taps)),
                "idle": Out(1),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m, bits, taps = Module(), self._bits, self._taps
        record = data.StructLayout({"clean": range(taps + 1), "doubts": 2})  # of the newest samples
        m.submodules.samples = samples = block_ram(bits * taps, self._channels)
        m.submodules.records = records = block_ram(record.size, self._channels)
        turn, full, first_frame = Signal(range(self._channels)), Signal(), Signal(init=1)
        taken = self.i.valid & self.i.ready
        last = taken & (turn == self._channels - 1)
        with m.If(taken):
            m.d.sync += turn.eq(next_index(turn, self._channels))
        with m.If(last):
            m.d.sync += full.eq(1)
        with m.If(self.release):
            m.d.sync += [full.eq(0), first_frame.eq(0)]
        m.d.sync += self.loaded.eq(last)
        m.d.comb += [self.i.ready.eq(~full), self.idle.eq(~full)]

        fetched, fetched_turn = delayed(m, taken, 1, reset=True), delayed(m, turn, 1)
        newest = delayed(m, self.i.payload, 1, name="newest")
        readers, writers = (
            [getattr(each, port)() for each in (samples, records)]
            for port in ("read_port", "write_port")
        )
        for reader, writer in zip(readers, writers, strict=True):
            m.d.comb += reader.addr.eq(Mux(full, self.channel, turn))
            m.d.comb += [writer.en.eq(fetched), writer.addr.eq(fetched_turn)]
        stored, new = record(readers[1].data), record(writers[1].data)
        old = record(Mux(first_frame, 0, readers[1].data))
        m.d.comb += [
            writers[0].data.eq(Cat(readers[0].data[bits:], newest.sample)),
            new.clean.eq(Mux(newest.spoiled, 0, old.clean + (old.clean != taps))),
            new.doubts.eq(Cat(newest.doubtful, old.doubts[0])),
            self.o.samples.eq(readers[0].data),
            self.o.spoiled.eq(stored.clean != taps),
            self.o.doubtful.eq(stored.doubts.all()),
        ]
        return m
