"""`sim`."""

from contextlib import ExitStack
from dataclasses import dataclass, replace
from typing import Unpack

from ..designs.finding import DesignLike, find_design, naming_the_users_line
from ..host.events import Events, write_events
from ..host.results import staged_file, staged_folder
from ..report.page import parameters_section
from ..simulator.backends import Runner, choose_backend
from ..simulator.simulation import Waveform
from ..spec.errors import InputError
from .common import (
    Input,
    InputOptions,
    PathLike,
    Result,
    Settings,
    attach,
    conclude_run,
    gather_with_presets,
    make_request,
    optional_path,
    output_folder,
)


@dataclass(frozen=True)
class SimulationResult(Result):
    """`events` is a structured array with the columns of `events.csv`."""

    events: Events


@naming_the_users_line()
def simulate(
    design: DesignLike,
    input: Input | None = None,
    *,
    settings: Settings | None = None,
    config: PathLike | None = None,
    stimulus: PathLike | None = None,
    ttl: PathLike | None = None,
    backend: str = "compiled",
    vcd: PathLike | None = None,
    vcd_clocks: int = Waveform.clocks,
    output: PathLike | None = None,
    **options: Unpack[InputOptions],
) -> SimulationResult:
    """Replay `input`, or a built-in signal, through a design.

    Writes `events.csv`, `sorting.npz`, `summary.json` and `report.html` into `output`, by default
    `build/<design>/sim`. Raises `InputError` or `ToolError`, and then leaves that folder as it was.

    input
        A file or folder, a NumPy array with `rate`, or a SpikeInterface recording.
    settings, config
        Parameters by name, and a TOML file of them. `settings` win. A design that sorts also
        takes `frozen` and saved clusters.
    stimulus
        A table, for a design that plays one.
    ttl
        The levels of the digital inputs, as `time_s,line,level`. Their edges go to `ttl.csv`.
    backend
        "compiled", "amaranth" or "model".
    vcd, vcd_clocks
        A file for the waveforms of the first `vcd_clocks` clocks.
    options
        See `InputOptions`.
    """
    chosen = find_design(design)
    given, registers = gather_with_presets(
        chosen.parameters, chosen.experiment.presets, settings, config
    )
    request = attach(make_request(given, input, options), chosen, stimulus=stimulus, ttl=ttl)
    request = replace(request, registers=registers)
    if not 0 < vcd_clocks < 2**62:
        raise InputError(f"--vcd-clocks must be a positive number of clocks, not {vcd_clocks}.")
    engine, warnings = choose_backend(backend)
    folder = output_folder(output, chosen.name, "sim")
    inputs = [*request.files, optional_path(config)]

    with ExitStack() as files:
        stage = files.enter_context(staged_folder(folder, keep=inputs))
        waveform = None
        if path := optional_path(vcd):
            if path.suffix in (".csv", ".json", ".html", ".bin", ".npz"):
                raise InputError(f"--vcd {path} could clash with a result. End its name in .vcd.")
            waveform = Waveform(files.enter_context(staged_file(path, keep=inputs)), vcd_clocks)
        with Runner(engine, waveform) as runner:
            outcome = chosen.experiment.run(request, runner, stage)
        if waveform and runner.cycles > vcd_clocks:
            warnings.append(f"The waveform ends after {vcd_clocks} clocks. --vcd-clocks sets that.")

        if not (stage / "events.csv").exists():  # a bench need not have an observer
            write_events(stage / "events.csv", outcome.events)
        written, facts = conclude_run(
            stage,
            chosen.name,
            replace(outcome, warnings=[*warnings, *outcome.warnings]),
            {"backend": engine.name, "cycles": runner.cycles},
            [("backend", f"{engine.name}: {engine.description}")],
            parameters_section(outcome.parameters),
        )
    return SimulationResult(folder, written, facts, outcome.events)
