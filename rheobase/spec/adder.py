"""`adder`'s parameters, and the kinds of adder."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar

from .errors import InputError
from .parameters import Parameters, Setting, setting

WIDEST = 256


@dataclass(frozen=True)
class AdderKind:
    """A user's kind brings its `circuit` and its `model`. Ours are found by their name."""

    name: str
    summary: str
    approximates: bool = True
    connects_carry: bool = True  # from the approximate part into the exact part
    ripples: bool = False
    refused_modes: Mapping[int, str] = field(default_factory=dict)  # of `mea`, and why
    circuit: Callable[..., Any] | None = None
    model: Callable[..., Any] | None = None


_NO_GEAR_MODE_3 = (
    "it would leave two exact bits of the twelve, fewer than one of GeAr's four-bit segments"
)

# `rheobase.register_adder` adds to this.
KINDS = {
    kind.name: kind
    for kind in (
        AdderKind("exact", "the + operator, which an FPGA puts on its carry chain", False),
        AdderKind("ripple", "a chain of full adders, written as gates", False, ripples=True),
        AdderKind("cpreda", "each carry is predicted from the two bits below it"),
        AdderKind("aa2", "exact carries, and each sum bit is its carry's inverse"),
        AdderKind(
            "gear",
            "short overlapping adders side by side",
            connects_carry=False,
            refused_modes={3: _NO_GEAR_MODE_3},
        ),
        AdderKind("loa", "the lower-part OR adder"),
    )
}


@dataclass(frozen=True, kw_only=True)
class AdderOptions(Parameters):
    """How adders are built. A subclass has a field, named by `KIND_FIELD`, for their kind."""

    KIND_FIELD: ClassVar[str]

    connect_carry: bool = setting(
        None, "whether the approximate part's carry enters the exact part; unset, not for gear"
    )
    ripple: bool = setting(False, "write the exact part as gates, and not as the + operator")
    gear_r: int = setting(2, "GeAr's R: bits that a segment gives", unit="bits", limits=(1, WIDEST))
    gear_p: int = setting(2, "GeAr's P: bits that it looks back", unit="bits", limits=(0, WIDEST))

    @classmethod
    def settings(cls) -> list[Setting]:
        """The kind's choices are those of this moment, so they include users' own."""
        return [
            replace(each, choices=tuple(KINDS)) if each.name == cls.KIND_FIELD else each
            for each in super().settings()
        ]

    @property
    def adder_kind(self) -> AdderKind:
        return KINDS[getattr(self, self.KIND_FIELD)]

    def __getstate__(self) -> tuple[dict[str, Any], AdderKind]:
        """With the kind itself, since a worker process knows nothing of a user's."""
        return vars(self), self.adder_kind

    def __setstate__(self, state: tuple[dict[str, Any], AdderKind]) -> None:
        values, kind = state
        vars(self).update(values)
        KINDS[kind.name] = kind

    def derived(self) -> Iterator[tuple[str, Any]]:
        yield "connect_carry", self.adder_kind.connects_carry
        yield from super().derived()

    @property
    def in_gates(self) -> bool:
        """Whether the exact part is a chain of full adders."""
        return self.ripple or self.adder_kind.ripples

    def one_adder(self, width: int, approx_bits: int) -> "AdderParameters":
        """An adder with these options."""
        return AdderParameters(
            kind=self.adder_kind.name,
            width=width,
            approx_bits=approx_bits,
            connect_carry=self.connect_carry,
            ripple=self.ripple,
            gear_r=self.gear_r,
            gear_p=self.gear_p,
        )


@dataclass(frozen=True, kw_only=True)
class _Size(Parameters):
    """Apart from the options only so that `show` lists these first."""

    kind: str = setting("exact", "how the approximate bits are added")
    width: int = setting(12, "of the operands and the sum", unit="bits", limits=(1, WIDEST))
    approx_bits: int = setting(
        None, "how many low bits are approximate; unset, half", unit="bits", limits=(0, WIDEST)
    )


@dataclass(frozen=True, kw_only=True)
class AdderParameters(AdderOptions, _Size):
    """The sum wraps to `width` bits, and there is no carry in."""

    KIND_FIELD = "kind"

    top: str = setting("rheobase_adder", "name of the top Verilog module")

    @property
    def low_bits(self) -> int:
        """The width of the approximate part, which an exact kind lacks."""
        return self.approx_bits if self.adder_kind.approximates else 0

    def derived(self) -> Iterator[tuple[str, Any]]:
        yield "approx_bits", self.width // 2
        yield from super().derived()

    def check(self) -> None:
        if self.approx_bits > self.width:
            raise InputError(
                f"approx_bits must be at most width, {self.width}, not {self.approx_bits}."
            )
