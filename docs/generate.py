"""Rewrite the parts of the manual that come from the code: `python -m docs.generate`.

Such a part stands between `<!-- generated: NAME -->` and `<!-- end -->`. NAME is a design, for its
reference tables, or `budgets`.
"""

import re
from pathlib import Path

import rheobase
from boards.measure import COSTS, pairs
from rheobase.report.page import Table

PAGES = sorted(Path(__file__).parent.glob("*.md"))
_PART = re.compile(r"(<!-- generated: (\S+) -->\n).*?(<!-- end -->)", re.DOTALL)
_HEADINGS = ("µm²", "logic cells", "LUTs", "flip-flops", "block RAMs", "DSPs", "clock, MHz")


def generated(text: str) -> str:
    def part(match: re.Match[str]) -> str:
        body = _budgets() if match[2] == "budgets" else _reference(match[2])
        return f"{match[1]}{body}\n{match[3]}"

    return _PART.sub(part, text)


def _reference(design: str) -> str:
    description = rheobase.describe(design)
    tables = description.tables()
    rows, header = tables["Parameters"].rows, tables["Parameters"].header
    tables["Parameters"] = Table([(row[0], *row[2:]) for row in rows], (header[0], *header[2:]))
    parts = [f"### {title}\n\n{_markdown(table)}" for title, table in tables.items()]
    lead = f"`rheobase show {design}` gives these for your own parameters."
    return "\n\n".join([lead, *parts, f"### Latency\n\n{description.latency}"])


def _budgets() -> str:
    rows = []
    for pair in pairs():
        if budget := pair.budget():
            figures = [budget.get(key, "") for key in (*COSTS, "clock_mhz", "fmax_mhz")]
            method = "estimated" if budget["estimated"] else "routed"
            rows.append((f"`{pair.name}`", f"`{pair.target}`", *figures, method))
    return _markdown(Table(rows, ("design", "target", *_HEADINGS, "fmax, MHz", "method")))


def _markdown(table: Table) -> str:
    rows = [table.header, ["---"] * len(table.header), *table.rows]
    cells = [[re.sub(r"[|<*]", r"\\\g<0>", str(cell)) for cell in row] for row in rows]
    return "\n".join(f"| {' | '.join(row)} |" for row in cells)


if __name__ == "__main__":
    for page in PAGES:
        page.write_text(generated(page.read_text(encoding="utf-8")), encoding="utf-8")
