"""Every design on every target that it lists: it builds, meets timing, and keeps its budget."""

import pytest

from boards.measure import Pair, pairs, worsened

BOARDS = [pair for pair in pairs() if not pair.is_chip]
ALSO_IN_CI = {("trigger", "tangnano9k"), ("acquire", "blackice2"), ("mea", "icebreaker")}
# The matchers' many multipliers take long to route, and the loop has the whole sorter in it.
NOT_IN_CI = {"matcher", "matcher-loop", "sorter"}


def case(pair):
    """CI builds most designs on their first board, and routes every family."""
    first = next(each for each in BOARDS if each.design == pair.design)
    in_ci = pair == first or (pair.name, pair.target) in ALSO_IN_CI
    in_ci &= pair.design not in NOT_IN_CI
    marks = pytest.mark.slow if in_ci else pytest.mark.long
    return pytest.param(pair, marks=marks, id=f"{pair.name}-{pair.target}")


def size(pair):
    """The largest starts first, since it takes the longest to route."""
    return (pair.budget() or {}).get("luts", 0)


def check(pair, libraries=None):
    figures = pair.measure(libraries)
    assert worsened(figures, pair.budget()) == [], "mend it, or accept it with `make budgets`"
    return figures


@pytest.mark.parametrize("pair", [case(pair) for pair in sorted(BOARDS, key=size, reverse=True)])
def test_a_board_keeps_its_budget(pair):
    figures = check(pair)
    assert figures["estimated"] or figures["fmax_mhz"] >= figures["clock_mhz"]


@pytest.mark.shared
@pytest.mark.parametrize("target", ["tt-sky130", "tt-ihp"])
def test_the_chip_keeps_its_budget(target, liberty):
    check(Pair("tt-detector", target, "tt-detector"), liberty[target].parent)


def test_every_ready_configuration_of_another_size_has_been_measured():
    assert [pair for pair in BOARDS if pair.budget() is None] == []


def test_over_five_percent_is_worse():
    budget = {"luts": 100, "brams": 0, "fmax_mhz": 50}
    assert worsened({"luts": 105, "brams": 0, "fmax_mhz": 47.5}, budget) == []
    assert len(worsened({"luts": 106, "brams": 1, "fmax_mhz": 47.4}, budget)) == 3


def test_a_build_that_gives_up_its_signal_is_worse_though_it_is_smaller():
    assert worsened({"luts": 90, "cut": ["signal_buffer"]}, {"luts": 100}) != []
    budget = Pair("detector", "icebreaker", "detector").budget()
    assert budget and "cut" not in budget
