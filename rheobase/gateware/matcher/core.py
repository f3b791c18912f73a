"""The whole matcher."""

from typing import Any

from amaranth import Cat, Module, Mux, ResetInserter, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ...spec.matcher import LEAST_CONTEST, MatcherParameters
from ..core import SampledCore
from ..registers.array import RegisterArray
from ..registers.file import RegisterFile
from ..registers.table import RegisterTable
from .contest import Contest
from .front import Front
from .peaks import Peaks
from .scores import Scores
from .windows import Windows

_AT_RANDOM = ("rival_units", "score", "trained_score", "trained_hz", "trusted")


class Matcher(SampledCore):
    """Finds trained units, each by a template over several channels. The templates are registers.

    Its members are those of `SampledCore`. An event's `time` is its spike's, and its `channel` the
    unit's first site. It is delivered `delay_frames` after the spike, within `frame_clocks` of that
    frame's last sample. No event is lost: back-pressure stalls `samples`.
    """

    def __init__(self, parameters: MatcherParameters, **more: wiring.Member) -> None:
        self._p = parameters
        super().__init__(parameters, **more)

    def elaborate(self, platform: Any) -> Module:
        m, p, restarted = Module(), self._p, ResetInserter(self.restart)
        table = p.matcher_registers()
        size = {"channels": p.channels, "taps": p.taps, "bits": p.filtered_bits}
        m.submodules.front = front = Front(p)
        m.submodules.windows = restarted(windows := Windows(**size))
        m.submodules.scores = restarted(scores := Scores(units=p.units, sites=p.sites, **size))
        peaks = Peaks(channels=p.channels, units=p.units, longest=p.longest_contest)
        m.submodules.peaks = restarted(peaks)
        contest = Contest(
            table["rival_units"], table["score"], channels=p.channels, dead_frames=p.dead_samples
        )
        m.submodules.contest = restarted(contest)
        wiring.connect(m, wiring.flipped(self.samples), front.samples)
        wiring.connect(m, scores.o, peaks.i)
        wiring.connect(m, peaks.o, contest.i)
        wiring.connect(m, contest.events, wiring.flipped(self.events))
        ready = self._serve_registers(m, front, scores, peaks, contest)
        m.d.comb += [
            front.restart.eq(self.restart),
            windows.i.payload.eq(front.o.payload),
            windows.i.valid.eq(front.o.valid & ready),
            front.o.ready.eq(windows.i.ready & ready),
            windows.channel.eq(scores.channel),
            windows.release.eq(contest.done),
            scores.start.eq(windows.loaded),
            scores.window.eq(windows.o),
            self.idle.eq(front.empty & windows.idle),
        ]
        self._close_frames(m, front, contest)
        return m

    def _close_frames(self, m: Module, front: Front, contest: Contest) -> None:
        """For a closed loop."""

    def _serve_registers(
        self, m: Module, front: Front, scores: Scores, peaks: Peaks, contest: Contest
    ) -> Signal:
        """Gives a flag that is high once they all have their values after reset."""
        p, table = self._p, self._p.matcher_registers()
        m.submodules.file = file = RegisterFile(table)
        wiring.connect(m, wiring.flipped(self.registers), file.bus)
        fields = file.fields
        stores: dict[str, Any] = {name: RegisterTable(table[name]) for name in _AT_RANDOM}
        for name, read, value in (
            ("weights", scores.read_weights, scores.weights),
            ("site_channels", scores.read_channel, scores.channel),
            ("bias", scores.read_bias, scores.bias),
            ("ceiling", peaks.read_limits, peaks.ceiling),
            ("unit_on", peaks.read_limits, peaks.unit_on),
        ):
            stores[name] = array = RegisterArray(table[name], p.taps if name == "weights" else 1)
            m.d.comb += [
                array.read.eq(read),
                value.eq(array.values),
                array.restart.eq(self.restart),
            ]
        for name, store in stores.items():
            m.submodules[name] = store
            wiring.connect(m, getattr(fields, name), store.bus)
        wiring.connect(m, contest.rivals, stores["rival_units"].port)
        wiring.connect(m, contest.means, stores["score"].port)
        wiring.connect(m, fields.enable, front.enable)
        if p.stuck_frames:
            wiring.connect(m, fields.stuck, front.stuck)
            wiring.connect(m, fields.faint, front.faint)
        if p.referenced:
            wiring.connect(m, fields.group, front.group)

        frames, longest = fields.contest_ms, p.longest_contest
        within = Mux(frames < LEAST_CONTEST, LEAST_CONTEST, Mux(frames > longest, longest, frames))
        ready = Signal()
        m.d.sync += [
            peaks.contest.eq(within),
            contest.delay.eq(fields.after_ms + peaks.contest - 1),
            ready.eq(~Cat(each.clearing for each in stores.values()).any()),
        ]
        m.d.comb += [front.largest.eq(fields.largest), fields.unblanked.eq(front.unblanked)]
        return ready


class BlankedMatcher(Matcher):
    """`Matcher` for a closed loop: it can be blanked, and it tells when a frame is decided.

    Members
    -------
    blank : In(1)
        Read with each beat that `samples` takes, and the same for a whole frame. Such a frame
        never enters the filter, and no window that holds it, or the next `resume_frames`, matches.
    frame_done : Out(1)
        A pulse for each frame, after its events have been taken and before the next frame's.
    """

    blank: Signal
    frame_done: Signal

    def __init__(self, parameters: MatcherParameters) -> None:
        super().__init__(parameters, blank=In(1), frame_done=Out(1))

    def _close_frames(self, m: Module, front: Front, contest: Contest) -> None:
        m.d.comb += [front.blank.eq(self.blank), self.frame_done.eq(contest.done)]
