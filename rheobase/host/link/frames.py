"""COBS frames that end in a CRC-32."""

import zlib

from cobs import cobs

from ...spec.link import CRC_BYTES

_LONGEST = 1024  # anything longer is noise, and is not kept
_RESIDUE = 0x2144DF1C  # the CRC of any data followed by its own CRC


def encode_frame(payload: bytes) -> bytes:
    """The bytes for the wire. The leading zero ends whatever noise came before."""
    return b"\0" + cobs.encode(payload + zlib.crc32(payload).to_bytes(CRC_BYTES, "little")) + b"\0"


class FrameDecoder:
    """Finds the good frames in any bytes, however they are cut up, in constant memory."""

    def __init__(self) -> None:
        self.damaged = 0
        self._partial = b""

    def feed(self, data: bytes) -> list[bytes]:
        """The payloads of the frames that `data` completes."""
        *pieces, partial = (self._partial + data).split(b"\0")
        self._partial = partial[: _LONGEST + 1]
        payloads = []
        for piece in filter(None, pieces):
            try:
                frame = cobs.decode(piece) if len(piece) <= _LONGEST else b""
            except cobs.DecodeError:
                frame = b""
            if len(frame) > CRC_BYTES and zlib.crc32(frame) == _RESIDUE:
                payloads.append(frame[:-CRC_BYTES])
            else:
                self.damaged += 1
        return payloads
