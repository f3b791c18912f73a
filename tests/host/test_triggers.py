"""Triggers from a device's events."""

import numpy as np
import pytest

from rheobase.host.link.ledger import DEVICE_EVENT
from rheobase.host.triggers import TriggerPairs, fired_rows, withheld_rows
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
        ["0.100000,1,2,0.100834", "0.200000,0,1,0.201001"],
        ["0.100033,4,0,busy"],
    ]


def test_a_half_that_the_link_lost_leaves_an_empty_cell():
    assert tables(EVENTS[[1, 6]]) == [["0.100000,1,2,", ",0,1,0.201001"], []]
    assert tables(EVENTS[[1, 5]]) == [["0.100000,1,2,", "0.200000,0,1,"], []]
