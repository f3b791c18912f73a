"""Users' own adders."""

import re

from ..gateware import adders as circuits
from ..model import adders as models
from ..spec.adder import KINDS, AdderKind
from ..spec.errors import InputError


def register_adder(
    name: str, *, circuit: circuits.Rule, model: models.Rule, summary: str = "a user's own"
) -> None:
    """Make `name` a `kind` of `adder`, an `adder` of `mea`, and a part of their studies.

    Both rules get the low `approx_bits` of each operand, and the `AdderParameters`. They give the
    approximate sum of those bits, with the carry into the exact part as one more bit on top.

    circuit(m, a, b, parameters)
        On Amaranth values. It may add combinational logic to the module `m`.
    model(a, b, parameters)
        On NumPy arrays of non-negative integers. `simulate("adder", ...)` checks that they agree.

    It lasts as long as this process, and replaces an earlier one of yours. Raises `InputError`.
    """
    if not (isinstance(name, str) and re.fullmatch(r"[a-z][a-z0-9_-]*", name)):
        raise InputError(
            f"an adder's name is lower-case letters, digits, - and _, from a letter, not {name!r}."
        )
    if name in KINDS and KINDS[name].circuit is None:
        raise InputError(f"{name} is one of Rheobase's own adders. Give yours another name.")
    if not (callable(circuit) and callable(model)):
        raise InputError("give an adder's circuit and its model, each as a function.")
    KINDS[name] = AdderKind(name, summary, circuit=circuit, model=model)
