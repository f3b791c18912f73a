import pytest

from rheobase import InputError
from rheobase.host.events import make_events, no_events
from rheobase.host.recordings import Layout
from rheobase.run import Request
from rheobase.run.event_input import open_events


@pytest.fixture
def table(tmp_path):
    path = tmp_path / "spikes.csv"
    path.write_text("time_s,channel\n0.5,1\n0.1,1\n0.2,0\n2,1\n")
    return path


def test_pick_and_seconds_choose_among_the_events(table):
    given = open_events(Request({}, table, pick=[1], seconds=1), no_events)
    assert (given.events["time_s"].tolist(), given.seconds) == ([0.1, 0.5], 1)
    assert open_events(Request({}, table), no_events).seconds == 2


def test_without_a_table_the_built_in_events_play_in_order():
    given = open_events(Request({}), lambda: make_events(time_s=[3, 1]))
    assert given.events["time_s"].tolist() == [1, 3]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"layout": Layout(rate_hz=1000)}, "--rate"),
        ({"gain": 2}, "--gain"),
        ({"pick": [7]}, "channel 7"),
        ({"seconds": float("nan")}, "positive"),
    ],
)
def test_options_that_cannot_apply_are_refused(table, options, cause):
    with pytest.raises(InputError, match=cause):
        open_events(Request({}, table, **options), no_events)
