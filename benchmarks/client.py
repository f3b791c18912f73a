"""How fast the client takes events from the wire to `events.csv`, and in how much memory."""

import resource
import struct
import tempfile
import time
from pathlib import Path

import numpy as np

from rheobase import Device
from rheobase.host.link.frames import FrameDecoder, encode_frame
from rheobase.run import Observer, Run
from rheobase.run.input import Input
from rheobase.spec import link
from rheobase.spec.parameters import Parameters
from rheobase.spec.registers import ADDRESS_BITS, RegisterMap

CHANNELS = 1024
EVENTS_A_REPORT = 27
REPORTS_A_READ = 18  # about the 4 KiB that a serial port hands over
IDENTITY = link.Identity("detector", {}, 42_000_000, 30_000, CHANNELS, RegisterMap(()))


class Firehose:
    """A port that answers commands, and once a run has started gives full reports without end."""

    name = "firehose"

    def __init__(self, identity: link.Identity = IDENTITY) -> None:
        packed = identity.to_bytes()
        self._identity = struct.pack("<I", len(packed)) + packed + bytes(3)
        self._decoder, self._replies = FrameDecoder(), b""
        self.run = self._sent = 0
        self.own_s = 0.0  # spent in making reports, which is not the client's work

    def write(self, data: bytes) -> None:
        for frame in self._decoder.feed(data):
            if frame[1] == link.Message.PING:
                continue
            where, value = struct.unpack_from("<II", frame, 4)
            more, address = divmod(where, 2**ADDRESS_BITS)
            body = bytes(4)
            if address >= link.IDENTITY_BASE:
                body = self._identity[4 * (address - link.IDENTITY_BASE) :][: 4 * min(more + 1, 60)]
            if frame[1] == link.Message.WRITE and address == link.LINK_BASE:
                self.run = value
            self._replies += encode_frame(
                bytes([link.VERSION, link.Message.REPLY, 0, frame[2]]) + body
            )

    def read(self) -> bytes:
        began = time.process_time()
        data, self._replies = self._replies, b""
        data += self.frames() if self.run else b""
        self.own_s += time.process_time() - began
        return data

    def close(self) -> None:
        pass

    def frames(self) -> bytes:
        """For one read."""
        return b"".join(self._full_report() for _ in range(REPORTS_A_READ))

    def report(self, events: np.ndarray, ticks: int, finished: bool = False) -> bytes:
        """`events` are rows of a time and a channel."""
        status = struct.pack("<HHIHHII", 0, finished, ticks, 0, 0, self._sent, 0)
        self._sent += len(events)
        header = bytes([link.VERSION, link.Message.REPORT, 0, self.run])
        return encode_frame(header + status + events.astype("<u4").tobytes())

    def _full_report(self) -> bytes:
        numbers = self._sent + np.arange(EVENTS_A_REPORT)
        events = np.stack([numbers // 4, numbers % CHANNELS], axis=1)
        return self.report(events, events[-1, 0])


def main() -> None:
    port = Firehose()
    with Device(port) as device, tempfile.TemporaryDirectory() as folder:
        counted = {"tick_hz": device.identity.tick_hz, "channels": range(CHANNELS)}
        run = Run(parameters=Parameters(), input=Input(), folder=Path(folder), **counted)
        observer = Observer(run)
        device.start()
        began = time.process_time()
        for count in (500_000, 5_000_000):
            while device.status.received < count:
                observer.take(device.poll())
            rate = device.status.received / (time.process_time() - began - port.own_s)
            peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
            lost = device.status.lost
            print(f"{count:>9,} events: {rate:,.0f} a second, {lost} lost, {peak_mb:.0f} MB")
        observer.close()


if __name__ == "__main__":
    main()
