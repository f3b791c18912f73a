"""Commands and their replies, over a wire that may damage either."""

import math
import random
import struct
import time
from collections.abc import Callable

from ...spec.errors import ToolError
from ...spec.link import PING_S, VERSION, WORDS_PER_FILL, Message
from ...spec.registers import ADDRESS_BITS
from .frames import FrameDecoder, encode_frame
from .port import Port

_RETRY_S = 0.25
_URGENT_RETRY_S = 0.05
_BLIND_S = 1.5  # longer than a loop's usual silence
_LONGEST_STEP_S = 0.2  # a longer pause was ours, and says nothing of the device
_LEGACY = "A design that speaks another protocol needs --protocol, as in --protocol legacy."


class Connection:
    """Sends commands one at a time, and hands every report and packet of signal to its callback.

    `patience_s` is how long the device may stay silent, or leave a command unanswered. Any frame
    keeps a loop armed, and a host that cannot hear it must not. So once something has been sent,
    nothing follows until the device is heard or, unless we are `wary`, a long time passes.
    """

    def __init__(
        self,
        port: Port,
        on_report: Callable[[bytes], None],
        patience_s: float,
        on_signal: Callable[[bytes], None] = lambda packet: None,
    ) -> None:
        self.port = port
        self.decoder = FrameDecoder()
        self.waited_s = 0.0  # a clock that stands still while we are not listening
        self._on_report, self._on_signal, self._patience_s = on_report, on_signal, patience_s
        self._tag = random.randrange(256)  # unlike a stale reply's, most likely
        self._reply: bytes | None = None
        self._clock = time.monotonic()
        self._heard_at = self._pinged_at = self._sent_at = 0.0
        self.wary = self._ever_heard = self._any_bytes = False
        self._answered = True

    @property
    def may_send(self) -> bool:
        return self._answered or (not self.wary and self.waited_s - self._sent_at > _BLIND_S)

    def send(self, message: Message, field: int = 0, body: bytes = b"") -> None:
        self._answered, self._sent_at = False, self.waited_s
        self.port.write(encode_frame(struct.pack("<BBH", VERSION, message, field) + body))

    def listen(self, *, ping: bool = True) -> None:
        """Take in what has arrived, and tell the device that we are still here."""
        data = self.port.read()
        now = time.monotonic()
        self.waited_s += min(now - self._clock, _LONGEST_STEP_S)
        self._clock = now
        self._any_bytes |= bool(data)
        for payload in self.decoder.feed(data):
            self._dispatch(payload)
        if self.waited_s - self._heard_at > self._patience_s:
            raise ToolError(self._silence())
        if self.waited_s - self._pinged_at > PING_S and self.may_send and ping:
            self._pinged_at = self.waited_s
            self.send(Message.PING)

    def read(self, address: int, count: int) -> list[int]:
        words: list[int] = []
        while len(words) < count:
            wanted = min(count - len(words), WORDS_PER_FILL)
            reply = self._command(Message.READ, address + len(words), wanted, 0)
            if not reply or len(reply) % 4:
                raise ToolError(f"the device on {self.port.name} gave a malformed reply.")
            words += [word for (word,) in struct.iter_unpack("<I", reply)]
        return words[:count]

    def fill(self, address: int, count: int, value: int) -> None:
        for first in range(0, count, WORDS_PER_FILL):
            self._command(Message.WRITE, address + first, min(count - first, WORDS_PER_FILL), value)

    def write_once(self, address: int, value: int) -> bool:
        """For a write that must not be carried out twice. Tells whether its reply came in time."""
        return self._ask(Message.WRITE, address, 1, value, math.inf, _RETRY_S) is not None

    def insist(self, address: int, value: int, patience_s: float) -> None:
        """Write, again and again, even to a device that has long been silent."""
        self._heard_at = self.waited_s
        reply = self._ask(Message.WRITE, address, 1, value, _URGENT_RETRY_S, patience_s)
        if reply is None:
            raise ToolError(f"the device on {self.port.name} gives no reply. Check its cable.")

    def _command(self, message: Message, address: int, count: int, value: int) -> bytes:
        """It may safely be carried out twice, so a lost reply needs only a retry."""
        reply = self._ask(message, address, count, value, _RETRY_S, 2 * self._patience_s)
        if reply is None:
            raise ToolError(
                f"the device on {self.port.name} talks, but gives no reply to commands. "
                "Check the wire to its receive pin."
            )
        return reply

    def _ask(
        self, message: Message, address: int, count: int, value: int, every_s: float, most_s: float
    ) -> bytes | None:
        self._tag, self._reply = (self._tag + 1) % 256, None
        body = struct.pack("<II", address | count - 1 << ADDRESS_BITS, value % 2**32)
        began = due_at = self.waited_s
        while self._reply is None and self.waited_s - began <= most_s:
            if self.waited_s >= due_at and (self.may_send or every_s == _URGENT_RETRY_S):
                due_at = self.waited_s + every_s
                self.send(message, self._tag, body)
            self.listen(ping=self.waited_s < due_at)
        return self._reply

    def _dispatch(self, payload: bytes) -> None:
        if payload[0] != VERSION:
            raise ToolError(
                f"the device on {self.port.name} speaks protocol version {payload[0]}, and this "
                f"program version {VERSION}. Upgrade Rheobase, or build the bitstream again."
            )
        if len(payload) >= 4 and payload[1] == Message.SIGNAL:
            return self._on_signal(payload)  # it tells of no stimulus, so it keeps nothing armed
        if len(payload) < 4 or payload[1] not in (Message.REPLY, Message.REPORT):
            return  # such as our own frames, on a port that echoes
        self._heard_at, self._ever_heard, self._answered = self.waited_s, True, True
        if payload[1] == Message.REPORT:
            self._on_report(payload)
        elif payload[3] == self._tag:
            self._reply = payload[4:]

    def _silence(self) -> str:
        name = self.port.name
        if self._ever_heard:
            return f"the device on {name} has fallen silent. Check its power and its cable."
        if self._any_bytes:
            return (
                f"no reply from {name} makes sense. Check that --baud is the bitstream's, and that "
                f"the board holds a Rheobase design with the framed link. {_LEGACY}"
            )
        return (
            f"no reply from {name}. Check that it is the board's port (some boards have two), and "
            f"that the bitstream is loaded, as with `rheobase build --program`. {_LEGACY}"
        )
