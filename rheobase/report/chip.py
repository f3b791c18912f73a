"""The report of a chip's build."""

from ..flow.chip import ChipResults
from .page import Section, Table


def chip_sections(chip: ChipResults) -> list[Section]:
    rows = [("reached", "tapeout-project"), *chip.figures().items()]
    sections = [Section("Result", [Table(rows), *chip.notes()])]
    if chip.signoff:
        lines = [("checked", each) for each in chip.signoff.checked]
        lines += [("not checked", each) for each in chip.signoff.not_checked]
        sections.append(Section("Sign-off", [Table(lines)]))
    return sections
