"""The amplifiers' registers against the data sheets' tables, and the parameters' rules."""

import numpy as np
import pytest

import rheobase
from rheobase.spec import rhd2000
from rheobase.spec.channels import ChannelParameters


def registers(**settings):
    return ChannelParameters(**settings).headstage.settings


def test_the_published_settings():
    assert bytes(registers()).hex() == "de4204029c408000160017002c06ffffffff"
    assert registers(source="rhd2164") == [*registers(), *[0xFF] * 4]


UPPER = {20_000: [8, 0, 4, 0], 15_000: [11, 0, 8, 0], 10_000: [17, 0, 16, 0], 7500: [22, 0, 23, 0]}
UPPER |= {5000: [33, 0, 37, 0], 3000: [3, 1, 13, 1], 1000: [46, 2, 30, 3], 500: [30, 5, 43, 6]}
LOWER = {500: [13, 0], 300: [15, 0], 250: [17, 0], 100: [25, 0], 10: [5, 1], 5: [40, 1]}
LOWER |= {1: [44, 6], 0.5: [35, 17], 0.1: [16, 64 + 60]}


def test_the_cut_offs_are_the_tables():
    assert {hz: registers(amplifier_high_hz=hz)[8:12] for hz in UPPER} == UPPER
    assert {hz: registers(amplifier_low_hz=hz)[12:14] for hz in LOWER} == LOWER


def test_between_the_tables_rows_each_resistor_fits_its_register_and_falls():
    upper = np.array([rhd2000.settings(3e4, high_hz=hz) for hz in np.geomspace(100, 2e4, 500)])
    lower = np.array([rhd2000.settings(3e4, low_hz=hz) for hz in np.geomspace(0.1, 500, 500)])
    assert (upper[:, 8:12] < [64, 32, 64, 32]).all() and (lower[:, 12:14] < 128).all()
    assert min(upper.min(), lower.min()) == 0
    ohms = [upper[:, 8:10] @ [600, 29_400], upper[:, 10:12] @ [763, 38_400]]
    ohms.append(175 * lower[:, 12] + 12_700 * (lower[:, 13] % 64) + 3e6 * (lower[:, 13] // 64))
    assert (np.diff(ohms) <= 0).all()


@pytest.mark.parametrize(("low_hz", "code"), [(300, 12), (1, 12), (0.3, 14), (0.1, 15)])
def test_the_offset_filter_follows_only_a_cut_off_under_1_hz(low_hz, code):
    assert registers(amplifier_low_hz=low_hz)[4] == 0x90 | code


def test_the_bias_follows_the_rate_of_all_words():
    thousands = (120, 121, 140, 175, 220, 280, 350, 440, 525, 526)
    found = np.array([registers(channels=7, rate_hz=100 * each)[1:3] for each in thousands])
    assert (found[:, 0] - 0x40).tolist() == [32, 16, 16, 8, 8, 8, 4, 3, 3, 2]
    assert found[:, 1].tolist() == [40, 40, 40, 40, 32, 26, 18, 16, 7, 4]


@pytest.mark.parametrize(
    ("settings", "source"),
    [
        ({}, "rhd2132"),
        ({"channels": 64}, "bus"),
        ({"amplifiers": "8-23", "width": 12}, "rhd2132"),
        ({"amplifiers": "16-47"}, "rhd2164"),
    ],
)
def test_an_unset_source(settings, source):
    assert ChannelParameters(**settings).source == source


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"amplifiers": "8-23"}, "names 16, and channels is 32. Set channels=16"),
        ({"amplifiers": "1,1", "channels": 2}, "each one once"),
        ({"amplifiers": "23-8"}, "such as 8-23"),
        ({"amplifiers": ""}, "such as 8-23"),
        ({"amplifiers": "128", "channels": 1}, "0 to 127 and no 128"),
        ({"channels": 65, "source": "rhd2132"}, "Use source=rhd2164"),
        ({"source": "rhd2164", "width": 18}, "an RHD2164 gives 16 bits"),
        ({"source": "rhd2164", "clock_hz": 50e6}, "does not suit"),
        ({"amplifier_low_hz": 300, "amplifier_high_hz": 200}, "must be below"),
        ({"amplifier_high_hz": 30_000}, "from 100 to 20000"),
    ],
)
def test_what_no_headstage_can_do_is_refused(settings, message, tmp_path):
    with pytest.raises(rheobase.InputError, match=message):
        rheobase.build("detector", "ulx3s", settings=settings, output=tmp_path)


def test_a_boards_configuration_replays_any_recording(tmp_path):
    settings = {"amplifiers": "8-23", "channels": 16, "clock_hz": 42e6}
    options = {"backend": "model", "seconds": 0.5, "output": tmp_path}
    assert rheobase.simulate("detector", settings=settings, **options).summary["events"]
