"""The model checker: the ABC that is inside Yosys, on `model.aig` in a folder."""

from collections.abc import Sequence
from pathlib import Path
from typing import Literal, NamedTuple

from ...spec.errors import ToolError
from ..tools import keep_log, run_yosys

# Yosys runs ABC only on a circuit, and reads one back, so it gets a gate to hold.
_GATE = "module gate(input a, b, output y); assign y = a & b; endmodule\n"
_SCRIPT = "read_verilog gate.v\nsimplemap\nabc -script check.abc\n"


class Question(NamedTuple):
    """Can any of the model's `outputs` ever be high? `prepare` and `engine` are ABC's commands."""

    outputs: range
    prepare: Sequence[str]
    engine: str


class Answer(NamedTuple):
    """`frames` is how far the engine went, and `output` which of the question's can be high."""

    can: Literal["yes", "no", "unknown"]
    frames: int
    output: int = 0


def ask(questions: Sequence[Question], folder: Path) -> list[Answer]:
    commands = ["write_blif gate.blif"]
    for index, (outputs, prepare, engine) in enumerate(questions):
        (folder / f"{index}.status").unlink(missing_ok=True)
        commands += ["&read model.aig", f"&cone -O {outputs.start} -R {len(outputs)}", "&put"]
        commands += ["scleanup", *prepare, f"write_aiger {index}.aig"]
        # The engines refuse a circuit that has been simplified to no flip-flop at all.
        commands += ["addflop", "strash", engine, f"write_status {index}.status"]
    commands += ["read_blif gate.blif", "strash", "map"]
    (folder / "gate.v").write_text(_GATE)
    (folder / "check.abc").write_text("".join(f"{command}\n" for command in commands))
    run_yosys(_SCRIPT, folder, makes=[f"{index}.status" for index in range(len(questions))])
    return [_answer(folder, index) for index in range(len(questions))]


def _answer(folder: Path, index: int) -> Answer:
    header, *lines = (folder / f"{index}.aig").read_bytes().split(b"\n")
    latches, outputs = map(int, header.split()[3:5])
    # Preparing may have made the outputs constant, and then the engines say nothing.
    literals = lines[latches : latches + outputs]
    if set(literals) == {b"0"}:
        return Answer("no", 1)
    if b"1" in literals:
        return Answer("yes", 0, literals.index(b"1"))
    match (folder / f"{index}.status").read_text().split():
        case ["snl_SAT", _, _, output, frame, *_]:
            return Answer("yes", int(frame), int(output))
        case ["snl_UNSAT", frames, *_]:
            return Answer("no", int(frames))
        case ["snl_UNK", frames, *_]:
            return Answer("unknown", max(int(frames), 0))
    log = keep_log("proof", (folder / "yosys.log").read_text())
    raise ToolError("the model checker gave no answer.", log)
