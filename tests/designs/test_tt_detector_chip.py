"""The chip of several channels as a submission: its folder, its gates and its size."""

import json

import pytest
import yaml

import rheobase
from rheobase.designs.tt_detector import DESIGN
from rheobase.designs.tt_detector.gates import replay_on_gates
from rheobase.designs.tt_detector.proofs import PROPERTIES
from rheobase.flow.gates import Gates
from rheobase.flow.liberty import map_to_cells, read_liberty
from rheobase.flow.proofs import check
from rheobase.model.tt_detector_vector import settings_vector
from rheobase.platforms.clock_gates import SKY130_GATE
from rheobase.spec.tt_detector import TTDetectorParameters
from tests.chips import failed_cocotb_tests
from tests.flow.test_tapeout import build


@pytest.mark.parametrize(("channels", "tiles", "mhz"), [(4, "1x1", 16), (5, "1x2", 20)])
def test_the_folder_has_the_clock_and_the_pins_of_its_channels(tmp_path, channels, tiles, mhz):
    build(tmp_path, settings={"channels": channels})
    info = yaml.safe_load((tmp_path / "info.yaml").read_text())
    assert (info["project"]["tiles"], info["project"]["clock_hz"]) == (tiles, mhz * 10**6)
    assert "channel bit 2" in info["pinout"]["uio[6]"]
    assert json.loads((tmp_path / "src/config.json").read_text())["CLOCK_PERIOD"] <= 1000 / mhz
    assert f"{mhz} MHz" in (tmp_path / "docs/info.md").read_text()


@pytest.mark.shared
@pytest.mark.slow
def test_with_no_library_it_asks_for_the_tiles_that_its_process_needs(tmp_path, liberty):
    options = {"target": "tt-ihp", "settings": {"channels": 3}}
    measured = build(tmp_path, liberty=liberty["tt-ihp"], **options)
    assert build(tmp_path, **options)["tiles"] == measured["tiles"] == "1x2"


@pytest.mark.needs("iverilog")
@pytest.mark.slow
def test_its_own_tests_pass_and_catch_a_pulse_in_another_channels_slot(tmp_path):
    build(tmp_path, settings={"channels": 2})
    assert failed_cocotb_tests(tmp_path) == []
    source = tmp_path / "src" / "tt_um_rheobase.v"
    source.write_text(source.read_text().replace("pulse = pulses[0]", "pulse = pulses[1]"))
    assert len(failed_cocotb_tests(tmp_path, "COCOTB_TEST_FILTER=follows_the_model")) == 1


@pytest.mark.shared
@pytest.mark.slow
@pytest.mark.parametrize(("channels", "most_um2"), [(4, 10_200), (8, 16_000)])
def test_the_gates_fit_and_follow_the_model(liberty, channels, most_um2):
    p, library = TTDetectorParameters(channels=channels), read_liberty(liberty["tt-sky130"])
    mapped = map_to_cells(DESIGN.verilog(p, SKY130_GATE), library)
    assert mapped.area_um2 <= most_um2
    gates = Gates(mapped.netlist.read_text(), library)
    assert replay_on_gates(p, gates, samples=200, states=2).pulses >= channels


@pytest.mark.slow
def test_every_channels_refractory_period_is_proved():
    (claim,) = (each for each in PROPERTIES if each.name == "refractory")
    assert check(claim, TTDetectorParameters(channels=7)).result == "proved"


@pytest.mark.parametrize("channels", [0, 9])
def test_other_counts_are_refused(channels):
    with pytest.raises(rheobase.InputError, match="from 1 to 8"):
        rheobase.verilog("tt-detector", settings={"channels": channels})


@pytest.mark.parametrize("channels", range(2, 9))
def test_the_vector_makes_every_channel_pulse_at_times_of_its_own(channels):
    pulses = [step.pulse for step in settings_vector(TTDetectorParameters(channels=channels))]
    trains = {tuple(pulses[first::channels]) for first in range(channels)}
    assert len(trains) == channels and min(map(sum, trains)) >= 3
