"""The files that go beside a core's Verilog: its registers for C and as JSON, and FuseSoC's."""

import json
import re
from collections.abc import Iterator, Sequence
from typing import Any

import yaml

from ..spec.parameters import Parameters
from ..spec.registers import Register, SpiField
from .verilog import commented, provenance

REGISTERS_FORMAT = 1

_C_GUIDE = (
    "Addresses count 32-bit words; over AXI4-Lite, use _OFFSET, which counts bytes.",
    "Element n of an array is n words on. A register's value is the stored integer times _STEP.",
)
_SPI_GUIDE = ("These are the fields of the one word that is sent over SPI.",)


def registers_json(design: str, parameters: Parameters, registers: Sequence[Register]) -> str:
    entries = {"format": REGISTERS_FORMAT, "design": design, "parameters": parameters.as_dict()}
    return json.dumps({**entries, "registers": [*map(_facts, registers)]}, indent=2) + "\n"


def c_header(design: str, parameters: Parameters, registers: Sequence[Register]) -> str:
    """Every name starts with the top module's, so the headers of two cores do not clash."""
    prefix = parameters.top.upper()
    guard = f"{prefix}_REGISTERS_H"
    guide = _SPI_GUIDE if any(isinstance(each, SpiField) for each in registers) else _C_GUIDE
    # In C, `??/` would be a backslash.
    head = commented([*provenance(design, parameters), "", *guide]).replace("??/", "?\\u003f/")
    lines = [head, f"#ifndef {guard}", f"#define {guard}"]
    for each in registers:
        name = f"{prefix}_{each.name.upper()}"
        lines += ["", commented([f"{each.name} ({each.access}): {each.meaning}"]).rstrip()]
        lines += [f"#define {name}_{key} {value}" for key, value in _macros(each)]
    return "\n".join([*lines, "", "#endif", ""])


def fusesoc_core(design: str, summary: str, parameters: Parameters, verilog_file: str) -> str:
    """A CAPI2 description, with a target that runs Verilator's lint."""
    default = {"filesets": ["rtl"], "toplevel": parameters.top}
    lint = {"flow": "lint", "flow_options": {"tool": "verilator", "verilator_options": ["-Wall"]}}
    core = {
        "name": f"rheobase:cores:{parameters.top}:0",
        "description": summary,
        "filesets": {"rtl": {"files": [verilog_file], "file_type": "verilogSource-2005"}},
        "targets": {"default": default, "lint": {**default, "filesets": ["rtl"], **lint}},
    }
    head = commented(provenance(design, parameters), "#")
    return f"CAPI=2:\n{head}\n{yaml.safe_dump(core, sort_keys=False, width=100)}"


def _facts(register: Register) -> dict[str, Any]:
    plain = ("name", "address", "shift", "width", "signed", "access", "step", "unit", "limits")
    facts = {key: getattr(register, key) for key in plain} | {"count": register.words}
    if register.writable:
        facts["reset"] = [register.encode(each) for each in register.default_pattern]
    return facts | {"help": register.help}


def _macros(register: Register) -> Iterator[tuple[str, str]]:
    yield "ADDRESS", f"0x{register.address:05x}u"
    yield "OFFSET", f"0x{4 * register.address:06x}u"
    if register.count:
        yield "COUNT", f"{register.count}u"
    yield "SHIFT", f"{register.shift}u"
    yield "WIDTH", f"{register.width}u"
    yield "MASK", f"0x{2**register.width - 1 << register.shift:x}u"
    if register.step != 1:
        yield "STEP", repr(float(register.step))
    if register.writable and len(register.default_pattern) == 1:
        yield (
            "RESET",
            re.sub(r"^-.*", r"(\g<0>)", str(register.encode(register.default_pattern[0]))),
        )
