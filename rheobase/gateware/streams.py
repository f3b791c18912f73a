"""The one sample layout and the one event layout, so that any block feeds any other."""

from typing import Any, TypeAlias

from amaranth import signed
from amaranth.lib import data, stream

from ..spec.link import TIME_BITS

Stream: TypeAlias = Any
"""An `amaranth.lib.stream` interface, for the annotations of components' members."""

EVENT = data.StructLayout({"time": TIME_BITS, "channel": 16, "unit": 8, "kind": 8})
EVENTS = stream.Signature(EVENT)
BYTES = stream.Signature(8)


def samples(width: int, lanes: int) -> stream.Signature:
    """Frames of signed samples, from channel 0 after reset, `lanes` channels to a beat.

    The last beat of a frame is padded if the channels do not fill it.
    """
    return stream.Signature(data.ArrayLayout(signed(width), lanes))


def pipe(shape: Any) -> stream.Signature:
    """A link between the stages of a pipeline that never stalls."""
    return stream.Signature(shape, always_ready=True)
