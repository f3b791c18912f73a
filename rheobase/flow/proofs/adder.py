"""`adder`'s properties."""

from dataclasses import replace

from amaranth import Signal

from ...gateware.adders import Adder
from ...spec.adder import AdderParameters
from .contract import Contract, Property


def _add(contract: Contract, p: AdderParameters, a: Signal, b: Signal) -> Signal:
    adder = Adder(p)
    contract.m.submodules += adder
    contract.m.d.comb += [adder.a.eq(a), adder.b.eq(b)]
    return adder.sum


def _exact(contract: Contract, p: AdderParameters) -> str:
    a, b = contract.anything(p.width), contract.anything(p.width)
    for ripple, form in ((False, "operator"), (True, "gates")):
        total = _add(contract, replace(p, approx_bits=0, ripple=ripple), a, b)
        contract.require(f"the sum by {form} is a + b", total == (a + b)[: p.width])
    contract.cover("the sum wraps", (a + b)[-1])
    return f"{p.kind} at {p.width} bits, with the + operator and as gates"


def _bounded_error(contract: Contract, p: AdderParameters) -> str:
    a, b, low = contract.anything(p.width), contract.anything(p.width), p.low_bits
    excess = (_add(contract, p, a, b)[low:] - a[low:] - b[low:])[: p.width - low]
    most = int(bool(low and p.connect_carry))
    contract.require("the exact part adds at most the carry", excess <= most)
    contract.cover("the sum wraps", (a + b)[-1])
    return f"{p.kind} at {p.width} bits, {low} of them approximate"


PROPERTIES = (
    Property("exact-without-approximation", "With no approximate bits, the sum is exact.", _exact),
    Property("upper-part", "The upper bits are their exact sum, plus one carry.", _bounded_error),
)
