"""What `train` tells of its units: `units.csv`, the summary, the report and the warnings."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ....host.events import no_events
from ....host.recordings.digitize import Digitized
from ....host.result_table import write_table
from ....report.page import EVENT, TRACE, Picture, Section, Table, new_figure, picture
from ....run import Outcome, Results
from ....spec.channels import MOST_CHANNELS
from ....spec.matcher import MatcherParameters
from .course import Trained
from .spikes import PAIRING_S
from .trial import LEAST_PRECISION, LEAST_RECALL, LEAST_TRIED
from .waveforms import frames_around

_HEADER = "unit", "in sorting", "channels", "peak σ", "Hz", "spikes", "precision", "recall"
_LEGEND = (
    f"Spikes, precision and recall are of the integer model on the held-back part, with events "
    f"paired within ±{PAIRING_S * 1e3:g} ms. A unit is fit to stimulate on with a precision of "
    f"{LEAST_PRECISION:g}, a recall of {LEAST_RECALL:g} and {LEAST_TRIED} spikes there."
)
_FINE_NOISE = 1.5  # counts of the input
_PANELS = 8  # units in a picture
_MOST_LABELS = 16  # of channels


def write_results(
    trained: Trained, settings: Mapping[str, Any], folder: Path
) -> Outcome[MatcherParameters]:
    """`matcher.toml` also keeps the user's `settings`."""
    fed, p, rows = trained.fed, trained.parameters, _unit_rows(trained)
    # A circuit that is built from the file has the channels by the recording's numbers.
    lists = any(isinstance(value, tuple) for value in p.as_dict().values())
    channels = max(max(fed.recording.channels) + 1, settings.get("channels", 0))
    built = p if lists or channels > MOST_CHANNELS else replace(p, channels=channels)
    (folder / "matcher.toml").write_text(trained.templates.as_toml(built, settings), "utf-8")
    write_table(folder / "units.csv", [{k: _cell(v) for k, v in row.items()} for row in rows])
    summary = {"input": fed.summary(fed.recording.seconds)}
    told = Results(summary, [fed.section()], fed.warnings()) + _results(trained, rows)
    return Outcome(p, fed.name, no_events(), 0, (), told.summary, told.sections, told.warnings)


def _unit_rows(trained: Trained) -> list[dict[str, Any]]:
    """Each unit, as in `summary.json`."""
    rows, p, counts = [], trained.parameters, trained.spikes.counts
    for n, unit in enumerate(trained.templates.units):
        trial, waveform = trained.trials[n], trained.waveforms[n]
        seen = waveform if waveform and waveform.is_clear else None
        scores = {name: getattr(trial, name) for name in ("precision", "recall", "accuracy")}
        rows.append(
            {
                "unit": n,
                "sorting_unit": unit.ids,
                "channel": unit.channels[0] if unit.found else None,
                "channels": list(unit.channels),
                "found": unit.found,
                "trusted": unit.trusted,
                **{name: each and round(each, 4) for name, each in scores.items()},
                "rate_hz": unit.rate_hz,
                "peak_sigma": seen and round(seen.peak_sigmas, 1),
                "peak_ms": seen and round(seen.peak / p.rate_hz * 1e3, 3),
                "training_spikes": counts[n],
                "held_back_spikes": trial.spikes,
                "events": trial.events,
                "rivals": list(unit.rivals),
                "confused_with": list(trial.takes | trial.loses),
                "reason": trained.faults[n],
            }
        )
    return rows


def _cell(value: Any) -> Any:
    if isinstance(value, list):
        return " ".join(map(str, value))
    return str(value).lower() if isinstance(value, bool) else value


def _results(trained: Trained, rows: list[dict[str, Any]]) -> Results:
    p, spikes, recording = trained.parameters, trained.spikes, trained.fed.signal.recording
    learnt, held = (
        recording.times([part.start, part.stop]).round(6).tolist()
        for part in (spikes.learnt, spikes.held_back)
    )
    fit = [row["unit"] for row in rows if row["trusted"]]
    accuracies = [row["accuracy"] for row in rows if row["accuracy"] is not None]
    summary = {
        "sorting": {"name": spikes.sorting.name, "left_out": list(spikes.left_out)},
        "trained_s": learnt,
        "held_back_s": held,
        "accuracy": float(np.mean(accuracies)) if accuracies else None,
        "trusted": fit,
        "units": rows,
    }
    facts = [
        ("sorting", spikes.sorting.name),
        ("trained on", "{:.4g} to {:.4g} s".format(*learnt)),
        ("held back", "{:.4g} to {:.4g} s".format(*held)),
        ("units", f"{len(rows)}, of which {len(fit)} are fit to stimulate on"),
        ("mean accuracy", _number(summary["accuracy"], ".3f")),
        ("an event is due", f"{p.delay_frames / p.rate_hz * 1e3:.2f} ms after its spike"),
    ]
    table = Table([_table_row(row) for row in rows], (*_HEADER, "fit to stimulate on"))
    sections = [
        Section("Training", [Table(facts), *spikes.sorting.notes]),
        Section("Units", [table, _LEGEND]),
        Section("Confusions", [_confusions(trained)]),
        Section("Waveforms", _pictures(trained, trained.fed.signal, p)),
    ]
    unfit = [_warning(trained, row) for row in rows if not row["trusted"]]
    none = (
        [] if fit else ["No unit is fit to stimulate on. Check that the sorting is this signal's."]
    )
    return Results(summary, sections, [*spikes.doubts, *none, *unfit, *_coarse(trained)])


def _coarse(trained: Trained) -> list[str]:
    """Samples that often repeat make the guard doubt their channel."""
    p = trained.parameters
    counts = np.median(trained.templates.noise) * 2.0 ** (p.width - p.filtered_bits)
    if not p.stuck_frames or counts >= _FINE_NOISE or not any(trained.faults):
        return []
    return [
        f"The noise is only {counts:.2g} counts, so the guard against stuck channels may withhold "
        "events. Raise --gain, or set stuck_ms=0."
    ]


def _warning(trained: Trained, row: dict[str, Any]) -> str:
    name = _name(trained, row["sorting_unit"]).replace("unit", "Unit", 1)
    silent = "" if row["found"] else " It has no template, and gives no events."
    return f"{name} is not fit to stimulate on: {row['reason']}.{silent}"


def _number(value: float | None, form: str) -> str:
    return "" if value is None else format(value, form)


def _name(trained: Trained, ids: str) -> str:
    if ids not in trained.spikes.ids:
        return f"left-out cluster {ids}"
    number = trained.spikes.ids.index(ids)
    return f"unit {number}" + (f" ({ids} in the sorting)" if ids != str(number) else "")


def _table_row(row: dict[str, Any]) -> list[Any]:
    return [
        row["unit"],
        row["sorting_unit"],
        " ".join(map(str, row["channels"])),
        _number(row["peak_sigma"], ".1f"),
        f"{row['rate_hz']:.1f}",
        row["held_back_spikes"],
        _number(row["precision"], ".3f"),
        _number(row["recall"], ".3f"),
        "yes" if row["trusted"] else "NO",
    ]


def _confusions(trained: Trained) -> Table | str:
    rows = [
        (number, _name(trained, other), trial.takes.get(other, 0), trial.loses.get(other, 0))
        for number, trial in enumerate(trained.trials)
        for other in trial.takes | trial.loses
    ]
    header = "unit", "is confused with", "spikes taken from it", "spikes lost to it"
    return Table(rows, header) if rows else "No unit is confused with another."


def _pictures(trained: Trained, signal: Digitized, p: MatcherParameters) -> list[Picture]:
    """A column for each unit, with its channels one below the other."""
    from matplotlib.collections import LineCollection

    recording, around = signal.recording, np.array(frames_around(p))
    time_ms, levels = around / p.rate_hz * 1e3, -np.arange(p.channels)
    per_step = trained.step * 2.0 ** (p.width - p.filtered_bits) / float(signal.gain[0])
    shown = [(unit, each) for unit, each in enumerate(trained.waveforms) if each]
    pictures = []
    for first in range(0, len(shown), _PANELS):
        figure = new_figure(min(2 + 0.3 * p.channels, 9))
        panels = figure.subplots(1, _PANELS if len(shown) > _PANELS else len(shown), squeeze=False)[
            0
        ]
        for axes in panels[len(shown) - first :]:
            axes.set_axis_off()
        for axes, (unit, waveform) in zip(panels, shown[first:], strict=False):
            peak = max(float(abs(waveform.mean).max()), 1e-9)
            reach = max(p.channels / 16, 0.9)
            heights = waveform.mean * np.sign(per_step) / peak * reach + levels[:, None]
            sites = waveform.sites if trained.templates.units[unit].found else []
            colours = [EVENT if channel in sites else TRACE for channel in range(p.channels)]
            lines = [np.c_[time_ms, row] for row in heights]
            axes.add_collection(LineCollection(lines, colors=colours, linewidths=0.9))
            window = np.array([p.after_frames - p.taps, p.after_frames - 1]) / p.rate_hz * 1e3
            axes.axvspan(*window, color=TRACE, alpha=0.08, linewidth=0)
            axes.set(xlim=time_ms[[0, -1]], ylim=(levels[-1] - reach - 0.1, reach + 0.1))
            title = f"unit {unit}\n{peak * abs(per_step):.3g} {recording.unit}"
            axes.set_title(title, fontsize="medium", parse_math=False)
            every = (
                slice(None, None, -(-p.channels // _MOST_LABELS)) if axes is panels[0] else slice(0)
            )
            axes.set_yticks(levels[every], map(str, recording.channels[every]))
        figure.supxlabel("ms from the sorting's time", fontsize="medium")
        figure.supylabel("channel", fontsize="medium")
        caption = (
            "Mean waveforms in the spike band, each scaled to the peak in its title. A template "
            "has the red channels, in the shaded time."
        )
        pictures.append(picture(figure, caption))
    return pictures
