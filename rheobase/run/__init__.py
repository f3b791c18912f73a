"""The `Design` record, and its runs: a replay and a recording, which feed the same observer."""

from ..host.recordings.synthetic import built_in_recording
from .bench import Bench, Goal, HostedBench
from .closed_loop import close_loop
from .design import Design
from .observer import Observer, Outcome, Results, Run, Seen
from .request import Request
from .sampled import SampledBench
from .sampled_observer import SampledObserver

__all__ = [
    "Bench",
    "Design",
    "Goal",
    "HostedBench",
    "Observer",
    "Outcome",
    "Request",
    "Results",
    "Run",
    "SampledBench",
    "SampledObserver",
    "Seen",
    "built_in_recording",
    "close_loop",
]
