"""Register maps as data. The hardware, the host's driver and `show` all come from one."""

import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Any, Self

import numpy as np

from .errors import InputError, look_up, unknown_name

ADDRESS_BITS = 20
DATA_BITS = 32
_FLOAT_SLACK = 1e-6  # of a step


@dataclass(frozen=True)
class Register:
    """One 32-bit word at `address`, or an array of `count` of them, such as one a channel.

    A user's value is the stored integer times `step`; `default` and `limits` are in users' terms.
    An array's `default` may have a value for each element. If it has a `row` of elements for each
    channel, a list as long as that serves every channel. A value between two steps goes to the
    nearer, unless it is a least time that `rounds_up`.
    `record` sets a register back to its default unless it is `kept` between runs.
    A `bulk` array is loaded with many different values, which is worth the link's block messages.
    """

    name: str
    help: str
    width: int
    default: float | Sequence[float] = 0
    count: int | None = None
    writable: bool = True
    signed: bool = False
    step: float = 1
    unit: str = ""
    limits: tuple[float, float] | None = None
    kept: bool = False
    row: int = 1
    rounds_up: bool = False
    address: int = 0  # a `RegisterMap` assigns it
    bulk: bool = field(default=False, kw_only=True)

    @property
    def words(self) -> int:
        return self.count or 1

    @property
    def index_bits(self) -> int:
        return (self.words - 1).bit_length()

    @property
    def reset_value(self) -> int:
        return self.encode(self.default)

    @property
    def reset_values(self) -> list[int]:
        """Each element's."""
        return self.encode_each(self.name, self.default, self.words)

    @property
    def default_pattern(self) -> list[float]:
        """The shortest run of values whose repetition gives every element's default."""
        values: list[float] = np.ravel(self.default).tolist()
        lengths = (n for n in range(1, len(values) + 1) if len(values) % n == 0)
        return next(values[:n] for n in lengths if values[n:] == values[:-n])

    @property
    def shift(self) -> int:
        """Its lowest bit in its word."""
        return 0

    @property
    def where(self) -> str:
        return f"0x{self.address:05x}"

    @property
    def access(self) -> str:
        return "read, write" if self.writable else "read"

    @property
    def meaning(self) -> str:
        """Its help, its number format and its value after reset."""
        facts = [self.help, "1 bit" if self.width == 1 else f"{self.width} bits"]
        if self.signed:
            facts[-1] += ", signed"
        if self.step != 1:
            facts.append(f"in steps of {self.step:g} {self.unit}".strip())
        if self.rounds_up:
            facts.append("rounded up")
        if self.writable:
            values = [f"{each:g}" for each in self.default_pattern]
            if 1 < len(values) < self.words:
                values.append("...")
            facts.append(f"{', '.join(values)} after reset")
        return "; ".join(facts)

    def encode(self, value: Any) -> int:
        """The stored integer for a user's value. Raises `InputError` if there is none."""
        half = 2 ** (self.width - 1)
        least, most = (-half, half - 1) if self.signed else (0, 2 * half - 1)
        low, high = self.limits or (least * self.step, most * self.step)
        try:
            number = float(str(value).lower().replace("true", "1").replace("false", "0"))
        except ValueError:
            number = math.nan
        if not low <= number <= high or (self.step == 1 and not number.is_integer()):
            kind = "a whole number" if self.step == 1 else "a number"
            unit = f" ({self.unit})" if self.unit else ""
            raise InputError(
                f"{self.name} must be {kind} from {low:.10g} to {high:.10g}{unit}, not {value!r}."
            )
        steps = number / self.step
        stored = math.ceil(steps - _FLOAT_SLACK) if self.rounds_up else round(steps)
        return min(max(stored, least), most)

    def encode_each(self, key: str, value: Any, count: int) -> list[int]:
        """For the `count` elements that `key` names. One value fills them; a list has one each."""
        values = self.pattern(key, value, count)
        return [self.encode(each) for each in values] * (count // len(values))

    def pattern(self, key: str, value: Any, count: int) -> list[Any]:
        """A user's value or list, as values whose repetition fills `count` elements."""
        values = (
            value.strip("[] ").split(",") if isinstance(value, str) else np.ravel(value).tolist()
        )
        row = self.row if count == self.words else 1
        if len(values) not in (1, row, count):
            shared = f", {row} for every channel," if 1 < row < count else ""
            raise InputError(f"{key} takes one value{shared} or {count}, not {len(values)}.")
        return values

    def decode(self, word: int) -> float:
        """The user's value of a word that was read."""
        stored = word % 2**self.width
        if self.signed and stored >> (self.width - 1):
            stored -= 2**self.width
        return stored * self.step


@dataclass(frozen=True)
class SpiField(Register):
    """Some bits of the one word that a write-only SPI port takes."""

    lowest_bit: int = 0

    @property
    def shift(self) -> int:
        return self.lowest_bit

    @property
    def where(self) -> str:
        return f"SPI {self.lowest_bit + self.width - 1}:{self.lowest_bit}"

    @property
    def access(self) -> str:
        return "write"


class RegisterMap:
    """Registers in order from `base`, each aligned to the power of two that holds it."""

    def __init__(self, registers: Iterable[Register], base: int = 0) -> None:
        self._registers: dict[str, Register] = {}
        for register in registers:
            size = 2**register.index_bits
            base += -base % size
            self._registers[register.name] = replace(register, address=base)
            base += size
        if base > 2**ADDRESS_BITS:
            raise InputError(
                "the registers do not fit their address space. Make the design smaller."
            )

    def __iter__(self) -> Iterator[Register]:
        return iter(self._registers.values())

    def __or__(self, other: "RegisterMap") -> "RegisterMap":
        """Both maps, with every register at the address that it has."""
        return self.from_description([*self.describe(), *other.describe()])

    def __contains__(self, name: str) -> bool:
        return name in self._registers

    def __getitem__(self, name: str) -> Register:
        return look_up("register", name, self._registers)

    def describe(self) -> list[dict[str, Any]]:
        """As plain data, without the fields that have their usual value."""
        usual = asdict(Register("", "", 0, address=-1))
        return [{k: v for k, v in asdict(each).items() if v != usual[k]} for each in self]

    @classmethod
    def from_description(cls, entries: Iterable[dict[str, Any]]) -> Self:
        """The map that `describe` gave. Fields that a later release adds are passed over."""
        known = Register.__dataclass_fields__
        result = cls(())
        for entry in entries:
            register = Register(**{"help": "", **{k: v for k, v in entry.items() if k in known}})
            result._registers[register.name] = register
        return result


def register_name(key: str) -> str:
    """A setting's key without its index."""
    return key.partition("[")[0].strip()


def locate(registers: Mapping[str, Register], key: str) -> tuple[Register, range]:
    """The register and the elements that `name`, `name[3]` or `name[0:8]` means."""
    match = re.fullmatch(r"(\w+)\s*(?:\[\s*(\d+)\s*(?::\s*(\d+)\s*)?\])?", key.strip())
    if match is None or match[1] not in registers:
        raise unknown_name("register", key, registers)
    register = registers[match[1]]
    first = int(match[2] or 0)
    stop = int(match[3] or first + 1) if match[2] else register.words
    if not first < stop <= register.words:
        raise InputError(f"there is no {key}: {match[1]} runs from 0 to {register.words - 1}.")
    return register, range(first, stop)


def in_write_order(*layers: Mapping[str, Any]) -> dict[str, Any]:
    """Settings of which later layers win, even where `k` and `k[3]` name the same register."""
    merged: dict[str, Any] = {}
    for layer in layers:
        merged = {key: value for key, value in merged.items() if key not in layer} | dict(layer)
    return merged


def with_defaults(register: Register, values: Sequence[float]) -> Register:
    """`register` as an array, with an element for each of `values`."""
    default = values[0] if len(set(values)) == 1 else tuple(values)
    return replace(register, default=default, count=len(values))
