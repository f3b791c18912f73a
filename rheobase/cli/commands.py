"""Each command: one call into the API, and its result on the terminal."""

import json
import shlex
import sys
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

from .. import api
from ..host.configuration import parse_assignments
from ..host.grid import parse_grid
from ..report.page import Table
from .live import LiveView
from .terminal import Terminal
from .typed import Typing


def list_designs(terminal: Terminal, as_json: bool) -> None:
    designs = api.list_designs()
    if as_json:
        print(json.dumps(designs, indent=2))
        return
    rows = [(name, each["summary"], ", ".join(each["targets"])) for name, each in designs.items()]
    terminal.show(Table(rows, ("design", "what it is", "targets")))


def show(terminal: Terminal, settings: list[str], **options: Any) -> None:
    design = api.describe(settings=parse_assignments(settings), **options)
    terminal.show(f"{design.name}: {design.summary}")
    for table in design.tables().values():
        terminal.show(table)
    terminal.show(f"Latency: {design.latency}")
    terminal.show(f"Targets: {', '.join(design.targets) or 'none'}")


def verilog(terminal: Terminal, settings: list[str], **options: Any) -> None:
    text = api.verilog(settings=parse_assignments(settings), **options)
    if options["output"] is None:
        sys.stdout.write(text)
    files = {"output": "Verilog", "c_header": "C header", "json": "JSON", "fusesoc": "FuseSoC"}
    for key, kind in files.items():
        if options[key]:
            terminal.note(f"{kind}: {options[key]}")


def build(terminal: Terminal, settings: list[str], pins: list[str], **options: Any) -> None:
    named = parse_assignments(pins, "--pin takes SIGNAL=PIN, such as --pin miso=B7")
    _finish(terminal, api.build(settings=parse_assignments(settings), pins=named, **options))


def simulate(terminal: Terminal, settings: list[str], **options: Any) -> None:
    given = parse_assignments(settings)
    _finish(terminal, api.simulate(settings=given, progress=terminal.progress, **options))


def sweep(terminal: Terminal, settings: list[str], grid: list[str], **options: Any) -> None:
    given, axes = parse_assignments(settings), parse_grid(grid)
    _finish(terminal, api.sweep(settings=given, grid=axes, progress=terminal.progress, **options))


def train(terminal: Terminal, settings: list[str], **options: Any) -> None:
    result = api.train(settings=parse_assignments(settings), progress=terminal.progress, **options)
    _finish(terminal, result)


def export(terminal: Terminal, **options: Any) -> None:
    terminal.show(f"Written: {api.export(**options)}")


def study(terminal: Terminal, **options: Any) -> None:
    _finish(terminal, api.study(progress=terminal.progress, **options))


def prove(terminal: Terminal, settings: list[str], **options: Any) -> None:
    given = parse_assignments(settings)
    _finish(terminal, api.prove(settings=given, progress=terminal.progress, **options))


def emulate(terminal: Terminal, settings: list[str], **options: Any) -> None:
    given = parse_assignments(settings)
    with api.emulate(settings=given, progress=terminal.progress, **options) as emulator:
        with suppress(KeyboardInterrupt):  # the way to end it
            terminal.show(emulator.port)
            protocol, design = emulator.board.protocol, options["design"]
            flag = "" if protocol == "framed" else f" --protocol {protocol}"
            if Path(design).is_file():
                flag += f" --design {shlex.quote(design)}"
            terminal.note(f"Try: rheobase record --port {emulator.port}{flag} --seconds 1")
            emulator.wait()


def record(terminal: Terminal, settings: list[str], **options: Any) -> None:
    given = parse_assignments(settings)
    with LiveView(terminal.errors) as view, closing(Typing(view.say)) as typing:
        result = api.record(settings=given, on_live=view, on_poll=typing, **options)
    _finish(terminal, result)


def doctor(terminal: Terminal) -> None:
    rows = [
        (
            tool.name,
            "missing" if tool.found is None else "present",
            tool.purpose,
            tool.found or tool.remedy,
        )
        for tool in api.doctor()
    ]
    terminal.show(Table(rows, ("tool", "state", "needed for", "where it is, or how to get it")))


def _finish(terminal: Terminal, result: api.Result) -> None:
    for fact in result.facts:
        terminal.show(fact)
    terminal.show(f"Results: {result.folder}\nReport: {result.report}")
