"""`adder`'s properties."""

from dataclasses import replace

from amaranth import Signal

from ...flow.proofs.contract import Contract, Property
from ...gateware.adders import Adder, rule_of
from ...spec.adder import AdderParameters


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
        contract.cover(f"the sum by {form} wraps", total < a)
    return f"{p.width} bits, with the + operator and as gates"


def _upper_part(contract: Contract, p: AdderParameters) -> str:
    a, b, bits = contract.anything(p.width), contract.anything(p.width), p.low_bits
    total, low = _add(contract, p, a, b), Signal(bits + 1)
    if bits:
        contract.m.d.comb += low.eq(rule_of(p)(contract.m, a[:bits], b[:bits], p))
    upper = a[bits:] + b[bits:] + (low[-1] if p.connect_carry else 0)
    contract.require("the low bits are the rule's", total[:bits] == low[:-1])
    contract.require("the upper bits are exact", total[bits:] == upper[: p.width - bits])
    contract.cover("the sum is not 0", total.any())
    return f"{p.kind} at {p.width} bits, taking its rule for the low {bits} as given"


PROPERTIES = (
    Property("exact-without-approximation", "With no approximate bits, the sum is exact.", _exact),
    Property("upper-part", "The upper bits are their exact sum, with the carry.", _upper_part),
)
