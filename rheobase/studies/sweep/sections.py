"""A sweep's report."""

from collections.abc import Iterator, Sequence
from typing import Any

from ...report.page import EVENT, TRACE, Folded, Part, Section, Table, new_figure, picture
from ...simulator.backends import BACKENDS
from ...spec.errors import InputError
from .points import COSTS, Point, latency_key
from .running import Sweep

_MOST_LISTED = 30
_MOST_LINES = 10
_MOST_AXES = 3
_FAINT = "#aab4be"


def sweep_sections(sweep: Sweep, points: Sequence[Point], chosen: Point | None) -> list[Section]:
    backends = sorted({run["backend"] for point in points for run in point.finished})
    used = sum(
        any(not isinstance(point.runs[at], BaseException) for point in points)
        for at in range(len(sweep.inputs))
    )
    facts = [
        ("points", len(points)),
        ("inputs", used if used == len(sweep.inputs) else f"{used} of {len(sweep.inputs)}"),
        ("backend", "; ".join(f"{name}: {BACKENDS[name].description}" for name in backends)),
        ("goal", f"the {'highest' if sweep.goal.maximize else 'lowest'} {sweep.goal.key}"),
    ]
    sections = [Section("Sweep", [Table(facts)]), _points_section(sweep, points, chosen)]
    ranked = [point for point in points if sweep.goal.key in point.figures and not point.fault]
    if len(ranked) > 1:
        sections.append(Section("Trade-offs", list(_pictures(sweep, ranked, chosen))))
    if chosen:
        sections.append(_chosen_section(sweep, chosen))
    return sections


def _columns(sweep: Sweep, points: Sequence[Point], *more: str) -> list[str]:
    """The usual figures, where there are any. A cost or a count that is always 0 is left out."""
    wanted = [sweep.goal.key, "f1", "precision", "recall", latency_key(points), "events", *more]
    dull = {"events", *COSTS} - {sweep.goal.key}
    found = {key for p in points for key, value in p.figures.items() if value or key not in dull}
    return [key for key in dict.fromkeys(wanted) if key in found]


def _cells(figures: dict[str, float], columns: Sequence[str]) -> list[str]:
    def cell(value: float) -> str:
        return f"{value:.0f}" if abs(value) >= 1000 else f"{value:.4g}"

    return [cell(figures[key]) if key in figures else "" for key in columns]


def _points_section(sweep: Sweep, points: Sequence[Point], chosen: Point | None) -> Section:
    columns = _columns(sweep, points, *COSTS)

    def table(listed: Sequence[Point]) -> Table:
        rows = []
        for point in listed:
            marks = {
                "chosen": point is chosen,
                "best trade-off": point.pareto,
                "fault": point.fault,
            }
            mark = next((name for name, applies in marks.items() if applies), "")
            rows.append(
                [point.number, *point.values.values(), *_cells(point.figures, columns), mark]
            )
        return Table(rows, ["point", *sweep.axes, *columns, ""])

    parts: list[Part] = [table(points)]
    if len(points) > _MOST_LISTED:
        best = sorted(points, key=lambda point: (point is not chosen, not point.pareto))
        parts = [table(best[:_MOST_LISTED]), Folded(f"All {len(points)} points", table(points))]
        parts.append(f"These are {_MOST_LISTED} of {len(points)} points; results.csv has them all.")
    notes = [
        "Each figure is the mean over the inputs; runs.csv has each run.",
        "No other point beats a best trade-off in one of goal, latency and logic without losing "
        "in another.",
        *(
            ["delay_ms is the median time from a known spike to its stamp."]
            if "delay_ms" in columns
            else []
        ),
        *(["Logic is an iCE40 estimate, from synthesis alone."] if "luts" in columns else []),
    ]
    return Section("Points", [*parts, " ".join(notes)])


def _chosen_section(sweep: Sweep, chosen: Point) -> Section:
    columns = _columns(sweep, [chosen])
    rows = [
        [input.name, *_cells(run["numbers"], columns)]
        for input, run in zip(sweep.inputs, chosen.runs, strict=True)
        if not isinstance(run, BaseException)
    ]
    design = sweep.design
    try:
        latency = f"Latency: {design.latency(design.parameters.from_settings(chosen.settings))}"
    except InputError as error:  # some settings are for `sim` alone
        latency = f"It cannot be built as it stands: {error}"
    values = ", ".join(f"{key}={value}" for key, value in chosen.values.items()) or "as given"
    return Section(
        "Chosen point",
        [
            f"Point {chosen.number} ({values}) is in chosen.toml, for the -c of build or verilog.",
            latency,
            Folded("Each input at this point", Table(rows, ["input", *columns]), unfolded=True),
        ],
    )


def _pictures(sweep: Sweep, points: Sequence[Point], chosen: Point | None) -> Iterator[Part]:
    goal = sweep.goal.key
    varied = [key for key, values in sweep.axes.items() if len(values) > 1]
    figure = new_figure(3.8)
    panels = figure.subplots(1, min(len(varied), _MOST_AXES), sharey=True, squeeze=False)[0]
    for axes, key in zip(panels, varied, strict=False):
        _draw_axis(axes, key, sweep, points)
    panels[0].set_ylabel(goal)
    yield picture(figure, f"{goal} along each axis. A line joins points that differ only there.")

    prices = [key for key in (latency_key(points), "luts") if key]
    prices = [key for key in prices if any(key in point.figures for point in points)]
    if prices:
        figure = new_figure(3.6)
        panels = figure.subplots(1, len(prices), sharey=True, squeeze=False)[0]
        for axes, key in zip(panels, prices, strict=True):
            _draw_trade_off(axes, key, goal, [p for p in points if key in p.figures], chosen)
        panels[0].set_ylabel(goal)
        figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper right", ncols=3)
        yield picture(figure, f"{goal} against what it costs. The labels are the points' numbers.")


def _draw_axis(axes: Any, key: str, sweep: Sweep, points: Sequence[Point]) -> None:
    values = sweep.axes[key]
    numeric = all(type(value) in (int, float) for value in values)
    lines: dict[str, list[tuple[float, float]]] = {}
    for point in points:
        others = (name for name in point.values if name != key and len(sweep.axes[name]) > 1)
        label = ", ".join(f"{name}={point.values[name]}" for name in others)
        x = point.values[key] if numeric else values.index(point.values[key])
        lines.setdefault(label, []).append((x, point.figures[sweep.goal.key]))
    few = len(lines) <= _MOST_LINES
    for label, line in lines.items():
        color = None if few and label else TRACE
        axes.plot(*zip(*sorted(line), strict=True), ".-", color=color, lw=1, label=label)
    if few and len(lines) > 1:
        above = {"loc": "lower center", "bbox_to_anchor": (0.5, 1), "frameon": False}
        for text in axes.legend(fontsize="small", ncols=2, **above).get_texts():
            text.set_parse_math(False)
    if not numeric:
        axes.set_xticks(range(len(values)), [str(value)[:20] for value in values], parse_math=False)
    axes.set_xlabel(key)


def _draw_trade_off(
    axes: Any, key: str, goal: str, points: Sequence[Point], chosen: Point | None
) -> None:
    front = [point for point in points if point.pareto]
    groups = (
        ("beaten", [point for point in points if not point.pareto], {"color": _FAINT}),
        ("best trade-off", front, {"color": TRACE}),
        ("chosen", [p for p in points if p is chosen], {"color": EVENT, "marker": "*", "s": 160}),
    )
    for label, members, style in groups:
        xs, ys = ([point.figures[each] for point in members] for each in (key, goal))
        axes.scatter(xs, ys, label=label, **style)
    for point in front[:_MOST_LISTED]:
        place = point.figures[key], point.figures[goal]
        axes.annotate(point.number, place, xytext=(6, 3), textcoords="offset points", size="small")
    axes.margins(0.1)
    axes.set_xlabel(key)
