"""Sharing one engine among the channels."""

from typing import Any

from amaranth import Module, Signal
from amaranth.lib import fifo, wiring
from amaranth.lib.wiring import In, Out

from ...spec.link import Kind
from ...spec.sorter import OPEN_FRAMES, WAIT_FRAMES, SorterParameters
from ..channels.frames import OpenFrames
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

    def __init__(self, parameters: SorterParameters, latency: int) -> None:
        self._p, self._latency = parameters, latency
        streams = {"ends": In(EVENTS), "labels": In(LABELS), "events": Out(EVENTS)}
        flags = dict.fromkeys(("start", "dropped", "frame_done", "full", "idle"), Out(1))
        super().__init__({"taken": In(1), "job": Out(job_layout(parameters)), **streams, **flags})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        p, layout, ends = self._p, job_layout(self._p), self.ends
        m.submodules.frames = frames = OpenFrames(p.slots, self._latency, OPEN_FRAMES)
        m.submodules.queue = queue = fifo.SyncFIFOBuffered(width=layout.size, depth=p.queue_depth)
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
        delay = Signal(range(WAIT_FRAMES + p.after_peak))
        m.d.sync += [delay.eq(waited + p.after_peak), event.time.eq(frames.time - delay)]
        m.d.comb += [
            event.channel.eq(self.job.channel),
            event.unit.eq(self.labels.payload.unit),
            event.kind.eq(self.labels.payload.kind),
            self.events.valid.eq(self.labels.valid),
            self.labels.ready.eq(self.events.ready),
        ]

        bits = (OPEN_FRAMES + 1).bit_length()
        due = ends.valid & (ends.payload.time[:bits] == frames.time[:bits])
        waiting, served = Signal(range(p.queue_depth + 1)), Signal(range(p.spikes_per_frame + 1))
        m.d.sync += [waiting.eq(waiting + queue.w_en - self.start), self.start.eq(0)]
        labelled = self.events.valid & self.events.ready & (event.kind == Kind.SPIKE)
        with m.FSM():
            with m.State("admit"):
                with m.If(due):
                    room = waiting != p.queue_depth
                    m.d.comb += [ends.ready.eq(1), queue.w_en.eq(room), self.dropped.eq(~room)]
                with m.Elif(frames.ripe & waiting.any() & (served != p.spikes_per_frame)):
                    m.next = "fetch"
                with m.Elif(frames.ripe):
                    m.d.comb += self.frame_done.eq(1)
                    m.d.sync += served.eq(0)
            with m.State("fetch"), m.If(queue.r_rdy):
                m.d.comb += queue.r_en.eq(1)
                m.d.sync += [self.job.eq(queue.r_data), self.start.eq(1), served.eq(served + 1)]
                m.next = "sort"
            with m.State("sort"), m.If(labelled):
                m.next = "admit"
        return m
