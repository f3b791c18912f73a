"""Nets, and expressions on them.

An operator's operands are as wide as each other, and every extension is spelled out. So Verilog's
rules of width have nothing left to decide, and an expression means the same wherever it is put.
The functions that make expressions also simplify them.
"""

import operator
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import reduce
from typing import Any

from .internals import Place

_BITWISE = {"&": operator.and_, "|": operator.or_, "^": operator.xor}
_ORDERS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_OPPOSITES = {"==": "!=", "!=": "==", "<": ">=", ">=": "<", ">": "<=", "<=": ">"}
COMPARISONS = tuple(_OPPOSITES)
LEAST_TABLE = 8  # so many constants are written as a table
ARITHMETIC = ("+", "-", "negate", "*", "/", "%", "<<", ">>", ">>>")


@dataclass(eq=False)
class Net:
    """A wire or a register in one module."""

    width: int
    signed: bool = False
    labels: Mapping[int, str] = field(default_factory=dict)
    wishes: list[str] = field(default_factory=list)  # the names that it would like, best first
    kept: bool = False  # the source named it, so it is not folded into its reader
    alone: bool = False  # Verilog needs a net here
    piece: Any = None
    place: Place | None = None
    name: str = ""
    pinned: bool = False  # it has the attribute `keep`, so it stays whole even with no reader


@dataclass(frozen=True)
class Expr:
    """Besides Verilog's operators, `op` can be:

    const    `detail` is the value, which may be negative
    net      `detail` is the net and the lowest bit
    cat      the operands, from the lowest
    repeat   one bit
    choice   condition, value, condition, value, ..., and the value otherwise
    bit      a whole net, and the index of one bit of it
    table    an index into the tuple `detail`

    For a product or a comparison, `detail` says whether it is signed.
    """

    op: str
    width: int
    operands: "tuple[Expr, ...]" = ()
    detail: Any = None

    @property
    def bits(self) -> int | None:
        """The value of a constant, as unsigned."""
        return self.detail & (1 << self.width) - 1 if self.op == "const" else None

    @property
    def whole_net(self) -> Net | None:
        return self.detail[0] if self.op == "net" and self.width == self.detail[0].width else None

    def reads(self) -> Iterator[tuple[Net, int, int]]:
        """Each net that it reads, with the range of bits."""
        if self.op == "net":
            yield self.detail[0], self.detail[1], self.detail[1] + self.width
        for each in self.operands:
            yield from each.reads()


def const(value: int, width: int) -> Expr:
    negative = width > 1 and -(1 << width - 1) <= value < 0
    return Expr("const", width, (), value if negative else value & (1 << width) - 1)


def read(net: Net) -> Expr:
    return Expr("net", net.width, (), (net, 0))


def cat(*parts: Expr) -> Expr:
    joined: list[Expr] = []
    for part in (inner for each in parts for inner in _operands("cat", each) if inner.width):
        last = joined[-1] if joined else const(0, 0)
        width = last.width + part.width
        if joined and last.bits is not None and part.bits is not None:
            joined[-1] = const(part.detail << last.width | last.bits, width)
        elif (last.op == part.op == "net" and part.detail == _after(last)) or (
            part.op == "repeat" == last.op and part.operands == last.operands
        ):
            joined[-1] = replace(last, width=width)
        else:
            joined.append(part)
    if len(joined) < 2:
        return joined[0] if joined else const(0, 0)
    return Expr("cat", sum(each.width for each in joined), tuple(joined))


def _after(bits: Expr) -> tuple[Net, int]:
    return bits.detail[0], bits.detail[1] + bits.width


def repeat(bit: Expr, times: int) -> Expr:
    if bit.bits is not None or times == 0:
        return const(-(bit.bits or 0), times)
    return bit if times == 1 else Expr("repeat", times, (bit,))


def invert(value: Expr) -> Expr:
    if value.bits is not None:
        return const(~value.bits & (1 << value.width) - 1, value.width)
    if value.op == "~":
        return value.operands[0]
    if value.op in COMPARISONS:
        return replace(value, op=_OPPOSITES[value.op])
    return Expr("~", value.width, (value,))


def bitwise(op: str, *operands: Expr) -> Expr:
    width = operands[0].width
    ones = (1 << width) - 1
    terms = [inner for each in operands for inner in _operands(op, each)]
    neutral = ones if op == "&" else 0
    fixed = reduce(_BITWISE[op], (each.bits for each in terms if each.bits is not None), neutral)
    terms = [each for each in terms if each.bits is None]
    if op != "^":
        terms = list(dict.fromkeys(terms))
    if not terms or (op != "^" and fixed == ones - neutral):
        return const(fixed, width)
    if op == "^" and fixed == ones:
        return invert(bitwise(op, *terms))
    if fixed != neutral:
        terms.append(const(fixed, width))
    return terms[0] if len(terms) == 1 else Expr(op, width, tuple(terms))


def reduction(op: str, value: Expr) -> Expr:
    """`op` is `r&`, `r|` or `r^`."""
    if value.bits is not None:
        ones = value.bits.bit_count()
        return const({"r&": ones == value.width, "r|": ones > 0, "r^": ones % 2}[op], 1)
    if value.op == "cat" and all(each.width == 1 for each in value.operands):
        return bitwise(op[1], *value.operands)
    if op == "r|":
        return compare("!=", value, const(0, value.width))
    return value if value.width == 1 else Expr(op, 1, (value,))


def add(op: str, a: Expr, b: Expr) -> Expr:
    """`op` is `+` or `-`. The result is as wide as the operands."""
    if a.bits is not None and b.bits is not None:
        return const(a.detail + b.detail if op == "+" else a.detail - b.detail, a.width)
    if b.bits == 0:
        return a
    if a.bits == 0:
        return b if op == "+" else Expr("negate", b.width, (b,))
    if b.bits is not None and b.detail < 0:
        op, b = "-" if op == "+" else "+", const(-b.detail, b.width)
    return Expr(op, a.width, (a, b))


def compare(op: str, a: Expr, b: Expr, signed: bool = False) -> Expr:
    """One whose result is fixed becomes a constant, since Verilator would warn of it."""
    if signed and (op in ("==", "!=") or max(map(_significant, (a, b))) < a.width):
        signed = False
    (a_low, a_high), (b_low, b_high) = _bounds(a, signed), _bounds(b, signed)
    if op in _ORDERS:
        if (result := _ORDERS[op](a_low, b_high)) == _ORDERS[op](a_high, b_low):
            return const(result, 1)
    elif a_high < b_low or b_high < a_low or a_low == a_high == b_low == b_high:
        return const((a_low == b_low) == (op == "=="), 1)
    if not signed and (width := max(map(_significant, (a, b)))) < a.width:
        a, b = part(a, 0, width), part(b, 0, width)
    labelled = a.whole_net is not None and a.whole_net.labels
    if a.width == 1 and op not in _ORDERS and b.bits is not None and not labelled:
        return a if b.bits == (op == "==") else invert(a)
    return Expr(op, 1, (a, b), signed)


def _significant(value: Expr) -> int:
    """Its width without leading zeros."""
    top = _operands("cat", value)[-1]
    return value.width if top.bits is None else value.width - top.width + top.bits.bit_length()


def _bounds(value: Expr, signed: bool) -> tuple[int, int]:
    half = 1 << value.width >> 1
    if value.bits is not None:
        number = value.bits - 2 * half * (signed and value.bits >= half)
        return number, number
    if signed and _significant(value) == value.width:
        return -half, half - 1
    return 0, (1 << _significant(value)) - 1


def cases(conditions: Sequence[Expr]) -> tuple[Expr, list[list[int]]] | None:
    """If they compare one thing with different constants: that thing, and each one's constants."""
    tests = [_operands("|", each) for each in conditions]
    flat = [test for each in tests for test in each]
    if not flat or any(test.op != "==" or test.operands[1].bits is None for test in flat):
        return None
    subjects, values = zip(*(test.operands for test in flat), strict=True)
    if len(set(subjects)) > 1 or len({each.bits for each in values}) < len(values):
        return None
    return subjects[0], [[test.operands[1].bits or 0 for test in each] for each in tests]


def choice(arms: Sequence[tuple[Expr, Expr]], otherwise: Expr) -> Expr:
    """The value of the first arm whose condition holds."""
    live: list[tuple[Expr, Expr]] = []
    for condition, value in arms:
        if condition.bits == 1:
            otherwise = value
            break
        if condition.bits is None:
            live.append((condition, value))
    if len(live) > 1 and (exclusive := cases([condition for condition, _ in live])):
        if sum(map(len, exclusive[1])) == 1 << exclusive[0].width:
            otherwise = otherwise if otherwise in [value for _, value in live] else live[-1][1]
        by_value: dict[Expr, list[Expr]] = {}
        for condition, value in live:
            by_value.setdefault(value, []).append(condition)
        live = [(bitwise("|", *c), value) for value, c in by_value.items() if value != otherwise]
        if otherwise == const(0, 1):
            return bitwise("|", otherwise, *(bitwise("&", *arm) for arm in live))
    while live and (simpler := _without_choosing(*live[-1], otherwise)):
        otherwise = simpler
        live.pop()
    if not live:
        return otherwise
    operands = [each for arm in live for each in arm]
    if len(live) == 1 and operands[0].op == "~" and otherwise.op != "choice":
        return choice([(invert(operands[0]), otherwise)], operands[1])
    return Expr("choice", otherwise.width, (*operands, *_operands("choice", otherwise)))


def as_table(arms: Sequence[tuple[Expr, Expr]], otherwise: Expr) -> Expr | None:
    """The same choice, if it gives constant words for most values of a plain number."""
    if arms and arms[-1][0].bits == 1:
        arms, otherwise = arms[:-1], arms[-1][1]
    found = cases([condition for condition, _ in arms]) if len(arms) >= LEAST_TABLE else None
    if not found or any(each.bits is None for each in (otherwise, *(v for _, v in arms))):
        return None
    index, matches = found
    labelled = index.whole_net is not None and index.whole_net.labels
    if labelled or otherwise.width == 1 or 2 * len(arms) < 1 << index.width:
        return None
    entries = {at: value for each, (_, value) in zip(matches, arms, strict=True) for at in each}
    words = (entries.get(at, otherwise).detail for at in range(1 << index.width))
    return Expr("table", otherwise.width, (index,), tuple(words))


def _without_choosing(condition: Expr, value: Expr, otherwise: Expr) -> Expr | None:
    if value == otherwise:
        return value
    if value.width == 1 and value.bits is not None:
        when = condition if value.bits else invert(condition)
        return bitwise("|" if value.bits else "&", when, otherwise)
    if value.width == 1 and otherwise.bits is not None:
        return _without_choosing(invert(condition), otherwise, value)
    return None


def arms_of(value: Expr) -> tuple[list[tuple[Expr, Expr]], Expr]:
    *arms, otherwise = value.operands
    return list(zip(arms[::2], arms[1::2], strict=True)), otherwise


def _operands(op: str, value: Expr) -> tuple[Expr, ...]:
    return value.operands if value.op == op else (value,)


class IndivisibleError(Exception):
    """Those bits can be had only by way of a net, as the high bits of a sum are."""


def part(value: Expr, start: int, stop: int) -> Expr:
    """Bits `start` to `stop` − 1 of `value`, or `IndivisibleError`."""
    width, op = stop - start, value.op
    if width == value.width:
        return value
    if op == "const" or width == 0:
        return const(value.detail >> start if width else 0, width)
    if op == "net":
        return Expr(op, width, (), (value.detail[0], value.detail[1] + start))
    if op == "repeat":
        return repeat(value.operands[0], width)
    if op == "cat":
        parts = []
        for each in value.operands:
            if max(start, 0) < min(stop, each.width):
                parts.append(part(each, max(start, 0), min(stop, each.width)))
            start, stop = start - each.width, stop - each.width
        return cat(*parts)
    if op == "choice":
        arms, otherwise = arms_of(value)
        arms = [(condition, part(each, start, stop)) for condition, each in arms]
        return choice(arms, part(otherwise, start, stop))
    if op == "~" or op in _BITWISE or (start == 0 and op in ("+", "-", "negate")):
        return _remade(value, [part(each, start, stop) for each in value.operands], width)
    if start == 0 and op == "*":
        return _remade(value, [part(e, 0, min(stop, e.width)) for e in value.operands], width)
    if start == 0 and op == "<<":
        return _remade(value, [part(value.operands[0], 0, stop), value.operands[1]], width)
    raise IndivisibleError


def substituted(value: Expr, replacement: Callable[[Net, int, int], Expr | None]) -> Expr:
    """`value`, with what `replacement` gives in place of a net's bits."""
    if value.op == "net":
        return replacement(*next(value.reads())) or value
    operands = [substituted(each, replacement) for each in value.operands]
    same = all(map(operator.is_, operands, value.operands))
    return value if same else _remade(value, operands, value.width)


def _remade(old: Expr, operands: list[Expr], width: int) -> Expr:
    op, new = old.op, Expr(old.op, width, tuple(operands), old.detail)
    if op in _BITWISE:
        return bitwise(op, *operands)
    if op in COMPARISONS:
        return compare(op, operands[0], operands[1], old.detail)
    match op:
        case "cat":
            return cat(*operands)
        case "repeat":
            return repeat(operands[0], width)
        case "~":
            return invert(operands[0])
        case "r&" | "r^":
            return reduction(op, operands[0])
        case "+" | "-":
            return add(op, *operands)
        case "negate":
            return add("-", const(0, width), operands[0])
        case "choice":
            return choice(*arms_of(new))
        case "bit" if (index := operands[1].bits) is not None:
            return part(operands[0], index, index + 1)
    return new
