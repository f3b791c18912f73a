"""How much of a core `record` needs for 128 channels of signal, and how much memory."""

import resource
import struct
import tempfile
import time
from dataclasses import replace

import numpy as np
from client import IDENTITY, Firehose

import rheobase
from rheobase.host.link.frames import encode_frame
from rheobase.spec import link
from rheobase.spec.signal import COUNT_BITS, PACKET_SAMPLES, signal_registers

CHANNELS = 128
RATE_HZ = 30_000
PACKETS_A_READ = 166  # 5 ms of them, which is how often `record` polls
EVENTS_A_READ = 10
MARKS_S = (10, 60, 120, 180)


class SampleFirehose(Firehose):
    """Gives every channel's samples and 2,000 events a second, as fast as they are taken."""

    def __init__(self) -> None:
        registers = link.link_registers(*signal_registers(CHANNELS))
        offer = link.SignalOffer(CHANNELS, 16, 0.195)
        super().__init__(
            replace(IDENTITY, channels=CHANNELS, link_registers=registers, signal=offer)
        )
        noise = np.random.default_rng(0).normal(0, 40, (PACKETS_A_READ, PACKET_SAMPLES))
        self._bodies = [row.tobytes() for row in noise.astype("<i2")]
        self._samples = 0

    def frames(self) -> bytes:
        made, head = [], struct.pack("<BBBBI", link.VERSION, link.Message.SIGNAL, 0, self.run, 0)
        for body in self._bodies:
            self._samples += PACKET_SAMPLES
            count = struct.pack("<I", self._samples % 2**COUNT_BITS * 2)
            made.append(encode_frame(head + body + count))
        ticks = self._samples // CHANNELS
        events = np.stack([np.full(EVENTS_A_READ, ticks - 1), np.arange(EVENTS_A_READ)], axis=1)
        return b"".join(made) + self.report(events, ticks, ticks > (MARKS_S[-1] + 3) * RATE_HZ)


def main() -> None:
    port, marks, began = SampleFirehose(), list(MARKS_S), []

    def note(live: rheobase.Live) -> None:
        spent_s = time.process_time() - port.own_s
        began.extend([] if began else [spent_s])
        if marks and live.seconds >= marks[0]:
            share = (spent_s - began[0]) / live.seconds
            peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
            print(f"after {marks.pop(0):>3} s of signal: {share:.2f} of a core, {peak_mb:.0f} MB")

    with tempfile.TemporaryDirectory() as folder:
        result = rheobase.record(port, signal="all", output=folder, on_poll=note, on_live=note)
    print(f"{result.summary['signal']['lost_frames']} frames lost")


if __name__ == "__main__":
    main()
