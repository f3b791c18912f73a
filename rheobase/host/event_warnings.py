"""Signs in a run's events that they are not all spikes."""

from dataclasses import dataclass


@dataclass(frozen=True)
class DeadTime:
    """The least time between a channel's events, and the parameter that sets it."""

    seconds: float
    setting: str = "dead_time_ms"
    step_s: float = 1e-3  # what 1 of the setting stands for
