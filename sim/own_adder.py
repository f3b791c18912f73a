"""Plug in an adder of your own, measure it, and try it in the electrode array's filter."""

from amaranth import Cat, Module, Value

import rheobase
from rheobase.model.adders import Words
from rheobase.spec.adder import AdderParameters


# A truncating adder: the low bits of the sum are all ones, and only their top pair can carry.
def circuit(m: Module, a: Value, b: Value, p: AdderParameters) -> Value:
    return Cat([1] * len(a), a[-1] & b[-1])


def model(a: Words, b: Words, p: AdderParameters) -> Words:
    ones = 2**p.approx_bits - 1
    return (a & b) << 1 | ones


rheobase.register_adder("ones", circuit=circuit, model=model)

# This also checks the circuit against the model, on every pair.
result = rheobase.simulate("adder", settings={"kind": "ones", "width": 8}, output="build/own-adder")
print(f"NMED {result.summary['nmed']:.4f}, worst error {result.summary['worst_error_modular']}")

for adder in ("exact", "ones"):
    settings = {"adder": adder, "highpass_hz": 300}
    result = rheobase.simulate("mea", settings=settings, output=f"build/own-adder/{adder}")
    print(f"mea with {adder} adders: F1 {result.summary['f1']:.2f}")
