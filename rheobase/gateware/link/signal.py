"""The picked channels' samples, on their way to the host."""

from typing import Any

from amaranth import Array, Cat, Module, Mux, ResetInserter, Signal, signed
from amaranth.lib import data, memory, stream, wiring
from amaranth.lib.wiring import In, Out

from ...spec.link import TIME_BITS
from ...spec.registers import Register
from ...spec.signal import COUNT_BITS, PACKET_SAMPLES, SAMPLE_BITS
from ..arithmetic import delayed
from ..registers.array import RegisterArray
from ..registers.bus import BUS, Bus
from ..streams import Stream, pipe
from .framing import WORDS

_HEADROOM_BITS = 4  # a buffer is full 16 beats early, which leaves room for those on their way
_DRAIN_CLOCKS = 8  # more than a beat takes from the design to the buffer's output


class BeatBuffer(wiring.Component):
    """A queue of `depth`, a power of two, in a memory with one port, as an iCE40UP's SPRAM is.

    It takes an item in any clock, and gives one in every other clock in which it takes none. The
    flags follow a write by up to four clocks, and the writer must heed `full`.

    Members
    -------
    i : In(pipe(shape))
    o : Out(stream.Signature(shape))
    empty, plenty, half_full, full : Out(1)
        `plenty` is enough for a whole packet.
    """

    i: Stream
    o: Stream
    empty: Signal
    plenty: Signal
    half_full: Signal
    full: Signal

    def __init__(self, shape: Any, depth: int) -> None:
        self._shape, self._depth = shape, depth
        flags = dict.fromkeys(("empty", "plenty", "half_full", "full"), Out(1))
        super().__init__({"i": In(pipe(shape)), "o": Out(stream.Signature(shape)), **flags})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        # The flow knows it by this name, and lends it an SPRAM where there is one.
        ram = memory.Memory(shape=self._shape.size, depth=self._depth, init=[])
        m.submodules.single_port_ram = ram
        reader, writer = ram.read_port(), ram.write_port()
        write_at, read_at = Signal(range(self._depth)), Signal(range(self._depth))
        level, stored, fetched = Signal(range(self._depth)), Signal(), Signal()
        address = Signal.like(write_at)
        fetch = stored & ~fetched & ~self.i.valid & (~self.o.valid | self.o.ready)
        m.d.comb += [
            address.eq(Mux(self.i.valid, write_at, read_at)),
            writer.addr.eq(address),
            writer.data.eq(self.i.payload),
            writer.en.eq(self.i.valid),
            reader.addr.eq(address),
            reader.en.eq(~self.i.valid),
            self.empty.eq(~stored & ~fetched & ~self.o.valid),
            self.half_full.eq(level[-1]),
        ]
        m.d.sync += [
            write_at.eq(write_at + self.i.valid),
            fetched.eq(fetch),
            stored.eq(write_at != read_at),
            level.eq(write_at - read_at),
            self.plenty.eq(level[PACKET_SAMPLES.bit_length() :].any()),
            self.full.eq(level[_HEADROOM_BITS:].all()),
        ]
        with m.If(fetch):
            m.d.sync += read_at.eq(read_at + 1)
        with m.If(fetched):
            m.d.sync += [self.o.valid.eq(1), self.o.payload.eq(reader.data)]
        with m.Elif(self.o.ready):
            m.d.sync += self.o.valid.eq(0)
        return m


class Packets(wiring.Component):
    """Makes the words of each SIGNAL frame after its header. It never waits for a sample.

    Members
    -------
    samples : In(stream.Signature(signed(16)))
    dry : In(1)
        No sample is on its way, so the packet ends.
    due : In(1)
        Begin a packet, once there is a sample for it.
    start : In(32)
        The time of the stretch's first frame.
    new_stretch : In(1)
        Count samples from 0 again. Only while `idle`.
    o : Out(WORDS)
    idle : Out(1)
    """

    samples: Stream
    dry: Signal
    due: Signal
    start: Signal
    new_stretch: Signal
    o: Stream
    idle: Signal

    def __init__(self) -> None:
        flags = dict.fromkeys(("dry", "due", "new_stretch"), In(1))
        streams = {"samples": In(stream.Signature(signed(SAMPLE_BITS))), "o": Out(WORDS)}
        super().__init__({**streams, **flags, "start": In(TIME_BITS), "idle": Out(1)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        samples, out = self.samples, self.o
        pair, padded = Signal(2 * SAMPLE_BITS, reset_less=True), Signal()
        pairs, last_pair = Signal(range(PACKET_SAMPLES // 2)), Signal()
        count, taken = Signal(COUNT_BITS), Signal()
        m.d.sync += [
            taken.eq(samples.valid & samples.ready),
            last_pair.eq(pairs == PACKET_SAMPLES // 2 - 1),
        ]
        with m.If(self.new_stretch):
            m.d.sync += count.eq(0)
        with m.Elif(taken):
            m.d.sync += count.eq(count + 1)

        offering_start, offering_pair, offering_count = Signal(), Signal(), Signal()
        first_half, second_half, ending = Signal(), Signal(), out.payload.end
        idle = Signal(init=1)
        m.d.comb += [
            out.payload.word.eq(
                Mux(offering_start, self.start, Mux(offering_count, Cat(padded, count), pair))
            ),
            out.valid.eq(offering_start | offering_pair | offering_count | ending),
            samples.ready.eq(first_half | second_half),
            self.idle.eq(idle),
        ]
        with m.If(first_half):
            m.d.sync += pair[:SAMPLE_BITS].eq(samples.payload)
        with m.If(second_half):
            m.d.sync += [pair[SAMPLE_BITS:].eq(samples.payload), padded.eq(~samples.valid)]

        def step(state: Signal, condition: Any, following: Signal) -> None:
            """One flip-flop a state, so that the wire's handshake is a single gate deep."""
            with m.If(state & condition):
                m.d.sync += [state.eq(0), following.eq(1)]

        step(idle, self.due & samples.valid, offering_start)
        step(offering_start, out.ready, first_half)
        step(first_half, samples.valid, second_half)
        step(first_half, self.dry, offering_count)
        step(second_half, samples.valid | self.dry, offering_pair)
        step(offering_pair, out.ready & ~last_pair & ~padded, first_half)
        step(offering_pair, out.ready & (last_pair | padded), offering_count)
        step(offering_count, out.ready, ending)
        step(ending, out.ready, idle)
        with m.If(idle):
            m.d.sync += pairs.eq(0)
        with m.Elif(offering_pair & out.ready):
            m.d.sync += pairs.eq(pairs + 1)
        return m


class SignalSender(wiring.Component):
    """Watches the beats that a design takes, and sends the picked channels. It never stalls them.

    Samples go in stretches, each from the start of a frame and with none missing. A full buffer
    ends a stretch, and the next begins once it is empty. A sample is its top 16 bits at most.

    Members
    -------
    beats : In(pipe(ArrayLayout(signed(width), lanes)))
    time : In(32)
    advancing : In(1)
        The count of whole frames, and that this beat ends one.
    restart, running : In(1)
    enabled : In(1)
        While it is low, nothing is kept. Change the picks only then.
    picks : In(BUS)
        Serves the register `picks`, a bit for each channel.
    flush : In(1)
        Send what waits, though it fills no packet.
    packets : Out(WORDS)
    crowded : Out(1)
        A source that can wait should.
    drained : Out(1)
        The run is over, and all has been sent.
    """

    beats: Stream
    time: Signal
    advancing: Signal
    restart: Signal
    running: Signal
    enabled: Signal
    picks: Bus
    flush: Signal
    packets: Stream
    crowded: Signal
    drained: Signal

    def __init__(self, picks: Register, *, width: int, lanes: int, depth: int) -> None:
        self._picks, self._lanes, self._depth = picks, lanes, depth
        self._kept_bits = min(width, SAMPLE_BITS)
        super().__init__(
            {
                "beats": In(pipe(data.ArrayLayout(signed(width), lanes))),
                "time": In(TIME_BITS),
                **dict.fromkeys(("advancing", "restart", "running", "enabled", "flush"), In(1)),
                "picks": In(BUS),
                "packets": Out(WORDS),
                **dict.fromkeys(("crowded", "drained"), Out(1)),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        lanes, clearing = self._lanes, Signal(init=1)
        m.d.sync += clearing.eq(self.restart | ~self.enabled)
        # A lone lane's beat is stored only if it is picked, so it needs no flag.
        samples = data.ArrayLayout(signed(self._kept_bits), lanes)
        entry = data.StructLayout({"samples": samples, "picked": lanes if lanes > 1 else 0})
        m.submodules.picks = picks = RegisterArray(self._picks, lanes)
        m.submodules.buffer = ResetInserter(clearing)(buffer := BeatBuffer(entry, self._depth))
        m.submodules.packets = ResetInserter(clearing)(packets := Packets())
        wiring.connect(m, wiring.flipped(self.picks), picks.bus)
        wiring.connect(m, packets.o, wiring.flipped(self.packets))

        arrived = delayed(m, self.beats.valid, 1, reset=True, name="beat_valid")
        frame_ended = delayed(m, self.advancing, 1, reset=True)
        in_stretch, all_sent, wanted = Signal(), Signal(), Signal()
        start = Signal(TIME_BITS)
        m.d.sync += [all_sent.eq(buffer.empty & packets.idle), wanted.eq(arrived & in_stretch)]
        with m.If(self.restart):
            m.d.sync += [in_stretch.eq(self.enabled), start.eq(0)]
        with m.Elif(~in_stretch & all_sent):
            m.d.sync += [in_stretch.eq(frame_ended & ~clearing), start.eq(self.time)]
        with m.Elif(buffer.full | ~self.enabled):
            m.d.sync += in_stretch.eq(0)

        tops = Cat(self.beats.payload[lane][-self._kept_bits :] for lane in range(lanes))
        picked = picks.values.as_value()
        m.d.sync += buffer.i.valid.eq(wanted & picked.any())
        m.d.comb += [
            picks.read.eq(arrived),
            picks.restart.eq(self.restart),
            buffer.i.payload.samples.eq(delayed(m, tops, 3, name="beat")),
            buffer.i.payload.picked.eq(delayed(m, picked, 1, name="picked")),
        ]
        self._unpack(m, buffer.o, packets.samples)

        overdue, stopped = Signal(), Signal(_DRAIN_CLOCKS)  # which fills with ones after a run
        m.d.sync += [
            stopped.eq(Mux(self.running, 0, stopped << 1 | 1)),
            overdue.eq(self.flush | overdue & packets.idle),
            packets.due.eq(buffer.plenty | overdue | ~in_stretch | ~self.running),
            packets.new_stretch.eq(~in_stretch & all_sent),
            self.drained.eq(stopped[-1] & ~self.running & all_sent),
        ]
        m.d.comb += [
            packets.dry.eq(buffer.empty),
            packets.start.eq(start),
            self.crowded.eq(buffer.half_full),
        ]
        return m

    def _unpack(self, m: Module, beats: Stream, samples: Stream) -> None:
        """Give each beat's picked samples, from the lowest lane."""
        beat = beats.payload
        m.d.comb += samples.valid.eq(beats.valid)
        if self._lanes == 1:
            m.d.comb += [samples.payload.eq(beat.samples[0]), beats.ready.eq(samples.ready)]
            return
        given, lane = Signal(self._lanes), Signal(range(self._lanes))
        left = beat.picked & ~given
        rest = left & (left - 1)
        for index in reversed(range(self._lanes)):
            with m.If(left[index]):
                m.d.comb += lane.eq(index)
        m.d.comb += [
            samples.payload.eq(Array(beat.samples)[lane]),
            beats.ready.eq(samples.ready & ~rest.any()),
        ]
        with m.If(~beats.valid):
            m.d.sync += given.eq(0)
        with m.Elif(samples.ready):
            m.d.sync += given.eq(~rest)
