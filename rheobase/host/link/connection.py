"""Commands and their replies, over a wire that may damage either."""

import math
import random
import struct
import time
from collections.abc import Callable, Iterator, Sequence
from itertools import chain, repeat, takewhile

from ...spec.errors import ToolError
from ...spec.link import IDENTITY_BASE, PING_S, REPLY_WORDS, VERSION, WORDS_PER_FILL, Message
from ...spec.registers import ADDRESS_BITS
from .frames import FrameDecoder, encode_frame
from .port import Port

_RETRY_S = 0.25
_URGENT_RETRY_S = 0.05
_BLIND_S = 1.5  # longer than a loop's usual silence
_LONGEST_STEP_S = 0.2  # a longer pause was ours, and says nothing of the device
_LEGACY = "A design that speaks another protocol needs --protocol, as in --protocol legacy."


def _span(address: int, count: int) -> bytes:
    return struct.pack("<I", address | count - 1 << ADDRESS_BITS)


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
        self._awaited: list[int] = []
        self._replies: dict[int, bytes] = {}  # by those tags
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
            words += self._words(reply)
        return words[:count]

    def read_block(self, address: int, count: int) -> list[int]:
        """One try. Gives the words up to the first reply that was lost."""
        span, frames = _span(address, count), math.ceil(count / REPLY_WORDS)
        replies = self._block(Message.READ_BLOCK, 0, span, frames)
        return [word for reply in replies for word in self._words(reply)][:count]

    def write_block(self, address: int, words: Sequence[int], size: int) -> bool:
        """One try, with `size` bytes for each signed word. Tells whether it is known to be done."""
        values = b"".join(word.to_bytes(size, "little", signed=True) for word in words)
        body = _span(address, len(words)) + values
        return bool(self._block(Message.WRITE_BLOCK, size - 1, body, 1))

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
            raise self._no_reply()
        return reply

    def _ask(
        self, message: Message, address: int, count: int, value: int, every_s: float, most_s: float
    ) -> bytes | None:
        (tag,) = self._await_tags(1)
        body = _span(address, count) + struct.pack("<I", value % 2**32)
        self._send_until({tag}, repeat((message, tag, body)), every_s, most_s)
        return self._replies.get(tag)

    def _block(self, message: Message, top_byte: int, body: bytes, frames: int) -> list[bytes]:
        """Its replies, up to the first that is missing.

        Copies of a block could pile up on a slow wire. So a short block follows in their place,
        which the device answers only once the first is done or lost.
        """
        probe, *tags = self._await_tags(1 + frames)
        probes = repeat((Message.READ_BLOCK, probe, _span(IDENTITY_BASE, 1)))
        tries = chain([(message, tags[0] | top_byte << 8, body)], probes)
        if not self._send_until({probe, tags[-1]}, tries, _RETRY_S, 2 * self._patience_s):
            raise self._no_reply()
        return [self._replies[tag] for tag in takewhile(self._replies.__contains__, tags)]

    def _await_tags(self, count: int) -> list[int]:
        self._awaited, self._replies = [(self._tag + 1 + n) % 256 for n in range(count)], {}
        self._tag = self._awaited[-1]
        return self._awaited

    def _send_until(
        self,
        tags: set[int],
        tries: Iterator[tuple[Message, int, bytes]],
        every_s: float,
        most_s: float,
    ) -> bool:
        """Tells whether one of `tags` was answered. Any awaited reply renews our patience."""
        began = due_at = self.waited_s
        while tags.isdisjoint(self._replies):
            if self.waited_s - began > most_s:
                return False
            if self.waited_s >= due_at and (self.may_send or every_s == _URGENT_RETRY_S):
                due_at = self.waited_s + every_s
                self.send(*next(tries))
            replies = len(self._replies)
            self.listen(ping=self.waited_s < due_at)
            if len(self._replies) > replies:
                began, due_at = self.waited_s, self.waited_s + every_s
        return True

    def _words(self, reply: bytes) -> list[int]:
        if not reply or len(reply) % 4:
            raise ToolError(f"the device on {self.port.name} gave a malformed reply.")
        return [word for (word,) in struct.iter_unpack("<I", reply)]

    def _no_reply(self) -> ToolError:
        return ToolError(
            f"the device on {self.port.name} talks, but gives no reply to commands. "
            "Check the wire to its receive pin."
        )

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
        elif payload[3] in self._awaited:
            self._replies[payload[3]] = payload[4:]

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
