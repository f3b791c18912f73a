"""The one sample layout and the one event layout, so that any block feeds any other."""

from functools import partial
from typing import Any, TypeAlias, cast

from amaranth import Signal, Value, signed
from amaranth.lib import data, stream

from ..spec.errors import InputError
from ..spec.link import TIME_BITS

Stream: TypeAlias = stream.Interface

EVENT = data.StructLayout({"time": TIME_BITS, "channel": 16, "unit": 8, "kind": 8})
EVENTS = stream.Signature(EVENT)  # for a block that passes stamps on, or ignores them
BYTES = stream.Signature(8)


class _Stamped(data.StructLayout):
    """`EVENT`, with the rate at which its `time` counts.

    `wiring.connect` compares only widths, so the check is in each such signal's own `eq`.
    """

    def __init__(self, tick_hz: float) -> None:
        super().__init__(EVENT.members)
        self.tick_hz = tick_hz

    def __call__(self, target: Any) -> Any:
        if isinstance(target, Signal):
            vars(target).update(tick_hz=self.tick_hz, eq=partial(self._assign, target))
        return super().__call__(target)

    def _assign(self, target: Signal, source: Any, *, src_loc_at: int = 0) -> Any:
        theirs = vars(Value.cast(source)).get("tick_hz", self.tick_hz)
        if theirs != self.tick_hz:
            raise InputError(
                f"events whose stamps count at {theirs:.10g} Hz cannot feed a port whose stamps "
                f"count at {self.tick_hz:.10g} Hz. Give both blocks one rate, as with "
                f"Trigger(parameters, tick_hz={theirs:.10g})."
            )
        return cast(Any, Value).eq(target, source, src_loc_at=src_loc_at + 1)


def events(tick_hz: float, *, always_ready: bool = False) -> stream.Signature:
    """Events whose stamps count at this rate. They connect to `EVENTS`, and to no other rate."""
    return stream.Signature(_Stamped(tick_hz), always_ready=always_ready)


def samples(width: int, lanes: int) -> stream.Signature:
    """Frames of signed samples, from channel 0 after reset, `lanes` channels to a beat.

    The last beat of a frame is padded if the channels do not fill it.
    """
    return stream.Signature(data.ArrayLayout(signed(width), lanes))


def pipe(shape: Any) -> stream.Signature:
    """A link between the stages of a pipeline that never stalls."""
    return stream.Signature(shape, always_ready=True)
