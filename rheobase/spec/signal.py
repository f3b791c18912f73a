"""The samples that a board sends beside its events: how they are packed, and how many fit."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

from . import ft245, rhd2000
from .errors import InputError
from .link import CRC_BYTES, FRAME_WORDS, LinkParameters, SignalOffer
from .parameters import setting
from .registers import Register

if TYPE_CHECKING:
    from .channels import ChannelParameters

SAMPLE_BITS = 16
PACKET_SAMPLES = 2 * (FRAME_WORDS - 3)  # beside the header, the stretch's start and the count
COUNT_BITS = 31
LEAST_BUFFER = 512
SMALL_BUFFER = 2048  # beats, which any part with block RAM to spare can hold

_PACKET_BYTES = 4 * FRAME_WORDS + CRC_BYTES + 2  # on the wire
_GATHER_CLOCKS = 7.25 / 4  # for each byte, while its frame is put together and the wire waits
_EVENTS_BYTES_HZ = 100_000  # left to events: 2,600 a second, even with a report for each
_EVENTS_SHARE = 1 / 3  # of a slower wire, on which events share their reports
_BUFFER_S = 0.03
_MOST_BUFFERED = 65536  # samples


@dataclass(frozen=True, kw_only=True)
class SignalParameters(LinkParameters):
    """The wire of a design that takes samples, and the room that they have to wait for it."""

    link: str = setting(
        "uart",
        "the wire to the host: the serial port, or a USB FIFO on the header",
        choices=("uart", "ft245"),
    )
    signal_buffer: int | None = setting(
        None,
        "beats that can wait to be sent, a power of two; 0 sends no signal; unset, what fits",
        limits=(0, 2**20),
    )

    @property
    def has_usb_fifo(self) -> bool:
        return self.link == "ft245"

    @property
    def wire_bytes_hz(self) -> float:
        """What the link can send, in full frames."""
        clocks = ft245.Timing(self.clock).byte if self.has_usb_fifo else 10 * self.clock / self.baud
        return self.clock / (clocks + _GATHER_CLOCKS)

    @property
    def wire_samples_hz(self) -> float:
        """What it can send beside the events."""
        wire = self.wire_bytes_hz
        return (wire - min(_EVENTS_BYTES_HZ, _EVENTS_SHARE * wire)) * PACKET_SAMPLES / _PACKET_BYTES


def buffer_beats(p: "ChannelParameters") -> int:
    """`signal_buffer`, or if that is unset, enough for 30 ms of all that can be sent."""
    if (given := p.signal_buffer) is None:
        beats = _BUFFER_S * min(p.wire_samples_hz, p.slots * p.rate_hz)
        most_bits = (_MOST_BUFFERED // p.lanes).bit_length() - 1
        return max(2 ** min(math.ceil(math.log2(beats)), most_bits), LEAST_BUFFER)
    if given and (given < LEAST_BUFFER or given.bit_count() != 1):
        raise InputError(
            f"signal_buffer must be 0, or a power of two from {LEAST_BUFFER} up, not {given}."
        )
    return given


def count_uv(p: "ChannelParameters") -> float | None:
    """The size of a sample's count, if the source is an amplifier that we know."""
    if p.source not in rhd2000.CHIPS:
        return None
    return rhd2000.COUNT_UV * 2 ** (rhd2000.SAMPLE_BITS - p.width)


def signal_offer(p: "ChannelParameters") -> SignalOffer | None:
    """None if not even one channel fits. Samples from the host wait, so all of those do."""
    beats = buffer_beats(p)
    fitting = p.channels if p.source == "host" else min(p.wire_samples_hz // p.rate_hz, beats // 2)
    if not (beats and fitting):
        return None
    return SignalOffer(int(min(fitting, p.channels)), p.width, count_uv(p))


def signal_registers(channels: int) -> tuple[Register, Register]:
    """For `link_registers`. A host that knows nothing of them turns the signal off."""
    return (
        Register("signal_on", "send samples", 1),
        Register("signal_pick", "of this channel", 1, count=channels, kept=True),
    )
