import pytest

from rheobase import InputError
from rheobase.host.grid import parse_grid


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("8, 10,12,", ["8", "10", "12"]),
        ("0.1:0.3:0.1", ["0.1", "0.2", "0.3"]),
        ("3:5", ["3", "4", "5"]),
        ("9:4:-2,20", ["9", "7", "5", "20"]),
        ("[1,2],[3,4],5", ["[1,2]", "[3,4]", "5"]),
    ],
)
def test_values_and_ranges(text, values):
    assert parse_grid([f"Dead-Time={text}"]) == {"dead_time": values}


@pytest.mark.parametrize(
    "word", ["k", "k=", "=1", "k=1:5:0", "k=5:1:1", "k=a:b", "k=1:2:3:4", "k=0:inf:1", "k=nan:1:1"]
)
def test_a_bad_grid_shows_the_form(word):
    with pytest.raises(InputError, match="FIRST:LAST:STEP"):
        parse_grid([word])


def test_a_huge_range_is_refused_before_it_is_listed():
    with pytest.raises(InputError, match="larger step"):
        parse_grid(["k=1:1e30:1"])
