"""Expressions as text, and where their lines break."""

from collections.abc import Mapping
from typing import Any

from ...spec.verilog_names import RESERVED
from .expressions import COMPARISONS, Expr, Net, arms_of
from .words import Namespace, joined, snake_case

COLUMNS = 100

# A string; a tuple of texts that follow each other; or a list, with a space or a break between.
Text = Any

_TIGHT = ("const", "net", "cat", "repeat", "bit", "table", "~")
_LOGICAL = {"&": "&&", "|": "||"}


def identifier(name: str) -> str:
    """A name that cannot be changed, escaped if it has to be."""
    return name if name.isidentifier() and name not in RESERVED else f"\\{name} "


def bits_of(net: Net, start: int, width: int) -> str:
    name = identifier(net.name)
    if width == net.width:
        return name
    return f"{name}[{start}]" if width == 1 else f"{name}[{start + width - 1}:{start}]"


def literal(value: int, width: int, *, signed: bool = False, mask: bool = False) -> str:
    if width == 1:
        return f"1'{'s' * signed}b{value & 1}"
    if value < 0 and not mask:
        return f"-{width}'{'s' * signed}d{-value}"
    value &= (1 << width) - 1
    in_hex = value > 9 if mask else value >= 1 << 32
    return f"{width}'{'s' * signed}{f'h{value:x}' if in_hex else f'd{value}'}"


class Phrasing:
    """For one module. It collects the `labels` and `tables` that its texts refer to."""

    def __init__(self, names: Namespace) -> None:
        self.labels: dict[tuple[str, int, int], str] = {}  # by label, width and value
        self.tables: dict[tuple[int, int, tuple[int, ...]], str] = {}  # by both widths and entries
        self._names = names

    def text(self, value: Expr, like: Net | None = None) -> Text:
        """Its constants are written as values of the net `like`."""
        op, operands = value.op, value.operands
        match op:
            case "const":
                return self._constant(value, like)
            case "net":
                return bits_of(value.detail[0], value.detail[1], value.width)
            case "cat":
                *high, low = (self.text(each) for each in reversed(operands))
                return "{", [*((each, ",") for each in high), low], "}"
            case "repeat":
                return f"{{{value.width}{{", self.text(operands[0]), "}}"
            case "bit":
                at = operands[1]
                index = self._with_sign(at, False) if _is_signed(at) else self.text(at)
                return self.text(operands[0]), "[", index, "]"
            case "table":
                key = operands[0].width, value.width, value.detail
                if key not in self.tables:
                    self.tables[key] = self._names.claim([f"{like.name if like else 'a'}_table"])
                return self.tables[key], "(", self.text(operands[0]), ")"
            case "~" | "negate" | "r&" | "r^":
                sign = {"~": "~" if value.width > 1 else "!", "negate": "-"}.get(op, op[-1])
                return sign, self._enclosed(operands[0], _TIGHT[:-1])
            case "choice":
                arms, otherwise = arms_of(value)
                lines: list[Text] = [
                    (
                        self._enclosed(condition, (*_TIGHT, *COMPARISONS, "r&")),
                        " ? ",
                        self._unless_choice(each, like),
                    )
                    for condition, each in arms
                ]
                lines.append((self.text(otherwise, like),))
                return [lines[0], *((": ", line) for line in lines[1:])]
            case "*" | ">>>":
                signed = op == ">>>" or value.detail
                second = self._with_sign(operands[1], signed and op == "*")
                return [self._with_sign(operands[0], signed), (f"{op} ", second)]
        if op in COMPARISONS:
            return self._comparison(value)
        sign = _LOGICAL.get(op, op) if value.width == 1 else op
        if op in ("/", "%"):
            first, *others = (self._with_sign(each, False) for each in operands)
        elif op in ("&", "|", "^"):
            bare = (*_TIGHT, *COMPARISONS) if sign != op else _TIGHT
            first, *others = (
                literal(e.detail, e.width, mask=True)
                if e.op == "const"
                else self._enclosed(e, bare)
                for e in operands
            )
        else:
            first = self._enclosed(operands[0], (*_TIGHT, "+", "-") if op in "+-" else _TIGHT)
            others = [self._enclosed(operands[1], _TIGHT)]
        head = first if isinstance(first, list) and op in "+-" else [first]
        return [*head, *((f"{sign} ", each) for each in others)]

    def _constant(self, value: Expr, like: Net | None) -> str:
        bits = value.bits or 0
        labels: Mapping[int, str] = like.labels if like and like.width == value.width else {}
        if bits not in labels:
            return literal(
                value.detail, value.width, mask=bool(like and not like.signed and value.detail < 0)
            )
        key = snake_case(joined([labels[bits]])).upper() or "STATE", value.width, bits
        if key not in self.labels:
            self.labels[key] = self._names.claim([key[0], f"{like and like.name.upper()}_{key[0]}"])
        return self.labels[key]

    def _comparison(self, value: Expr) -> Text:
        a, b = value.operands
        if value.detail or (value.op not in ("==", "!=") and _is_signed(a) and _is_signed(b)):
            left, right = (self._with_sign(each, value.detail) for each in (a, b))
        else:
            left, right = (
                self.text(one, other.whole_net)
                if one.op == "const"
                else self._enclosed(one, (*_TIGHT, "+", "-"))
                for one, other in ((a, b), (b, a))
            )
        return [left, (f"{value.op} ", right)]

    def _with_sign(self, value: Expr, signed: bool) -> Text:
        if value.bits is not None:
            number = value.bits - (signed and value.bits >> value.width - 1 << value.width)
            if number < 0:  # a bare minus would act at the width of the whole product
                return f"$signed({literal(number, value.width)})"
            return literal(number, value.width, signed=signed)
        if value.op in _TIGHT[:-1] and _is_signed(value) == signed:
            return self.text(value)
        return "$signed(" if signed else "$unsigned(", self.text(value), ")"

    def _enclosed(self, value: Expr, bare: tuple[str, ...]) -> Text:
        plain = value.op in bare and not (value.op == "const" and value.detail < 0)
        return self.text(value) if plain else ("(", self.text(value), ")")

    def _unless_choice(self, value: Expr, like: Net | None = None) -> Text:
        text = self.text(value, like)
        return ("(", text, ")") if value.op == "choice" else text


def _is_signed(value: Expr) -> bool:
    """Whether Verilog takes its text for signed."""
    if value.op == "net":
        return value.whole_net is not None and value.whole_net.signed
    if value.op == "choice":
        return all(map(_is_signed, (*value.operands[1::2], value.operands[-1])))
    if value.op in ("<<", ">>"):
        return _is_signed(value.operands[0])
    logical = value.width == 1 and value.op in ("&", "|", "~")
    passes = value.op in ("+", "-", "negate", "&", "|", "^", "~") and not logical
    return passes and all(map(_is_signed, value.operands))


def flat(text: Text) -> str:
    if isinstance(text, str):
        return text
    return (" " if isinstance(text, list) else "").join(map(flat, text))


def laid_out(text: Text, indent: int) -> list[str]:
    """Lines that fit `COLUMNS` where they can, broken at the outermost operators first."""
    lines = [" " * indent]

    def put(text: Text, indent: int) -> None:
        if isinstance(text, str) or len(lines[-1]) + len(flat(text)) < COLUMNS - 2:
            lines[-1] += flat(text)
        elif isinstance(text, tuple):
            for each in text:
                put(each, indent)
        else:
            filling = (len(text) > 6 or flat(text[0]).endswith(",")) and max(
                map(len, map(flat, text))
            ) < 40
            for at, each in enumerate(text):
                if at and filling and len(lines[-1]) + len(flat(each)) < COLUMNS - 3:
                    lines[-1] += " "
                elif at:
                    lines.append(" " * (indent + 4))
                put(each, indent + 4)

    put(text, indent)
    return lines
