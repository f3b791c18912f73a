"""Writing project folders from the templates beside this file."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

_ENVIRONMENT = Environment(
    loader=PackageLoader("rheobase.flow", "projects"),
    undefined=StrictUndefined,
    keep_trailing_newline=True,
    trim_blocks=True,
    lstrip_blocks=True,
    # GitHub's workflows use double braces themselves.
    variable_start_string="<<",
    variable_end_string=">>",
)


def write_project(template: str, folder: Path, values: Mapping[str, Any]) -> None:
    """Fill each file of `projects/<template>` into `folder`.

    A template's name drops its `.j2`, and a leading `dot_` becomes a dot. Nothing is escaped, so
    `values` must hold no free text of the user's.
    """
    prefix = f"{template}/"
    for name in _ENVIRONMENT.list_templates(extensions=["j2"]):
        if name.startswith(prefix):
            relative = name.removeprefix(prefix).removesuffix(".j2").replace("dot_", ".")
            write_file(folder / relative, _ENVIRONMENT.get_template(name).render(values))


def write_file(path: Path, text: str) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text, encoding="utf-8", newline="\n")
