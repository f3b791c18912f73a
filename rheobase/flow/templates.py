"""Writing project folders from folders of templates."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from jinja2 import Environment, StrictUndefined

PROJECTS = Path(__file__).with_name("projects")

_ENVIRONMENT = Environment(
    undefined=StrictUndefined,
    keep_trailing_newline=True,
    trim_blocks=True,
    lstrip_blocks=True,
    # GitHub's workflows use double braces themselves.
    variable_start_string="<<",
    variable_end_string=">>",
)


def _plain(text: str) -> str:
    """Text that Markdown shows as it is, even in a table."""
    return re.sub(r"[\\`*\[\]<>|&#~]|\b_|_\b", r"\\\g<0>", " ".join(text.split()))


_ENVIRONMENT.filters["plain"] = _plain


def write_project(templates: Path, folder: Path, values: Mapping[str, Any]) -> None:
    """Fill each file under `templates` into `folder`.

    A template's name drops its `.j2`, and a leading `dot_` becomes a dot. Nothing is escaped, so
    free text of the user's may go only into Markdown, through the filter `plain`.
    """
    for path in templates.rglob("*.j2"):
        relative = path.relative_to(templates).with_suffix("").as_posix().replace("dot_", ".")
        template = _ENVIRONMENT.from_string(path.read_text(encoding="utf-8"))
        write_file(folder / relative, template.render(values))


def write_file(path: Path, text: str) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text, encoding="utf-8", newline="\n")
