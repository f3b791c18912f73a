"""What a release wrote still opens. Its files never change; a new format gets a new folder."""

import json
from pathlib import Path

import numpy as np
import pytest

import rheobase

each_format = pytest.mark.parametrize(
    "folder", sorted(Path(__file__).parent.glob("format-*")), ids=lambda path: path.name
)


@each_format
def test_events_open_whole(folder, tmp_path):
    written = np.genfromtxt(folder / "events.csv", delimiter=",", names=True)
    with np.load(rheobase.export(folder, tmp_path / "spikes.npz")) as sorting:
        assert sorting["spike_indexes_seg0"].tolist() == written["sample"].tolist()
        assert sorting["spike_labels_seg0"].tolist() == written["unit"].tolist()


@each_format
def test_a_summarys_parameters_still_mean_the_same(folder):
    summary = json.loads((folder / "summary.json").read_text())
    stored = {key: value for key, value in summary["parameters"].items() if value is not None}
    described = rheobase.describe(summary["design"], settings=stored)
    assert described.parameters.as_dict().items() >= stored.items()


@each_format
def test_frozen_clusters_still_name_the_same_units(folder, tmp_path):
    options = {"backend": "model", "seconds": 0.7, "output": tmp_path}
    result = rheobase.simulate(
        "sorter", config=folder / "clusters.toml", settings={"frozen": 1}, **options
    )
    written = np.genfromtxt(folder / "events.csv", delimiter=",", names=True)
    assert result.events["unit"].tolist() == written["unit"].tolist()
