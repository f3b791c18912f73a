"""One block's Amaranth values and steps, as Verilog's expressions and statements.

Whatever might need a net gets one here. `tidying` folds back those that do not.
"""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from amaranth import Mux

from ...spec.errors import InputError
from .expressions import (
    COMPARISONS,
    LEAST_TABLE,
    Expr,
    Net,
    add,
    bitwise,
    cat,
    choice,
    compare,
    const,
    invert,
    part,
    read,
    reduction,
    repeat,
)
from .hierarchy import Block
from .internals import ast, span
from .module import Arm, Assign, If, Statement
from .signals import Piece, Signals
from .source import Variables
from .steps import Step, Store, domain_signal, positions
from .words import joined

_WIDEST_INDEX = 12


class Lowering:
    """`nets` has the block's net for each piece that it uses, and `wires` the nets made here."""

    def __init__(self, block: Block, signals: Signals, variables: Variables) -> None:
        self.nets: dict[Piece, Net] = {}
        self.wires: dict[Net, Expr] = {}
        self.variables = variables
        self._block, self._signals = block, signals
        self._by_value: dict[int, tuple[Expr, Any]] = {}
        self._by_expression: dict[tuple[Expr, tuple[str, ...]], Net] = {}
        self._readers: Counter[int] = Counter()
        for steps in block.logic.values():
            self._count_readers(_values_in(steps))

    def net(self, piece: Piece) -> Net:
        if piece not in self.nets:
            piece.blocks[self._block] = None
            self.nets[piece] = Net(piece.width, piece.field.signed, piece.field.labels, piece=piece)
        return self.nets[piece]

    def statements(self, steps: Iterable[Step]) -> list[Statement]:
        result: list[Statement] = []
        for step in steps:
            if isinstance(step, Store):
                result += self._assigns(step)
                continue
            conditions = self._conditions(step.test, [case.patterns for case in step.cases])
            bodies = [(self.statements(case.steps), case.place) for case in step.cases]
            result.append(If([Arm(c, *body) for c, body in zip(conditions, bodies, strict=True)]))
        return result

    def wire(self, value: Expr, *, signed: bool = False, alone: bool = False) -> Expr:
        """The same value, in a form whose every part can be selected and read again."""
        if _is_wiring(value) and not alone:
            return value
        if (net := value.whole_net) is None:
            net = self._by_expression.setdefault((value, ()), Net(value.width, signed))
            self.wires[net] = value
        net.alone |= alone
        return read(net)

    def wired(self, value: Any) -> Expr:
        """An Amaranth value at its own width, in the form that `wire` gives."""
        if id(value) not in self._by_value:
            result, signed = self._natural(value), value.shape().signed
            variable = self.variables.holding(value)
            if variable and result.op != "const" and not _has_names(value, result):
                wishes, place = [joined(variable.path)], variable.place
                net = Net(result.width, signed, wishes=wishes, kept=variable.direct, place=place)
                net = self._by_expression.setdefault((result, variable.path), net)
                self.wires[net], result = result, read(net)
            self._by_value[id(value)] = self.wire(result, signed=signed), value
        return self._by_value[id(value)][0]

    def value(self, value: Any, width: int) -> Expr:
        """An Amaranth value, cut or extended to `width`."""
        if width == 0 or len(value) == 0:
            return const(0, width)
        private = self._readers[id(value)] < 2 and not self.variables.holding(value)
        if private and (result := self._at_any_width(value, width)):
            return result
        return _resized(self.wired(value), width, value.shape().signed)

    def _count_readers(self, values: Iterable[Any]) -> None:
        for value in values:
            self._readers[id(value)] += 1
            if self._readers[id(value)] == 1:
                self._count_readers(_operands(value))

    def _assigns(self, store: Store) -> Iterator[Assign]:
        for piece in self._signals.pieces(store.signal):
            start, stop = max(store.start, piece.field.start), min(store.stop, piece.field.stop)
            if start >= stop:
                continue
            if store.offset == 0 and (start, stop) == (store.start, store.stop):
                value = self.value(store.value, stop - start)
            else:
                low, high = (store.offset + bit - store.start for bit in (start, stop))
                whole = _resized(self.wired(store.value), high, store.value.shape().signed)
                value = part(whole, low, high)
            yield Assign(self.net(piece), start - piece.field.start, value, store.place)

    def _conditions(self, test: Any, cases: Sequence[Any]) -> list[Expr | None]:
        """For each case's patterns, whether they match."""
        subject = self.wired(test)

        def matches(pattern: str) -> Expr:
            fixed = [(at, int(bit)) for at, bit in enumerate(reversed(pattern)) if bit != "-"]
            bits = cat(*(part(subject, at, at + 1) for at, _ in fixed))
            if len(fixed) == 1 and (len(pattern) > 1 or isinstance(test, ast.Concat)):  # an If
                return bits if fixed[0][1] else invert(bits)
            return compare("==", bits, cat(*(const(bit, 1) for _, bit in fixed)))

        return [
            None if patterns is None else bitwise("|", const(0, 1), *map(matches, patterns))
            for patterns in cases
        ]

    def _at_any_width(self, value: Any, width: int) -> Expr | None:
        """Amaranth's arithmetic never overflows, so most of it can be done at the width wanted."""
        if isinstance(value, ast.SwitchValue):
            return None if _table(value) else self._choice(value.test, value.cases, width)
        if not isinstance(value, ast.Operator):
            return None
        op, (first, *others) = value.operator, value.operands
        if op in ("+", "-"):
            terms = [self.value(each, width) for each in value.operands]
            return add(op, terms[0] if others else const(0, width), terms[-1])
        if op == "<<" and not isinstance(others[0], ast.Const) and len(others[0]):
            return Expr(op, width, (self.value(first, width), self.wired(others[0])))
        if width > len(value) and not value.shape().signed:
            return None
        if op in ("&", "|", "^"):
            return bitwise(op, self.value(first, width), self.value(others[0], width))
        return invert(self.value(first, width)) if op == "~" else None

    def _natural(self, value: Any) -> Expr:
        value, width = domain_signal(value, self._block.fragment.domains), len(value)
        if width == 0 or isinstance(value, ast.Const):
            return const(value.value if width else 0, width)
        whole, start, stop = span(value)
        if isinstance(whole, ast.Signal):
            return self._signal(whole, start, stop)
        if whole is not value:
            return part(self.wired(whole), start, stop)
        if isinstance(value, ast.Concat):
            return cat(*map(self.wired, value.parts))
        if isinstance(value, ast.Part):
            return self._part(value)
        if result := self._at_any_width(value, width):
            return result
        if isinstance(value, ast.SwitchValue):
            table = Expr("table", width, (self.wired(value.test),), _table(value))
            return self.wire(table, signed=value.shape().signed, alone=True)
        if isinstance(value, ast.Operator):
            return self._operator(value, value.operator, *value.operands)
        raise InputError(f"the circuit uses {value!r}, which has a meaning only in a proof.")

    def _signal(self, signal: Any, start: int, stop: int) -> Expr:
        parts = []
        for piece in self._signals.pieces(signal):
            low, high = (
                max(start - piece.field.start, 0),
                min(stop - piece.field.start, piece.width),
            )
            if low < high:
                whole = read(self.net(piece)) if piece.driver else const(piece.init, piece.width)
                parts.append(part(whole, low, high))
        return cat(*parts)

    def _choice(self, test: Any, cases: Sequence[tuple[Any, Any]], width: int) -> Expr:
        if len(cases) == 2 and cases[0][0] == ("0" * len(test),) and cases[1][0] is None:  # Mux
            arm = self.wire(reduction("r|", self.wired(test))), self.value(cases[1][1], width)
            return choice([arm], self.value(cases[0][1], width))
        conditions = self._conditions(test, [patterns for patterns, _ in cases])
        values = [self.value(each, width) for _, each in cases]
        arms = [(c or const(1, 1), each) for c, each in zip(conditions, values, strict=True)]
        return choice(arms, const(0, width))

    def _part(self, value: Any) -> Expr:
        """As in Amaranth's netlist, zeros come in from past the end, even of a signed value."""
        offset, width = value.offset, max(len(value.value), value.width)
        whole = _resized(self.wired(value.value), width, value.value.shape().signed)
        if value.stride > 1 or len(offset) == 0:
            padded, places = _resized(whole, width + value.width), list(positions(value))
            conditions = self._conditions(offset, [patterns for patterns, _ in places])
            words = [part(padded, low, low + value.width) for _, low in places]
            arms = [(c, word) for c, word in zip(conditions, words, strict=True) if c]
            return choice(arms, const(0, value.width))
        if value.width == 1 and 1 << len(offset) < 2 * width:
            padded = self.wire(_resized(whole, 1 << len(offset)), alone=True)
            return Expr("bit", 1, (padded, self.wired(offset)))
        return part(self._shifted(whole, self.wired(offset), False), 0, value.width)

    def _shifted(self, value: Expr, amount: Expr, signed: bool) -> Expr:
        if amount.bits is not None:
            low = min(amount.bits, value.width)
            return part(_resized(value, value.width + low, signed), low, value.width + low)
        shift = Expr(">>>" if signed else ">>", value.width, (value, amount))
        return self.wire(shift, signed=signed, alone=signed)

    def _operator(self, value: Any, op: str, a: Any, b: Any = None) -> Expr:
        if b is None:
            return reduction("r|" if op == "b" else op, self.wired(a))
        common = ast.Shape._unify((a.shape(), b.shape()))
        if op in COMPARISONS:
            left, right = (self.value(each, common.width) for each in (a, b))
            return compare(op, left, right, common.signed)
        if op == "<<":
            shifted = cat(const(0, self.wired(b).bits or 0), self.wired(a))
            return _resized(shifted, len(value), a.shape().signed)
        if op == ">>":
            return self._shifted(self.wired(a), self.wired(b), a.shape().signed)
        if len(a) == 0 or len(b) == 0:
            return const(0, len(value))
        if op == "*" and isinstance(b, ast.Const) and b.value > 0 and b.value.bit_count() == 1:
            shifted = cat(const(0, b.value.bit_length() - 1), self.wired(a))
            return _resized(shifted, len(value), a.shape().signed)
        if op == "*":
            # Narrow operands let synthesis find a multiplier block. The net sets the width.
            widths = [len(each) + common.signed - each.shape().signed for each in (a, b)]
            factors = (self.value(a, widths[0]), self.value(b, widths[1]))
            product = Expr(op, len(value), factors, common.signed)
            return self.wire(product, signed=common.signed, alone=True)
        if common.signed:
            return self.value(_floored(op, a, b), len(value))
        zero, terms = (
            const(0, common.width),
            [_resized(self.wired(e), common.width) for e in (a, b)],
        )
        divided = Expr("/" if op == "//" else op, common.width, tuple(terms))
        return part(
            self.wire(choice([(compare("==", terms[1], zero), zero)], divided)), 0, len(value)
        )


def _floored(op: str, a: Any, b: Any) -> Any:
    """Python's `//` or `%` from those of magnitudes, since Verilog's round toward zero."""
    quotient, rest = abs(a) // abs(b), abs(a) % abs(b)
    opposite = (a < 0) ^ (b < 0)
    if op == "//":
        return Mux(opposite, -quotient - rest.any(), quotient)
    magnitude = Mux(opposite & rest.any(), abs(b) - rest, rest)
    return Mux(b < 0, -magnitude, magnitude)


def _table(value: Any) -> tuple[int, ...] | None:
    """The entries of a `SwitchValue`, if it is an array of many constants."""
    bits = len(value.test)
    if len(value.cases) < LEAST_TABLE or bits > _WIDEST_INDEX:
        return None
    for index, (patterns, each) in enumerate(value.cases):
        if patterns != (f"{index:0{bits}b}",) or not isinstance(each, ast.Const):
            return None
    return tuple(each.value for _, each in value.cases)


def _resized(value: Expr, width: int, signed: bool = False) -> Expr:
    if width <= value.width:
        return part(value, 0, width)
    sign = part(value, value.width - 1, value.width) if signed else const(0, 1)
    return cat(value, repeat(sign, width - value.width))


def _has_names(value: Any, lowered: Expr) -> bool:
    """Whether it is a signal, or whole fields of one."""
    parts = lowered.operands if lowered.op == "cat" else [lowered]
    fields = isinstance(span(value)[0], ast.Signal) and all(each.whole_net for each in parts)
    return fields or isinstance(value, ast.Signal)


def _is_wiring(value: Expr) -> bool:
    return value.op in ("const", "net", "cat", "repeat") and all(map(_is_wiring, value.operands))


def _values_in(steps: Iterable[Step]) -> Iterator[Any]:
    for step in steps:
        yield step.value if isinstance(step, Store) else step.test
        for case in () if isinstance(step, Store) else step.cases:
            yield from _values_in(case.steps)


def _operands(value: Any) -> Sequence[Any]:
    if isinstance(value, ast.Operator):
        return value.operands
    if isinstance(value, ast.Concat):
        return value.parts
    if isinstance(value, ast.SwitchValue):
        return [value.test, *(each for _, each in value.cases)]
    if isinstance(value, ast.Part):
        return [value.value, value.offset]
    return [value.value] if isinstance(value, ast.Slice) else []
