"""The entrance and the exit of a set of lanes."""

import math
from operator import add
from typing import Any

from amaranth import Cat, Module, Mux, Signal, signed
from amaranth.lib import data, fifo, wiring
from amaranth.lib.wiring import In, Out

from ...spec.link import TIME_BITS
from ...spec.trees import in_pairs
from .. import streams
from ..queues import BlockFifo
from ..released import or_record, renamed
from ..streams import Stream
from .state import Position


class Lanes(wiring.Component):
    """Deals samples to the lanes, and turns the lanes' answers into events.

    Each lane must answer every sample with one bit, all lanes together, within `latency`
    clocks. No event is lost: `samples` stalls while the queue lacks room for all that is under
    way. With `events` always ready, that takes more than a frame of spikes on several lanes.
    Beats are at least `beat_clocks` apart.
    Events leave in order of time, then channel; `time` is the frame's number from reset.

    At least `backlog` beats with spikes can wait before `samples` stalls. If `lossy`, it never
    does, and the events that find the queue full are counted. `lane_queue` sets the queue's depth
    instead: no more beats than that are then under way or waiting, unless it is `lossy`.

    Members
    -------
    samples : In(streams.samples(width, lanes))
    hold : In(1)
        Take no sample.
    lane_samples : Out(pipe(signed(width))).array(lanes)
    lane_spikes : In(pipe(1)).array(lanes)
    events : Out(streams.EVENTS)
    idle : Out(1)
        Every sample that was taken has had its events delivered.
    dropped : Out(range(lanes + 1))
        Only if `lossy`: how many events were lost in the last clock.
    """

    LATENCY = 4  # from a sample to its event, beyond the lane's own

    samples: Stream
    hold: Signal
    lane_samples: list[Stream]
    lane_spikes: list[Stream]
    events: Stream
    idle: Signal
    dropped: Signal
    dealt, verdicts = renamed("lane_samples"), renamed("lane_spikes")

    @or_record
    def __init__(
        self,
        latency: int,
        *,
        channels: int,
        lanes: int,
        width: int,
        beat_clocks: int = 1,
        backlog: int = 4,
        lossy: bool = False,
        lane_queue: int | None = None,
    ) -> None:
        self._channels, self._lanes = channels, lanes
        self._beat_clocks, self._lane_queue = beat_clocks, lane_queue
        self._slots = math.ceil(channels / lanes)
        self._latency, self._backlog, self._lossy = latency, backlog, lossy
        super().__init__(
            {
                "samples": In(streams.samples(width, lanes)),
                "hold": In(1),
                "lane_samples": Out(streams.pipe(signed(width))).array(lanes),
                "lane_spikes": In(streams.pipe(1)).array(lanes),
                "events": Out(streams.EVENTS),
                "idle": Out(1),
                **({"dropped": Out(range(lanes + 1))} if lossy else {}),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        under_way = self._latency + 4  # with the registers here, and the late `room`
        backlog = max(self._backlog, self._slots if self._lanes > 1 or self._lossy else 0)
        hit = data.StructLayout(
            {"lanes": self._lanes, "slot": range(self._slots), "time": TIME_BITS}
        )
        depth = self._lane_queue or under_way + backlog
        # A buffered one of two entries would refuse the second of two writes in a row.
        kind = fifo.SyncFIFO if depth <= 2 else BlockFifo
        m.submodules.queue = queue = kind(width=hit.size, depth=depth)

        room, pause = Signal(), Signal(range(self._beat_clocks))
        taken = self.samples.valid & self.samples.ready
        unanswered = Signal(range(under_way + 1))
        if self._lossy:
            m.d.sync += room.eq(~self.hold)
        elif self._lane_queue:
            promised = queue.w_level + unanswered + self.lane_samples[0].valid + taken
            m.d.sync += room.eq((promised < depth) & ~self.hold)
        else:
            m.d.sync += room.eq((queue.w_level < backlog) & ~self.hold)
        m.d.sync += pause.eq(Mux(taken, self._beat_clocks - 1, pause - pause.any()))
        m.d.comb += self.samples.ready.eq(room & (pause == 0))
        for lane, lane_samples in enumerate(self.lane_samples):
            m.d.sync += lane_samples.valid.eq(taken)
            with m.If(self.samples.valid):
                m.d.sync += lane_samples.payload.eq(self.samples.payload[lane])

        m.submodules.position = position = Position(self._slots)
        answered = self.lane_spikes[0].valid
        last_lanes = self._channels - (self._slots - 1) * self._lanes
        unpadded = Mux(position.last, 2**last_lanes - 1, 2**self._lanes - 1)
        fired = Cat(each.payload for each in self.lane_spikes) & unpadded
        entry = hit(queue.w_data)
        m.d.comb += [
            position.step.eq(answered),
            queue.w_en.eq(answered & fired.any()),
            entry.lanes.eq(fired),
            entry.slot.eq(position.slot),
            entry.time.eq(position.time),
        ]
        if self._lossy:
            refused = fired[: self._lanes] & (answered & ~queue.w_rdy).replicate(self._lanes)
            m.d.sync += self.dropped.eq(in_pairs(list(refused), add))

        head = hit(queue.r_data)
        events: Any = self.events
        sent = Signal(self._lanes)
        left = head.lanes & ~sent
        lowest = Signal(self._lanes)
        lane = Signal(range(self._lanes))
        m.d.comb += lowest.eq(left & -left)
        for bit in range(len(lane)):
            m.d.comb += lane[bit].eq(
                Cat(lowest[n] for n in range(self._lanes) if n >> bit & 1).any()
            )
        with m.If(events.ready | ~events.valid):
            m.d.sync += [
                events.valid.eq(queue.r_rdy),
                events.payload.time.eq(head.time),
                events.payload.channel.eq(head.slot * self._lanes + lane),
            ]
            with m.If(queue.r_rdy):
                m.d.comb += queue.r_en.eq(left == lowest)
                m.d.sync += sent.eq(Mux(queue.r_en, 0, sent | lowest))

        m.d.sync += unanswered.eq(unanswered + self.lane_samples[0].valid - answered)
        busy = Cat(self.lane_samples[0].valid, unanswered, queue.w_level, events.valid)
        m.d.comb += self.idle.eq(busy == 0)
        return m
