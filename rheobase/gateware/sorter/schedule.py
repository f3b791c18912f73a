"""Sharing one engine among the channels."""

from typing import Any

from amaranth import Module, Signal
from amaranth.lib import fifo, wiring
from amaranth.lib.wiring import In, Out

from ...spec.link import Kind
from ...spec.sorter import OPEN_FRAMES, WAIT_FRAMES
from ..channels.frames import OpenFrames
from ..released import or_record
from ..streams import EVENTS, Stream
from .clustering import LABELS
from .features import job_layout


class Schedule(wiring.Component):
    """In each frame, queues the windows that end in it, and has `spikes_per_frame` of them sorted.

    It counts in frames and not in clocks. So which spikes are lost, and in which frame each event
    is due, are the same in a fast simulation, on a board and under back-pressure.

    Members
    -------
    taken : In(1)
        A beat enters the lanes.
    ends : In(EVENTS)
        The windows that have ended, each offered within `latency` clocks of its last sample.
    start : Out(1)
    job : Out(job_layout)
    labels : In(LABELS)
        To and from the engine.
    events : Out(EVENTS)
    dropped : Out(1)
        A spike found the queue full.
    frame_done, full, idle : Out(1)
        As `close`, `full` and `idle` of `OpenFrames`.
    """

    taken: Signal
    ends: Stream
    start: Signal
    job: Any
    labels: Stream
    events: Stream
    dropped: Signal
    frame_done: Signal
    full: Signal
    idle: Signal

    @or_record
    def __init__(
        self,
        latency: int,
        *,
        channels: int,
        slots: int,
        history_frames: int,
        after_peak: int,
        spikes_per_frame: int,
    ) -> None:
        self._slots, self._after_peak = slots, after_peak
        self._spikes_per_frame = spikes_per_frame
        self._latency, self._queue_depth = latency, WAIT_FRAMES * spikes_per_frame
        self._job = job_layout(channels=channels, history_frames=history_frames)
        streams = {"ends": In(EVENTS), "labels": In(LABELS), "events": Out(EVENTS)}
        flags = dict.fromkeys(("start", "dropped", "frame_done", "full", "idle"), Out(1))
        super().__init__({"taken": In(1), "job": Out(self._job), **streams, **flags})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        layout, ends = self._job, self.ends
        m.submodules.frames = frames = OpenFrames(self._slots, self._latency, OPEN_FRAMES)
        m.submodules.queue = queue = fifo.SyncFIFOBuffered(
            width=layout.size, depth=self._queue_depth
        )
        entry = layout(queue.w_data)
        m.d.comb += [
            frames.taken.eq(self.taken),
            frames.close.eq(self.frame_done),
            self.full.eq(frames.full),
            self.idle.eq(frames.idle),
            entry.channel.eq(ends.payload.channel),
            entry.end.eq(ends.payload.time),
        ]

        event = self.events.payload
        waited = (frames.time - self.job.end)[: (WAIT_FRAMES - 1).bit_length()]
        delay = Signal(range(WAIT_FRAMES + self._after_peak))
        m.d.sync += [delay.eq(waited + self._after_peak), event.time.eq(frames.time - delay)]
        m.d.comb += [
            event.channel.eq(self.job.channel),
            event.unit.eq(self.labels.payload.unit),
            event.kind.eq(self.labels.payload.kind),
            self.events.valid.eq(self.labels.valid),
            self.labels.ready.eq(self.events.ready),
        ]

        bits = (OPEN_FRAMES + 1).bit_length()
        due = ends.valid & (ends.payload.time[:bits] == frames.time[:bits])
        waiting, served = (
            Signal(range(self._queue_depth + 1)),
            Signal(range(self._spikes_per_frame + 1)),
        )
        m.d.sync += [waiting.eq(waiting + queue.w_en - self.start), self.start.eq(0)]
        labelled = self.events.valid & self.events.ready & (event.kind == Kind.SPIKE)
        with m.FSM():
            with m.State("admit"):
                with m.If(due):
                    room = waiting != self._queue_depth
                    m.d.comb += [ends.ready.eq(1), queue.w_en.eq(room), self.dropped.eq(~room)]
                with m.Elif(frames.due & waiting.any() & (served != self._spikes_per_frame)):
                    m.next = "fetch"
                with m.Elif(frames.due):
                    m.d.comb += self.frame_done.eq(1)
                    m.d.sync += served.eq(0)
            with m.State("fetch"), m.If(queue.r_rdy):
                m.d.comb += queue.r_en.eq(1)
                m.d.sync += [self.job.eq(queue.r_data), self.start.eq(1), served.eq(served + 1)]
                m.next = "sort"
            with m.State("sort"), m.If(labelled):
                m.next = "admit"
        return m
