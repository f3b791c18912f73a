"""`record`."""

import logging
from collections.abc import Callable, Iterable
from contextlib import ExitStack, suppress
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import Any, Unpack

from ..designs import DESIGNS
from ..designs.finding import DesignLike, every_design, find_design, naming_the_users_line
from ..host.configuration import read_configuration
from ..host.journal import check_unused
from ..host.link import Device
from ..host.link.arming import asks_to_disarm
from ..host.link.port import Port
from ..host.results import save_summary, staged_folder
from ..run import Design, HostedBench
from ..run.bench import Connect
from ..run.device_design import UNKNOWN_DESIGN, parameters_of
from ..run.live import Live
from ..run.recording import RecordingRun
from ..run.saved_signal import FOLDER, SavedSignal
from ..spec.errors import InputError, ToolError, look_up
from ..spec.link import DEFAULT_BAUD
from ..spec.registers import in_write_order
from .common import (
    InputOptions,
    PathLike,
    Result,
    Settings,
    attach,
    conclude_run,
    make_request,
    optional_path,
)

logger = logging.getLogger(__name__)


@naming_the_users_line()
def record(
    port: str | Port,
    input: PathLike | None = None,
    *,
    design: DesignLike | None = None,
    settings: Settings | None = None,
    config: PathLike | None = None,
    protocol: str = "framed",
    stimulus: PathLike | None = None,
    baud: int = DEFAULT_BAUD,
    join: bool = False,
    signal: Iterable[int] | str | None = None,
    ephys_socket: int | None = None,
    output: PathLike | None = None,
    on_live: Callable[[Live], None] | None = None,
    on_poll: Callable[[Live], None] | None = None,
    **options: Unpack[InputOptions],
) -> Result:
    """Record from a board or an emulator, for `seconds` of the device's time or until Ctrl-C.

    Events go to `events.csv` in `output` as they come. That must be a new folder, by default
    `build/recordings/<date and time>`. The summary and the report are written however the run
    ends; after that, a lost device raises `ToolError`, and Ctrl-C before `seconds` are over raises
    `KeyboardInterrupt`. Other faults raise `InputError`.

    input
        A recording to stream to a device with `source=host`, read as by `simulate`.
    design
        The board's design, if it is your own. Without it, only the usual results are written.
    settings, config
        Registers by name, and a TOML file of them. The others go back to their defaults. `armed=0`
        is carried out first, whatever else is wrong, and every way out disarms the device too.
    protocol
        "framed", or one that a design adds, such as "legacy". Such a device cannot name
        itself, so `settings` and `config` then give those of its parameters that are not the usual.
    stimulus
        A table, for a design that plays one.
    join
        Follow the run that is under way, and leave its other registers as they are. `seconds` and
        Ctrl-C still end it.
    signal
        Channels, or "all", whose samples go to `signal/` in Open Ephys's binary format.
    ephys_socket
        A TCP port on this machine that serves them to the Open Ephys GUI; 0 picks a free one.
    on_live
        Called about twice a second with the rates so far. It may change registers.
    on_poll
        The same, every few milliseconds. Only its `seconds` are newer than the last `on_live`'s.
    """
    with ExitStack() as stack:
        early = None
        if asks_to_disarm(settings or {}) and protocol == "framed":
            early = stack.enter_context(Device(port, baud=baud, disarm=True))
        path = optional_path(config)
        registers = in_write_order(read_configuration(path) if path else {}, settings or {})
        if asks_to_disarm(registers) and protocol == "framed":
            early = early or stack.enter_context(Device(port, baud=baud, disarm=True))
        request = make_request({}, input, options)
        named = None if design is None else find_design(design)
        connect = look_up("protocol", protocol, _protocols(named))
        folder = optional_path(output) or _new_folder()
        check_unused(folder, *([] if signal is None else [FOLDER]))
        if signal is None and ephys_socket is not None:
            raise InputError("--ephys-socket serves the channels of --signal. Give that too.")

        device = early or stack.enter_context(
            connect(port, baud, registers) if connect else Device(port, baud=baud)
        )
        chosen = _design_on(device, named)
        request = attach(request, chosen, stimulus=stimulus)
        saved = None
        if signal is not None:
            saved = stack.enter_context(SavedSignal(device, signal, ephys_socket))
        request = replace(request, registers={} if connect else registers)
        registers = chosen.hosted.device_registers(device, request, join)
        run = RecordingRun(device, chosen, request, registers, join=join, signal=saved)
        failure = run.record(folder, on_live, on_poll)
    run.save_summary()  # how it ended, even if the rest cannot be written

    summary, facts, outcome = run.summary(), [], None
    try:
        outcome = replace(run.outcome(), subject=device.port_name)
        backend = {key: summary[key] for key in ("backend", "cycles")}
        with staged_folder(folder, beside_recording=True) as stage:
            section = run.parameters_section()
            summary, facts = conclude_run(
                stage, summary["design"], outcome, backend, run.rows(), section
            )
    except Exception as error:  # a full disk, or a fault of the observer, must not hide the first
        full = isinstance(error, OSError)
        failure = failure or (ToolError(f"cannot write the report: {error}.") if full else error)
        if outcome:
            with suppress(OSError, InputError):
                save_summary(folder, {**summary, **outcome.summary, "warnings": outcome.warnings})
    if failure:
        failure.add_note(f"What was received is in {folder}.")
        raise failure
    return Result(folder, summary, facts)


def _protocols(named: Design[Any] | None) -> dict[str, Connect | None]:
    benches = [each.experiment for each in ([named] if named else DESIGNS.values())]
    hosted = [each for each in benches if isinstance(each, HostedBench)]
    return {"framed": None, **{k: v for each in hosted for k, v in each.protocols.items()}}


def _design_on(device: Device, named: Design[Any] | None) -> Design[Any]:
    """The device's name for its design is only ever looked up. It is never taken for a path."""
    name = device.identity.design
    if named and named.name != name:
        raise InputError(f"the device holds {name!r}, and --design gives {named.name!r}.")
    if named:
        return named
    if known := DESIGNS.get(name) or every_design().get(name):
        with suppress(InputError):  # the bitstream of another design of that name
            parameters_of(device, known)
            return known
    logger.warning("The design %r is not known here. --design FILE adds its own results.", name)
    return UNKNOWN_DESIGN


def _new_folder() -> Path:
    stem = f"{datetime.now():%Y-%m-%d-%H%M%S}"
    names = (f"{stem}-{number}" if number > 1 else stem for number in range(1, 1000))
    return next(f for name in names if not (f := Path("build", "recordings", name)).exists())
