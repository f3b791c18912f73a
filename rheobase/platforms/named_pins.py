"""The pins that a user names for an instrument's signals."""

import re
from collections.abc import Mapping

from ..spec.errors import InputError
from .board import Board, connector_pins, pins_of, used_pins


def named_places(
    board: Board, named: Mapping[str, str], *, uses_uart: bool
) -> dict[str, tuple[str, str]]:
    """Each signal's label and FPGA pin, from either. Raises `InputError`.

    A differential pair's pins are written `P/N`.
    """
    platform = board.platform()
    labelled = {**connector_pins(platform), **board.header}
    labelled |= {label: "/".join(pair) for label, pair in board.pairs.items()}
    by_name = {pin.lower(): (label, pin) for label, pin in labelled.items()}
    by_name |= {label.lower(): (label, pin) for label, pin in labelled.items()}
    needed = [platform.default_clk, "uart"] if uses_uart else [platform.default_clk]
    ours = [each for (name, n), each in platform.resources.items() if name in needed and n == 0]
    holders = {pin: f"the board's {each.name}" for each in ours for pin in pins_of(each)}
    places = {}
    for signal, given in named.items():
        text = str(given).strip()
        label, pin = places[signal] = by_name.get(text.lower(), ("", text.upper()))
        if "/" in pin and not label and board.pairs:
            raise InputError(
                f"{board.name} has no LVDS input {text!r}, for {signal}. "
                f"Choose one of {', '.join(board.pairs)}."
            )
        if not re.fullmatch(r"[A-Z]{0,2}\d+", pin) and not label:
            example = next(iter(labelled), "")
            raise InputError(
                f"{board.name} has no pin {text!r}, for {signal}. Give the FPGA's own name for it"
                + (f", or a connector's such as {example!r}." if example else ".")
            )
        for side in pin.split("/"):
            if side in holders:
                raise InputError(
                    f"{signal} cannot have pin {text}, which is that of {holders[side]}."
                )
            holders[side] = signal
    return places


def shared_pin_warnings(board: Board, named: Mapping[str, str]) -> list[str]:
    """For each named pin that is also wired to a part of the board, or to nothing that we know."""
    users, warnings = used_pins(board.platform()), []
    for signal, (label, pin) in named_places(board, named, uses_uart=False).items():
        if pin in users:
            parts = ", ".join(dict.fromkeys(users[pin]))
            warnings.append(f"{signal} is on pin {pin}, which the board also wires to: {parts}.")
        elif not label:
            warnings.append(f"{signal} is on pin {pin}, which no connector lists. Check it.")
    return warnings
