"""A board, or an emulated one, as a Python object."""

import atexit
import logging
import math
import re
import struct
import time
import zlib
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import closing, suppress
from itertools import groupby
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from ...spec import link as spec
from ...spec.errors import InputError, ToolError
from ...spec.registers import locate
from .arming import asks_to_disarm
from .blocks import Blocks
from .connection import Connection
from .ledger import Ledger, Status, nearest
from .port import Port, ReadAhead, SerialPort, TappedPort, open_port
from .pulses import Fill, checked
from .signal import SignalBlock, SignalReceiver, checked_choice
from .streaming import SampleStream

logger = logging.getLogger(__name__)

_LAST_WORD_S = 1  # how long we try to disarm a device on our way out
_MOST_IDENTITY_BYTES = 1 << 16


class Device:
    """A device on the framed link. `port` is a `Port`, or a name that `open_port` takes.

    Raises `InputError` if the port cannot be opened or a setting is wrong, and `ToolError` if the
    device is silent for `patience_s`, speaks another version, or goes away. Use it from one thread.
    With `disarm` that is its first deed, and a device that cannot be heard has its run ended.
    """

    def __init__(
        self,
        port: str | Port,
        *,
        baud: int = spec.DEFAULT_BAUD,
        patience_s: float = 4,
        disarm: bool = False,
    ) -> None:
        opened = open_port(port, baud) if isinstance(port, str) else port
        self._ledger, self._signal = Ledger(run=-1), SignalReceiver()
        self._connection = Connection(
            opened, lambda report: self._ledger.add(report), patience_s, self._add_signal
        )
        self._last_run = 0
        self._stream: SampleStream | None = None
        self._last_tick: int | None = None
        self._patience_s, self._closed = patience_s, False
        self._end_is_set = False  # not while the last tick is too far off for its 32-bit register
        try:
            self.identity = self._identify()
        except BaseException:
            with suppress(ToolError), closing(opened):
                if disarm:  # only this register's address is known without the identity
                    stop = spec.link_registers()["stop"].address
                    self._connection.insist(stop, spec.Stop.NOW, _LAST_WORD_S)
            raise
        block_bytes = self.identity.block_bytes
        self._blocks = Blocks(self._connection, block_bytes) if block_bytes else None
        every = self.identity.registers | self.identity.link_registers
        self.registers = {each.name: each for each in every if each.name not in spec.OWN_REGISTERS}
        self.stimulates = self._connection.wary = "armed" in self.registers
        if disarm:
            self.disarm()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *details: object) -> None:
        self.close()

    def close(self) -> None:
        """Disarm the device, and close the port. A run that has not ended goes on."""
        if self._closed:
            return
        self._closed = True
        atexit.unregister(self.close)
        try:
            self.disarm(_LAST_WORD_S)
        except ToolError:
            logger.warning(
                "The device has not confirmed that it is disarmed. Check its pin `armed`."
            )
        finally:
            self._connection.port.close()

    def disarm(self, patience_s: float | None = None) -> None:
        """If it can be armed. The request goes out even if nothing comes back."""
        if self.stimulates:
            address = self.registers["armed"].address
            self._connection.insist(address, 0, patience_s or self._patience_s)

    @property
    def port_name(self) -> str:
        return self._connection.port.name

    @property
    def status(self) -> Status:
        return self._ledger.status

    @property
    def seconds(self) -> float:
        """The device's own time in this run."""
        return self.status.ticks / self.identity.tick_hz

    @property
    def errors(self) -> dict[str, str]:
        """The error flags that this run has raised, with what each means."""
        flags = self.status.error_flags
        return {k: v for bit, (k, v) in enumerate(self.identity.errors.items()) if flags >> bit & 1}

    def errors_from_s(self) -> dict[str, float]:
        """When each of those flags rose, by the device's clock.

        A device that keeps no such times has only its reports. Its flags are taken to have risen
        at the last report without them, unless they would then deny a stimulus.
        """
        names, flagged = list(self.identity.errors), self._ledger.first_flagged
        for bit in flagged.keys() - self._ledger.error_ticks.keys():
            last_without, first_with = flagged[bit]
            tick = first_with if self.stimulates else last_without
            if "error_ticks" in self.registers:
                low_bits = self.read(f"error_ticks[{bit}]")
                tick = nearest(low_bits - self.identity.first_tick, tick)
            self._ledger.error_ticks[bit] = tick
        ticks = self._ledger.error_ticks.items()
        return {names[bit]: tick / self.identity.tick_hz for bit, tick in ticks if bit < len(names)}

    @property
    def last_tick(self) -> int | None:
        """With which the run is to end."""
        return self._last_tick

    @property
    def gaps(self) -> list[int]:
        """The places among the last poll's events before which some are missing."""
        return self._ledger.gaps

    @property
    def damaged_frames(self) -> int:
        return self._connection.decoder.damaged

    def tap(self, listener: Callable[[bytes], object]) -> None:
        """From now on, give `listener` all the bytes that come from the device."""
        self._connection.port = TappedPort(self._connection.port, listener)

    def read(self, key: str) -> Any:
        """A register, as a number or a list. `key` is `name`, `name[3]` or `name[0:8]`."""
        if self.fixes(key):
            raise InputError(f"{key} is fixed in the bitstream. Build again to change it.")
        register, span = locate(self.registers, key)
        # A block's replies would crowd the signal off the wire.
        reader = self._blocks if self._blocks and not self._signal.channels else self._connection
        words = reader.read(register.address + span.start, len(span))
        values = [register.decode(word) for word in words]
        return values if register.count and not re.search(r"\[\s*\d+\s*\]", key) else values[0]

    def write(self, settings: Mapping[str, Any]) -> None:
        """Set registers, also during a run. All are checked before the first is written.

        A key is as for `read`. One value fills an array; a list has one value for each element.
        A parameter that the bitstream `fixes` may be named too, with the value that it has.
        `armed=0` is carried out first, even beside a wrong setting, and `armed=1` last.
        """
        if asks_to_disarm(settings):
            self.disarm()
        fills = self.plan(settings)
        arming = (self.registers["armed"].address, 1, 1) if self.stimulates else None
        self._write(fill for fill in fills if fill != arming)
        if arming in fills and not asks_to_disarm(settings):
            self._arm()

    def plan(self, settings: Mapping[str, Any]) -> list[tuple[int, int, int]]:
        """What `write` would send: addresses, counts and words. Raises `InputError`."""
        fills = [fill for key, value in settings.items() for fill in self._fills(key, value)]
        return checked(fills, self.identity, self._connection.read)

    def fixes(self, key: str) -> bool:
        """Whether `key` is a parameter of the bitstream that no register changes."""
        return key in self.identity.parameters and key not in self.registers

    def reset(self) -> None:
        """Abandon any run. The registers keep their values."""
        self._last_run = self._current_run() or self._last_run
        self._ledger = Ledger(run=-1)
        self._control("run", 0)

    def start(self, ticks: int | None = None, samples: Iterable[NDArray] | None = None) -> None:
        """Begin a run at time 0, to last `ticks` or until `stop`.

        `samples` are blocks of frames, time by channel, for a device with `source=host`.
        """
        if samples is not None and not self.identity.streamed_bits:
            raise InputError("this device takes no samples from us. Build it with source=host.")
        self.reset()
        run = self._last_run % 255 + 1
        self._ledger = Ledger(run, self.identity.first_tick)
        self._signal.new_run()
        if not self._signal.channels:
            self.pick_signal([])  # an earlier host may have left it on
        if tag := self.registers.get("sync_tag"):  # no word of the code is as short as a second
            self._control(tag.name, int(time.time()) % 2**tag.width)
        self._end_after(ticks)
        self._control("run", run)
        if samples is not None:
            self._stream = SampleStream(self._connection, samples, self.identity.streamed_bits)

    def run_under_way(self) -> bool:
        """Whether the device is in a run that has not ended. If so, `status` follows that run."""
        if is_new := (run := self._current_run()) != self._ledger.run:
            self._ledger = Ledger(run, self.identity.first_tick)
        while run and not self._ledger.begun:
            self._connection.listen()
        if is_new:
            self._signal.new_run()  # a packet cannot be placed before the time is known
        return bool(run) and not self.status.finished

    def join(self, ticks: int | None = None) -> None:
        """Follow the run that is under way, or end it after `ticks`. Its past counts as lost."""
        if not self.run_under_way():
            raise InputError("the device has no run under way to join. Leave out --join.")
        if ticks is not None:
            self._end_after(self.status.ticks + ticks)

    def stop(self) -> None:
        """End the run now. Go on polling until `status.finished`, for the last events."""
        self._last_tick = None
        self._control("stop", spec.Stop.NOW)

    def poll(self) -> NDArray[np.void]:
        """The events that have arrived, as `DEVICE_EVENT`. It waits a few milliseconds at most."""
        if self._stream:
            self._stream.advance(self.status.consumed)
        self._watch_the_end()
        self._connection.listen()
        if self._ledger.superseded:
            raise ToolError("the run was cut off: the device was reset, or another host took it.")
        return self.take()

    def take(self) -> NDArray[np.void]:
        """The events that have already been read from the port, even after an error."""
        return self._ledger.take()

    def events(self) -> Iterator[NDArray[np.void]]:
        """Each poll's events, possibly none, until the run has finished."""
        while not self.status.finished:
            yield self.poll()
        yield self.take()

    def pick_signal(self, channels: Iterable[int] | str) -> None:
        """Have these channels' samples sent, or "all", or with an empty list none.

        It holds from the next frame, and for later runs. Raises `InputError` if they cannot fit.
        """
        chosen = checked_choice(self.identity, channels)
        if not self.identity.signal:
            return
        self._control("signal_on", 0)  # no packet of the last choice follows its reply
        self._signal.choose(chosen)
        if not chosen:
            return
        if isinstance(self._connection.port, SerialPort):
            self._connection.port = ReadAhead(self._connection.port)
        picks = np.isin(range(self.identity.channels), chosen).astype(int).tolist()
        self._write(_runs(self.identity.link_registers["signal_pick"].address, picks))
        self._control("signal_on", 1)

    def take_signal(self) -> list[SignalBlock]:
        """The samples that polls have brought since the last call. Lost frames are left out."""
        return self._signal.take()

    def _add_signal(self, packet: bytes) -> None:
        ledger = self._ledger
        if packet[3] == ledger.run and not ledger.superseded:
            self._signal.add(packet, ledger.status.ticks)

    def _identify(self) -> spec.Identity:
        (size,) = self._connection.read(spec.IDENTITY_BASE, 1)
        count = math.ceil(min(size, _MOST_IDENTITY_BYTES) / 4)
        words = self._connection.read(spec.IDENTITY_BASE + 1, count)
        try:
            return spec.Identity.from_bytes(struct.pack(f"<{len(words)}I", *words)[:size])
        except (zlib.error, ValueError, LookupError, TypeError):
            raise ToolError("the device's identity is unreadable. Load it again.") from None

    def _write(self, fills: Iterable[Fill]) -> None:
        if self._blocks:
            return self._blocks.write(fills)
        for fill in fills:
            self._connection.fill(*fill)

    def _arm(self) -> None:
        atexit.unregister(self.close)
        atexit.register(self.close)
        address = self.registers["armed"].address
        if "armings" not in self.registers:
            return self._connection.fill(address, 1, 1)
        # A blind retry could arm it again after it had disarmed itself.
        before = self.read("armings")
        while not self._connection.write_once(address, 1) and self.read("armings") == before:
            pass

    def _current_run(self) -> int:
        return self._connection.read(self.identity.link_registers["run"].address, 1)[0]

    def _control(self, name: str, value: int) -> None:
        self._connection.fill(self.identity.link_registers[name].address, 1, value)

    def _end_after(self, ticks: int | None) -> None:
        self._stream, self._last_tick = None, None if ticks is None else ticks - 1
        self._end_is_set = False
        self._control("stop", spec.Stop.NEVER)
        if "fires_until" in self.registers:
            self.write({"fires_until": 0})
        self._watch_the_end()

    def _watch_the_end(self) -> None:
        last = self._last_tick
        if last is None:
            return
        if self.status.ticks > last + 1:  # a joined run passed it before the device was told
            self.stop()
        elif not self._end_is_set and last - self.status.ticks < 2 ** (spec.TIME_BITS - 1):
            self._control("last_tick", last + self.identity.first_tick)
            self._control("stop", spec.Stop.AFTER_LAST_TICK)
            self._end_is_set = True

    def _fills(self, key: str, value: Any) -> Iterator[tuple[int, int, int]]:
        if self.fixes(key):
            if not _same(value, fixed := self.identity.parameters[key]):
                raise InputError(
                    f"{key} is fixed in the bitstream at {fixed}, not {value}. Build again to "
                    "change it."
                )
            return
        register, span = locate(self.registers, key)
        if not register.writable:
            raise InputError(f"{register.name} can only be read.")
        yield from _runs(register.address + span.start, register.encode_each(key, value, len(span)))


def _runs(address: int, words: Iterable[int]) -> Iterator[tuple[int, int, int]]:
    """The fills that write `words` from `address` on."""
    for word, run in groupby(words):
        count = len(list(run))
        yield address, count, word
        address += count


def _same(given: Any, fixed: Any) -> bool:
    """A value from the command line is still text."""
    try:
        return float(given) == float(fixed)
    except (TypeError, ValueError):
        return str(given).strip().lower() == str(fixed).lower()
