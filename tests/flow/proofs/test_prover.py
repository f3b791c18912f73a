"""The prover tells true from false, at the right depth, and sees through an empty proof."""

import pytest
from amaranth import ResetSignal, Signal
from amaranth.lib.memory import Memory

from rheobase.flow.proofs import Property, check


def verdict(write, patience_s=20, **options):
    found = check(Property("test", "", lambda c, _: write(c) or "", **options), None, patience_s)
    return found.result, found.depth


def counter(contract, wraps_after, width=4):
    count = Signal(width)
    with contract.m.If(contract.anything(1)):
        contract.m.d.sync += count.eq((count + 1) * (count != wraps_after))
    contract.cover("it counts", count == 2)
    return count


def test_an_invariant_is_proved_and_a_breach_is_found_at_its_depth():
    assert verdict(lambda c: c.require("below 10", counter(c, 9) < 10))[0] == "proved"
    assert verdict(lambda c: c.require("below 10", counter(c, 10) < 10)) == ("failed", 10)


def test_a_breach_too_deep_to_reach_is_bounded_and_never_proved():
    result, depth = verdict(lambda c: c.require("not full", ~counter(c, -1, 40).all()), 1)
    assert (result, depth > 0) == ("bounded", True)


@pytest.mark.parametrize("from_any_state", [False, True])
@pytest.mark.parametrize("rule", [lambda a: 0, lambda a: a != 77], ids=["never", "nearly always"])
def test_rules_without_a_flip_flop_can_fail(rule, from_any_state):
    def write(contract):
        contract.require("holds", rule(contract.anything(8)))
        contract.cover("it runs", 1)

    assert verdict(write, from_any_state=from_any_state)[0] == "failed"


def test_nothing_has_an_initial_value():
    def flip_flop(contract):
        contract.require("starts at 0", contract.constant(8) == 0)
        contract.cover("it runs", 1)

    def memory(contract):
        contract.m.submodules.memory = ram = Memory(shape=4, depth=2, init=[0, 0])
        ram.write_port()
        contract.require("starts at 0", ram.read_port(domain="comb").data == 0)
        contract.cover("it runs", 1)

    assert verdict(flip_flop)[0] == verdict(memory)[0] == "failed"


def test_an_assumption_that_rules_out_the_example_fails_the_proof():
    def write(contract):
        count = counter(contract, 10)
        contract.assume("it stays low", count < 2)
        contract.require("below 10", count < 10)

    found = check(Property("test", "", lambda c, _: write(c) or ""), None, 1)
    assert (found.result, "may be empty" in found.detail) == ("failed", True)


def test_from_any_state_covers_power_up_and_reset():
    def power_up(contract):
        flag = Signal()
        contract.m.d.sync += flag.eq(0)
        contract.require("it is low", ~flag)
        contract.cover("it runs", 1)

    def reset(contract):
        contract.require("never in reset", ~ResetSignal())
        contract.cover("it runs", 1)

    for write in (power_up, reset):
        assert verdict(write)[0] == "proved"
        assert verdict(write, from_any_state=True) == ("failed", 0)


def test_a_rule_cannot_replace_another():
    with pytest.raises(ValueError, match="twice"):
        verdict(lambda contract: [contract.require("rule", holds) for holds in (0, 1)])
