from itertools import pairwise

import pytest

from rheobase.spec.errors import InputError
from rheobase.spec.sorter import FREE_BASE, SorterParameters


@pytest.mark.parametrize(
    ("given", "level", "window", "before"),
    [
        ({}, 2, 32, 8),
        ({"level": 3, "window": 48}, 3, 48, 16),
        ({"rate_hz": 15_000}, 1, 16, 4),
        ({"rate_hz": 5000}, 1, 8, 2),
        ({"rate_hz": 1e6}, 7, 1024, 256),
        ({"window": 30}, 1, 30, 10),
        ({"level": 4}, 4, 64, 16),
    ],
)
def test_the_window_follows_the_rate_and_what_was_given(given, level, window, before):
    p = SorterParameters(**given)
    assert (p.level, p.window, p.before_peak) == (level, window, before)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"level": 3, "window": 44}, "multiple of 8"),
        ({"window": 33}, "multiple of 2"),
        ({"level": 3, "window": 8}, "from 16 to 512"),
        ({"before_peak": 30}, "at most 29"),
        ({"rate_hz": 5000, "level": 3, "window": 256}, "warm-up"),
        ({"width": 32, "level": 5}, "width=23"),
        ({"channels": 4096, "units": 9}, "Lower channels or units"),
        ({"clock_hz": 42e6, "spikes_per_frame": 6}, "too slow to sort 6"),
    ],
)
def test_settings_that_cannot_work_are_refused(given, message):
    with pytest.raises(InputError, match=message):
        SorterParameters(**given)


def test_the_engines_clock_is_the_slowest_that_is_accepted():
    least = SorterParameters().engine_clock_hz
    assert SorterParameters(source="bus", clock_hz=least).spikes_per_frame == 4
    with pytest.raises(InputError, match=f"needs {least / 1e6:g} MHz"):
        SorterParameters(source="bus", clock_hz=least - 1, spikes_per_frame=4)


def test_the_largest_sorter_keeps_the_detectors_addresses_and_leaves_room():
    p = SorterParameters(channels=4096, units=16, window=16)
    registers = p.registers()
    assert all(registers[name] == p.detector_registers()[name] for name in ("k", "enable"))
    spans = sorted((r.address, r.address + r.words) for r in registers)
    assert all(first[1] <= second[0] for first, second in pairwise(spans))
    assert not any(r.address + r.words > FREE_BASE and r.address < 2 * FREE_BASE for r in registers)
