"""The Liberty format's nested groups, and its Boolean functions."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

Levels = NDArray[np.bool_]

_STATEMENT = re.compile(
    r"""(?: \s | \\ | ; | /\*.*?\*/ | //[^\n]* )*+
    (?: (?P<end> \} )
      | (?P<name> \w+ ) \s*
        (?: : \s* (?P<value> "[^"]*" | [^;\n]* )
          | \( (?P<arguments> (?: "[^"]*" | [^")] )*+ ) \) \s* (?P<opens> \{ )? ) )""",
    re.VERBOSE | re.DOTALL,
)


@dataclass
class Group:
    """A simple attribute is its text. A complex one is its arguments, with commas between."""

    kind: str
    names: list[str]
    attributes: dict[str, str] = field(default_factory=dict)
    groups: list["Group"] = field(default_factory=list)

    def all(self, kind: str) -> list["Group"]:
        return [group for group in self.groups if group.kind == kind]

    def numbers(self, attribute: str) -> NDArray[np.float64]:
        return np.array(self.attributes[attribute].split(","), float)


def read_group(text: str, start: int = 0) -> Group:
    """The group that begins at `start`. Raises `ValueError` if it is malformed or does not end."""
    open_groups = [Group("", [])]
    while found := _STATEMENT.match(text, start):
        start, inner = found.end(), open_groups[-1]
        if found["end"]:
            if len(open_groups) <= 2:
                return inner
            open_groups.pop()
        elif found["arguments"] is None:
            inner.attributes[found["name"]] = found["value"].strip().strip('"')
        else:
            arguments = re.sub(r'["\\\s]', "", found["arguments"])
            if found["opens"]:
                open_groups.append(Group(found["name"], arguments.split(",")))
                inner.groups.append(open_groups[-1])
            else:
                inner.attributes[found["name"]] = arguments
    raise ValueError(f"it breaks off after line {text.count(chr(10), 0, start) + 1}")


def evaluate(function: str, levels: Mapping[str, Levels]) -> Levels:
    """Inversion binds most tightly, then `^`, then AND, which a space also means, and then OR."""
    tokens = ["", *reversed(re.findall(r"[\w\[\]]+|[^\s\\]", function))]

    def take(*wanted: str) -> bool:
        return tokens[-1] in wanted and bool(tokens.pop())

    def operand() -> Levels:
        if take("!"):
            return ~operand()
        if take("("):
            value = either()
            take(")")
        else:
            value = levels[tokens.pop()]
        while take("'"):
            value = ~value
        return value

    def unequal() -> Levels:
        value = operand()
        while take("^"):
            value = value ^ operand()
        return value

    def both() -> Levels:
        value = unequal()
        while take("&", "*") or tokens[-1] not in ("", ")", "|", "+"):
            value = value & unequal()
        return value

    def either() -> Levels:
        value = both()
        while take("|", "+"):
            value = value | both()
        return value

    return either()
