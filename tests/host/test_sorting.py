"""Sorting accuracy, and the files of clusters and merges."""

import tomllib

import numpy as np

from rheobase.designs.shared.sorting.clusters import Clusters, format_merges
from rheobase.host.configuration import read_configuration
from rheobase.host.events import make_events
from rheobase.host.link.ledger import DEVICE_EVENT
from rheobase.host.scoring import score
from rheobase.spec.sorter import MERGED, UNSORTED, SorterParameters


def accuracy(given, true, channel=0):
    place = {"time_s": 1 + np.arange(len(true)), "channel": channel}
    return score(make_events(unit=given, **place), make_events(unit=true, **place)).sorting_accuracy


def test_accuracy_names_each_channels_units_one_to_one():
    assert accuracy([5, 5, 2, 2], [0, 0, 1, 1]) == 1
    assert accuracy([0, 1, 2, 2], [0, 0, 1, 1]) == accuracy([0, 0, 0, 1], [0, 0, 1, 1]) == 0.75
    assert accuracy([0, 0, 0, 0], [0, 1, 0, 1], channel=[0, 1, 0, 1]) == 1
    assert accuracy([UNSORTED, UNSORTED, 0, 0], [0, 0, 1, 1]) == 0.5
    assert accuracy([UNSORTED] * 2, [0, 1]) == 0
    assert accuracy([0, 1], [0, 0]) is None


def test_clusters_are_saved_for_their_own_channels():
    p = SorterParameters(units=2, window=8)
    clusters = Clusters(np.array([[0, 9]]), np.array([[[1, 2, 3, 4], [-0.0625, 6, 7, 8]]]))
    saved = tomllib.loads(clusters.as_toml(p.as_dict(), [3]))
    assert {key: value for key, value in saved.items() if key not in p.as_dict()} == {
        "means[28:32]": [-0.0625, 6, 7, 8],
        "sizes[6:8]": [0, 9],
    }


def test_the_clusters_of_a_thousand_channels_can_be_read_again(tmp_path):
    p, path = SorterParameters(channels=1024), tmp_path / "clusters.toml"
    clusters = Clusters(np.ones((1024, 8), int), np.full((1024, 8, 8), -123456.0625))
    path.write_text(clusters.as_toml(p.as_dict(), range(1024)))
    assert read_configuration(path)["means[65528:65536]"] == [-123456.0625] * 8


def test_a_merge_names_both_units():
    events = np.array([(30, 1, 5, MERGED + 2), (30, 1, 2, 0)], DEVICE_EVENT)
    assert format_merges(events, lambda each: each, 1000) == ["0.030000,1,5,2\n"]
