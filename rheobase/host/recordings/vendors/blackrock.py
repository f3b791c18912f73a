"""Blackrock's `.ns1` to `.ns6`."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from neo.rawio.blackrockrawio import BlackrockRawIO

from ..recording import Recording
from ..streams import Stream
from .rawio import Reader

_KIND = "Blackrock"


class _Tolerant(BlackrockRawIO):
    """Takes the last packet's length from the file's size, as a crash leaves it 0 or too great."""

    mended = False

    def _parse_nsx_data_v22_v30(self, spec: str, nsx_nb: int) -> list[dict[str, Any]]:
        header = self._nsx_basic_header[nsx_nb]
        path = f"{self._filenames['nsx']}.ns{nsx_nb}"
        size, frame_bytes = Path(path).stat().st_size, 2 * int(header["channel_count"])
        packets, offset = [], int(header["bytes_in_headers"])
        while offset + frame_bytes < size and not self.mended:
            packet: Any = self._read_nsx_dataheader(spec, nsx_nb, offset)
            if packet["header_flag"] != 1:
                raise ValueError(f"no data packet starts at byte {offset}")
            offset += packet.dtype.itemsize
            stated, room = int(packet["nb_data_points"]), (size - offset) // frame_bytes
            unclosed = not stated and room and not self._packet_follows(spec, nsx_nb, offset)
            self.mended = bool(stated > room or unclosed)
            count = room if self.mended else stated
            place = {"filename": path, "dtype": "int16", "offset": offset, "num_samples": count}
            packets.append({"timestamp": packet["timestamp"], "memmap_kwargs": place})
            offset += count * frame_bytes
        return packets

    def _packet_follows(self, spec: str, nsx_nb: int, offset: int) -> bool:
        packet: Any = self._read_nsx_dataheader(spec, nsx_nb, offset)
        return packet["header_flag"] == 1


def streams(path: Path) -> list[Stream]:
    """The file's own stream, or for a `.nev` file, those of the files beside it."""
    numbers = range(6, 0, -1) if path.suffix.lower() == ".nev" else [int(path.suffix[-1])]
    found = []
    for number in numbers:
        if (file := path.with_suffix(f".ns{number}").absolute()).exists():
            options = {"nsx_to_load": number, "load_nev": False, "gap_tolerance_ms": 0}
            reader = Reader(partial(_Tolerant, str(file), **options))
            for stream in reader.streams(file, _KIND):
                found.append(replace(stream, open=partial(_open, reader, stream)))
    return found


def _open(reader: Reader, stream: Stream) -> Recording:
    return stream.open().cut_short() if reader.neo.mended else stream.open()
