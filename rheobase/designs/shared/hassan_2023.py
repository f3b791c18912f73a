"""The published figures that the studies `adders` and `mea` set beside their own."""

from typing import NamedTuple

CITATION = (
    'Hassan, Awwad, Atef and Hasan, "Approximate Computing-Based Processing of MEA Signals on '
    'FPGA", Electronics 12(4):848, 2023'
)
WIDTHS = (8, 12, 24, 32)
PAIRS = 10_000  # in each of its NMED estimates


class PublishedAdder(NamedTuple):
    """The savings are in per cent of the full adder's figure."""

    delay_ns: float
    area_saving: float = 0
    power_saving: float = 0
    nmed: float | None = None


# Tables 4 and 5, for each of the widths.
_ADDERS = {
    ("ripple", "none"): ((2.292,), (2.906,), (4.983,), (5.957,)),
    ("cpreda", "half"): (
        (1.578, 18.2, 0.0, 0.0511307),
        (2.083, 33.3, 0.9, 0.0143707),
        (2.885, 14.6, 0.8, 0.0003206),
        (3.570, 17.2, 1.6, 0.0000077),
    ),
    ("aa2", "half"): (
        (2.110, 0.0, 0.9, 0.0281827),
        (2.650, 9.5, 1.8, 0.0071528),
        (4.503, 2.4, 2.5, 0.0001146),
        (5.330, 10.3, 3.9, 0.0000071),
    ),
    ("gear", "half"): (
        (1.551, 9.1, 0.0, 0.1076535),
        (1.777, 23.8, 0.9, 0.0295809),
        (2.817, 7.3, 0.8, 0.0004443),
        (3.270, 3.4, 0.0, 0.0000153),
    ),
    ("cpreda", "full"): (
        (1.519, 27.3, 0.0, 0.3141),
        (1.567, 42.9, 0.9, 0.3203),
        (1.581, 41.5, 1.6, 0.3155),
        (1.485, 44.8, 2.3, 0.3193),
    ),
    ("aa2", "full"): (
        (2.136, 9.1, 1.8, 0.3860),
        (2.640, 23.8, 2.7, 0.3844),
        (4.450, 22.0, 5.7, 0.3810),
        (5.250, 24.1, 3.9, 0.3823),
    ),
    ("gear", "full"): (
        (1.626, 0.0, 0.0, 0.0904),
        (1.702, 19.0, 0.0, 0.0975),
        (1.843, 14.6, 0.8, 0.1070),
        (1.760, 19.0, 0.8, 0.0985),
    ),
}
ADDERS = {
    (kind, prediction, width): PublishedAdder(*row)
    for (kind, prediction), rows in _ADDERS.items()
    for width, row in zip(WIDTHS, rows, strict=True)
}

FOUND_BY_ORDER = {4: 0.875, 8: 1.0, 12: 1.0, 16: 1.0, 24: 1.0}  # Table 1


class PublishedSet(NamedTuple):
    found: float
    delay_ns: float
    area_percent: float  # of an XC7Z020


# Table 6, by adder and mode.
SETS = {
    ("ripple", 1): PublishedSet(1.0, 7.844, 0.35),
    ("cpreda", 1): PublishedSet(1.0, 5.520, 0.30),
    ("aa2", 1): PublishedSet(1.0, 6.694, 0.34),
    ("gear", 1): PublishedSet(1.0, 4.895, 0.33),
    ("cpreda", 2): PublishedSet(0.9872, 4.998, 0.30),
    ("aa2", 2): PublishedSet(0.9872, 6.790, 0.34),
    ("gear", 2): PublishedSet(0.9872, 4.867, 0.34),
    ("cpreda", 3): PublishedSet(0.7479, 4.896, 0.31),
    ("aa2", 3): PublishedSet(0.6025, 6.809, 0.34),
    ("cpreda", 4): PublishedSet(0.6930, 4.885, 0.31),
    ("aa2", 4): PublishedSet(0.2361, 6.810, 0.34),
    ("gear", 4): PublishedSet(0.5400, 4.815, 0.33),
}
