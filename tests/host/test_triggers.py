"""Triggers from a device's events."""

import numpy as np
import pytest

from rheobase.host.link.ledger import DEVICE_EVENT
from rheobase.host.triggers import TriggerPairs, fired_rows, with_ends, withheld_rows
from rheobase.spec.link import Kind

EVENTS = np.array(
    [
        (3000, 1, 2, Kind.SPIKE),
        (3000, 1, 2, Kind.TRIGGER),
        (3025, 1, 2, Kind.STIMULUS),
        (3001, 4, 0, Kind.TRIGGER),
        (3025, 4, 0, Kind.BUSY),
        (6000, 0, 1, Kind.TRIGGER),
        (6030, 0, 1, Kind.STIMULUS),
    ],
    DEVICE_EVENT,
)


def tables(*pieces):
    pairs = TriggerPairs(30_000)
    found = [pairs.take(each, lambda events: events, last=each is pieces[-1]) for each in pieces]
    return [rows(np.concatenate(found)).splitlines() for rows in (fired_rows, withheld_rows)]


@pytest.mark.parametrize("cut", range(len(EVENTS)))
def test_a_pair_may_span_two_reports(cut):
    assert tables(EVENTS[:cut], EVENTS[cut:]) == [
        ["0.100000,1,2,0.100834,,", "0.200000,0,1,0.201001,,"],
        ["0.100033,4,0,busy"],
    ]


def test_a_half_that_the_link_lost_leaves_an_empty_cell():
    assert tables(EVENTS[[1, 6]]) == [["0.100000,1,2,,,", ",0,1,0.201001,,"], []]
    assert tables(EVENTS[[1, 5]]) == [["0.100000,1,2,,,", "0.200000,0,1,,,"], []]


def train(cause, pulses):
    """A stimulus on output 2, from its trigger to its end."""
    start = [(cause, 1, 0, Kind.TRIGGER), (cause + 2, 1, 0, Kind.STIMULUS)]
    end = [(cause, 1, 0, Kind.TRAIN), (cause + 50, pulses, 2, Kind.TRAIN_END)]
    return np.array([*start, *end], DEVICE_EVENT)


def as_is(events):
    return events


@pytest.mark.parametrize(
    ("lost", "fired", "withheld"),
    [
        ((), ["0.100000,1,0,0.102001,2,3", "0.200000,1,0,0.202001,2,1"], []),
        ((0,), ["0.100000,1,0,0.102001,2,3", "0.200000,1,0,0.202001,2,1"], []),
        ((0, 1), ["0.100000,1,0,,2,3", "0.200000,1,0,0.202001,2,1"], []),
        ((2, 3, 4, 5), ["0.100000,1,0,0.102001,,", "0.200000,1,0,,2,1"], []),
        ((0, 2, 3, 4, 5), [",1,0,0.102001,,", "0.200000,1,0,,2,1"], []),
        # The first trigger is followed by the second one's outcome.
        ((1, 2, 3, 4), ["0.200000,1,0,0.202001,2,1"], ["0.100000,1,0,unknown"]),
    ],
)
def test_whatever_is_lost_no_row_mixes_two_trains(lost, fired, withheld):
    pairs, found = TriggerPairs(1000, tells_ends=True, withholds=True), []
    for number, event in enumerate(np.concatenate([train(100, 3), train(200, 1)])):
        if number in lost:
            pairs.gap()
        else:
            found.append(pairs.take(event[None], as_is, last=number == 7))
    tables = (
        sorted(rows(np.concatenate(found)).splitlines()) for rows in (fired_rows, withheld_rows)
    )
    assert [*tables] == [fired, withheld]


def test_a_long_train_is_written_before_its_end_and_completed_later():
    pairs, events = TriggerPairs(1000, tells_ends=True, withholds=True), train(100, 3)
    assert not len(pairs.take(events[:2], as_is, before=102))
    early = pairs.take(events[:0], as_is, before=103)
    assert fired_rows(early) == "0.100000,1,0,0.102001,,\n"
    assert not len(pairs.take(events[2:], as_is, last=True))
    assert fired_rows(with_ends(early, pairs.amended(as_is))) == "0.100000,1,0,0.102001,2,3\n"
