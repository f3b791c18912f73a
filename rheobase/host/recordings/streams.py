"""Choosing among the signals of a file that has several."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import IntEnum
from pathlib import Path

from ...spec.errors import InputError, unknown_name
from .recording import Recording


class Band(IntEnum):
    WIDE = 0
    FILTERED = 1
    AUXILIARY = 2  # not from electrodes: accelerometers, analogue inputs, sync


@dataclass(frozen=True)
class Stream:
    """Channels that were sampled together. Only the chosen stream is opened."""

    name: str
    rate_hz: float
    open: Callable[[], Recording]
    band: Band = Band.WIDE


def open_stream(path: Path, streams: Sequence[Stream], wanted: str | None) -> Recording:
    """The stream whose name is or contains `wanted`. By default, the first wide-band one."""
    if not streams:
        raise InputError(
            f"{path} holds no continuous signal. Give a recording that was saved with its "
            "wide-band channels, and not only with spikes or events."
        )
    chosen = min(streams, key=_preference) if wanted is None else _named(streams, wanted)
    note = f"Stream {chosen.name!r} is read."
    if others := [f"{each.name!r} ({each.rate_hz:g} Hz)" for each in streams if each is not chosen]:
        note += f" --stream picks another: {', '.join(others)}."
    return chosen.open().noted(note)


def _preference(stream: Stream) -> tuple[bool, float, Band]:
    # Rounded, since each probe's calibrated rate differs a little from its neighbour's.
    return stream.band is Band.AUXILIARY, -round(stream.rate_hz, -2), stream.band


def _named(streams: Sequence[Stream], wanted: str) -> Stream:
    matches = [each for each in streams if each.name.lower() == wanted.lower()]
    matches = matches or [each for each in streams if wanted.lower() in each.name.lower()]
    if len(matches) != 1:
        raise unknown_name("stream", wanted, [each.name for each in streams])
    return matches[0]
