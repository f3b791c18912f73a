"""Verilog that a reviewer can read, written from Amaranth's own description of a circuit.

`file` runs the stages, each of which has a file here:

    source -> hierarchy, signals -> lowering, building -> tidying -> naming -> printing

`equivalence` proves that the result is the netlist that is simulated.
"""

from .building import with_names
from .comments import commented, provenance
from .file import to_verilog
from .netlist import Port, ports_of, to_rtlil

__all__ = ["Port", "commented", "ports_of", "provenance", "to_rtlil", "to_verilog", "with_names"]
