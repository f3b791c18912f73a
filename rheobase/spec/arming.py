"""The registers of any design that has an interlock, and what can disarm it."""

from enum import IntEnum

from .link import PING_S, TIME_BITS
from .parameters import setting
from .registers import Register


class Disarming(IntEnum):
    """Why an arming ended."""

    NONE = 0
    REQUEST = 1
    END_OF_RUN = 2
    HOST_SILENT = 3
    BAD_SAMPLES = 4
    RUNAWAY = 5
    MOST_STIMULI = 6


def told(name: str, help: str, width: int = 32) -> Register:
    """A register in which the circuit tells of its run."""
    return Register(name, help, width, writable=False, kept=True)


ARMED = Register("armed", "1 lets it stimulate, until the run ends or the host or source fails", 1)
_REASONS = ", ".join(f"{each}: {each.name.lower()}" for each in Disarming)
ARMING_REGISTERS = (
    told("armings", "how often armed=1 has been written", 8),
    told("armed_at", "the tick in which it was last armed", TIME_BITS),
    told("disarmed_at", "the tick in which that arming ended", TIME_BITS),
    told("disarmed_by", f"what ended it ({_REASONS})", 3),
    told("stimuli", "trains of this run whose pin has risen"),
)
HOST_SILENT = {
    "host_silent": "The host fell silent, so the loop disarmed itself. armed=1 arms it again."
}


def silence_setting() -> float:
    help = "a host that is silent for so long disarms the loop"
    return setting(500, help, unit="ms", limits=(1, 60_000))


def silence_warnings(silence_ms: float) -> list[str]:
    warning = (
        f"`record` is heard only every {1e3 * PING_S:g} ms, so on a board silence_ms="
        f"{silence_ms:g} will disarm the loop. Raise it."
    )
    return [warning] if silence_ms < 2e3 * PING_S else []
