"""From a property to a verdict."""

import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from .abc import Answer, Question, ask
from .contract import RESET_CLOCKS, Contract, Property
from .netlist import write_model

DEFAULT_PATIENCE_S = 60
_EXAMPLE_CLOCKS = 100


@dataclass(frozen=True)
class Verdict:
    """`depth` is in clocks after reset: where induction closed, how far the search went without a
    fault, or where it found one. `scope` says what was checked, and `detail` what was found."""

    result: Literal["proved", "bounded", "failed"]
    depth: int
    scope: str
    detail: str


def check(claim: Property[Any], parameters: Any, patience_s: int = DEFAULT_PATIENCE_S) -> Verdict:
    """Seek a proof of the rules for about `patience_s`, and a run for each example."""
    contract = Contract()
    scope = claim.write(contract, parameters)
    if contract.assumptions:
        scope += f", assuming that {'; '.join(contract.assumptions)}"
    rules, examples = list(contract.violations), list(contract.examples)
    if not (rules and examples):
        raise ValueError(f"{claim.name} needs a rule, and an example that shows it is not idle")
    reset_clocks = 0 if claim.from_any_state else RESET_CLOCKS
    skip_reset = [f"tempor -s -F {reset_clocks}"] if reset_clocks else []

    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        write_model(contract, folder, reset_clocks=reset_clocks, any_state=claim.from_any_state)
        if claim.induction_clocks:
            again = Contract()  # a circuit can be elaborated only once
            claim.write(again, parameters)
            write_model(again, folder / "step", good_clocks=claim.induction_clocks)
        answer = _settle(range(len(rules)), claim.induction_clocks, skip_reset, patience_s, folder)
        if answer.can == "yes":
            return Verdict(
                "failed", answer.frames, scope, f"this does not hold: {rules[answer.output]}"
            )
        outputs = (range(n, n + 1) for n in range(len(rules), len(rules) + len(examples)))
        search = f"bmc3 -g -F {_EXAMPLE_CLOCKS}"
        runs = ask([Question(each, skip_reset, search) for each in outputs], folder)
        for example, run in zip(examples, runs, strict=True):
            if run.can != "yes":
                detail = f"no run was found in which {example}, so the proof may be empty"
                return Verdict("failed", 0, scope, detail)

    shown = [f"{each} ({run.frames} clocks)" for each, run in zip(examples, runs, strict=True)]
    result = "proved" if answer.can == "no" else "bounded"
    return Verdict(result, answer.frames, scope, f"runs exist in which {'; '.join(shown)}")


def _settle(
    rules: range, clocks: int, skip_reset: list[str], patience_s: int, folder: Path
) -> Answer:
    """By induction over `clocks` if the rules bring their own lemmas, and otherwise by PDR."""
    if not clocks:
        # Once the reset is over, `scorr` can prove the signals that it made equal.
        prepare = [*skip_reset, "dc2", "scorr"] if skip_reset else []
        return ask([Question(rules, prepare, f"pdr -T {patience_s}")], folder)[0]

    (step,) = ask([Question(rules, ["dc2"], f"bmc3 -g -F {clocks + 1}")], folder / "step")
    closes = step.can != "yes" and step.frames >= clocks
    limit = f"-F {clocks + 1}" if closes else f"-T {patience_s}"
    (start,) = ask([Question(rules, skip_reset, f"bmc3 -g {limit}")], folder)
    proved = closes and start.can != "yes" and start.frames >= clocks
    return Answer("no", clocks) if proved else start
