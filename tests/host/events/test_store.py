import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rheobase.host.events import MappedEvents, in_pieces, in_time_order, make_events, no_events
from rheobase.host.events import store as event_store
from rheobase.host.events.store import EventStore, excerpts


@given(st.lists(st.lists(st.tuples(st.integers(-8, 3), st.integers(0, 3)), max_size=12)))
def test_events_come_back_in_order_however_late_they_arrived(batches):
    given_events = [
        make_events(time_s=[2 * n + time for time, _ in batch], channel=[c for _, c in batch])
        for n, batch in enumerate(batches)
    ]
    with pytest.MonkeyPatch.context() as patch, EventStore() as store:
        patch.setattr(event_store, "_HELD", 4)
        for each in given_events:
            store.add(each)
        events = store.finish()
    assert events.tolist() == in_time_order(np.concatenate([no_events(), *given_events])).tolist()


def test_many_events_map_a_file_and_keep_changes_when_read_in_pieces():
    with EventStore() as store:
        for start in range(0, 250_000, 10_000):
            store.add(make_events(time_s=np.arange(start, start + 10_000)))
        events = store.finish()
    assert isinstance(events.base, MappedEvents)
    events["unit"] = 3
    for _ in range(2):
        whole = np.concatenate(list(in_pieces(events)))
        assert (whole["time_s"] == np.arange(250_000)).all()
        assert (whole["unit"] == 3).all()
    assert excerpts(events, 4, stretches=2)["time_s"].tolist() == [0, 1, 249_998, 249_999]
