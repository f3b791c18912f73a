"""A report is a title, warnings and sections; this turns one into a single HTML file."""

import base64
import io
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from ..spec.parameters import Parameters

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_ENVIRONMENT = Environment(
    loader=PackageLoader("rheobase.report", "."),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)


@dataclass(frozen=True)
class Table:
    """With no `header`, each row is a name and its value."""

    rows: Sequence[Sequence[Any]]
    header: Sequence[str] = ()


@dataclass(frozen=True)
class Picture:
    png_base64: str
    caption: str


@dataclass(frozen=True)
class Section:
    """`parts` are paragraphs, tables and pictures. All text is escaped."""

    title: str
    parts: Sequence[str | Table | Picture]


def new_figure(height_inches: float) -> "Figure":
    """A figure as wide as the page. It needs no display and touches no global state."""
    from matplotlib.figure import Figure

    return Figure(figsize=(10, height_inches), dpi=110, layout="constrained")


def picture(figure: "Figure", caption: str) -> Picture:
    for axes in figure.axes:
        axes.spines[["top", "right"]].set_visible(False)
    image = io.BytesIO()
    figure.savefig(image, format="png", metadata={"Software": None})
    return Picture(base64.b64encode(image.getvalue()).decode(), caption)


def parameters_section(parameters: Parameters) -> Section:
    values = parameters.as_dict()
    rows = [
        (each.name, "unset" if values[each.name] is None else values[each.name], each.unit)
        for each in parameters.settings()
    ]
    return Section("Parameters", [Table(rows, ("name", "value", "unit"))])


def write_report(
    folder: Path, title: str, sections: Iterable[Section], warnings: Sequence[str] = ()
) -> None:
    """Write `report.html`, which opens without a network."""
    page = _ENVIRONMENT.get_template("page.html.j2")
    html = page.render(title=title, sections=sections, warnings=warnings)
    (folder / "report.html").write_text(html, encoding="utf-8", errors="replace")
