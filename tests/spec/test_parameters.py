from dataclasses import FrozenInstanceError, dataclass

import numpy as np
import pytest

from rheobase import InputError
from rheobase.spec.parameters import Parameters, setting
from rheobase.spec.tt_detector import TTDetectorParameters, spi_word


@dataclass(frozen=True, kw_only=True)
class Sample(Parameters):
    count: int | tuple[int, ...] = setting(3, "", limits=(0, 9))
    rate_hz: float | None = setting(None, "", unit="Hz", limits=(1, 1e5))
    sort: bool = setting(True, "")
    peak: str = setting("negative", "", choices=("negative", "positive"))
    title: str = setting("a", "")


@pytest.mark.parametrize(
    ("key", "given", "value"),
    [
        ("count", "7", 7),
        ("count", 7.0, 7),
        ("count", np.int16(7), 7),
        ("count", "[1, 0,2]", (1, 0, 2)),
        ("count", "1,2", (1, 2)),
        ("count", [4], (4,)),
        ("rate_hz", "3e4", 30000.0),
        ("rate_hz", None, None),
        ("sort", "False", False),
        ("peak", " Positive", "positive"),
        ("title", "007", "007"),
        ("title", "true", "true"),
        ("title", "é\udcff", "é\ufffd"),
    ],
)
def test_values_take_the_type_of_their_field(key, given, value):
    result = getattr(Sample.from_settings({key: given}), key)
    assert (result, type(result)) == (value, type(value))


@pytest.mark.parametrize(
    ("key", "given", "message"),
    [
        ("count", 10, "from 0 to 9"),
        ("count", "1,10", "from 0 to 9"),
        ("count", 2.5, "whole number"),
        ("count", True, "whole number"),
        ("count", [], "whole number"),
        ("count", None, "whole number"),
        ("rate_hz", "nan", r"\(Hz\)"),
        ("rate_hz", 10**400, "a number"),
        ("sort", "maybe", "true or false"),
        ("peak", "up", "negative, positive"),
        ("title", 5, "quotes"),
        ("top", "9lives", "Verilog name"),
        ("top", "a\n", "Verilog name"),
        ("top", "module", "keyword"),
        ("cuont", 1, "Did you mean 'count'"),
    ],
)
def test_bad_values_are_refused_with_the_cause(key, given, message):
    with pytest.raises(InputError, match=message):
        Sample.from_settings({key: given})


def test_a_record_is_checked_when_made_and_then_frozen():
    with pytest.raises(InputError, match="k must be"):
        TTDetectorParameters(k=16)
    with pytest.raises(FrozenInstanceError):
        TTDetectorParameters().k = 3


@pytest.mark.parametrize("given", [{"author": " "}, {"shuttle": "a b"}, {"shuttle": "x\ny: 1"}])
def test_submission_text_is_checked(given):
    with pytest.raises(InputError, match=next(iter(given))):
        TTDetectorParameters(**given)


def test_spi_word():
    assert spi_word(9, 0x3C) == 0x903C
