"""`record`."""

from collections.abc import Callable
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import Unpack

from ..designs import DESIGNS
from ..designs.record.findings import findings, parameters_section
from ..designs.record.recorder import Recorder
from ..designs.record.run import Live, RecordingRun
from ..host.acquire import LegacyDevice
from ..host.configuration import read_configuration
from ..host.journal import check_unused
from ..host.link import Device
from ..host.link.port import Port
from ..host.results import staged_folder
from ..spec.acquire import AcquireParameters
from ..spec.errors import InputError, look_up
from ..spec.link import DEFAULT_BAUD
from ..spec.registers import in_write_order
from .common import (
    InputOptions,
    PathLike,
    Result,
    Settings,
    conclude,
    facts_of,
    make_request,
    optional_path,
)


def record(
    port: str | Port,
    input: PathLike | None = None,
    *,
    settings: Settings | None = None,
    config: PathLike | None = None,
    protocol: str = "framed",
    stimulus: PathLike | None = None,
    baud: int = DEFAULT_BAUD,
    join: bool = False,
    output: PathLike | None = None,
    on_live: Callable[[Live], None] | None = None,
    **options: Unpack[InputOptions],
) -> Result:
    """Record from a board or an emulator, for `seconds` of the device's time or until Ctrl-C.

    Events go to `events.csv` in `output` as they come. That must be a new folder, by default
    `build/recordings/<date and time>`. The summary and the report are written however the run
    ends; after that, a lost device raises `ToolError`, and Ctrl-C before `seconds` are over raises
    `KeyboardInterrupt`. Other faults raise `InputError`.

    input
        A recording to stream to a device with `source=host`, read as by `simulate`.
    settings, config
        Registers by name, and a TOML file of them. The others go back to their defaults.
    protocol
        "framed", or "legacy" for the original protocol of `acquire`. Such a device cannot name
        itself, so `settings` and `config` then give those of its parameters that are not the usual.
    stimulus
        A table of DAC codes, for a device with a DAC.
    join
        Follow the run that is under way, and leave its other registers as they are. `seconds` and
        Ctrl-C still end it.
    on_live
        Called about twice a second with the rates so far. It may change registers.
    """
    path = optional_path(config)
    registers = in_write_order(read_configuration(path) if path else {}, settings or {})
    request = replace(make_request({}, input, options), stimulus=optional_path(stimulus))
    connect = look_up("protocol", protocol, {"framed": _framed, "legacy": _legacy})
    folder = optional_path(output) or _new_folder()
    check_unused(folder)

    device, registers = connect(port, baud, registers)
    with device:
        design = DESIGNS.get(device.identity.design)
        recorder = design.hosted.recorder if design and design.hosted else Recorder
        run = RecordingRun(device, request, registers, join=join)
        failure = run.record(recorder, folder, on_live)

    summary, sections, warnings = findings(run)
    try:
        with staged_folder(folder, beside_recording=True) as stage:
            title = f"{device.identity.design} on {device.port_name}"
            summary = conclude(
                stage, title, summary, [*sections, parameters_section(run)], warnings
            )
    except (OSError, InputError) as error:  # a full disk must not hide what ended the run
        failure = failure or error
    if failure:
        failure.add_note(f"What was received is in {folder}.")
        raise failure
    return Result(folder, summary, facts_of(sections))


def _framed(port: str | Port, baud: int, given: Settings) -> tuple[Device, Settings]:
    return Device(port, baud=baud), given


def _legacy(port: str | Port, baud: int, given: Settings) -> tuple[Device, Settings]:
    parameters = AcquireParameters.from_settings({"baud": baud, **given})
    if parameters.protocol != "legacy":
        raise InputError("the settings say protocol=framed. Leave out --protocol legacy.")
    return LegacyDevice(port, parameters), {}


def _new_folder() -> Path:
    stem = f"{datetime.now():%Y-%m-%d-%H%M%S}"
    names = (f"{stem}-{number}" if number > 1 else stem for number in range(1, 1000))
    return next(f for name in names if not (f := Path("build", "recordings", name)).exists())
