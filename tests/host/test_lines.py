"""The table of digital levels, and the decoding of the sync output."""

from contextlib import nullcontext, suppress

import numpy as np
import pytest

from rheobase.host.events.edges import changes, read_levels
from rheobase.host.sync import decode
from rheobase.model.lines import sync_edges
from rheobase.spec.errors import InputError
from rheobase.spec.lines import slot_frames

RATE_HZ, TAG = 30_000, 0xBEEF
SLOT_S = slot_frames(32, RATE_HZ) / RATE_HZ


def sent(seconds, tag=TAG, sync_ms=32):
    return sync_edges(seconds * RATE_HZ, slot_frames(sync_ms, RATE_HZ), tag) / RATE_HZ


def sampled(times, rate_hz):
    return np.ceil(times * rate_hz) / rate_hz


@pytest.mark.parametrize(
    "text",
    [
        "time_s,line,level\n0.5,3,1\n0.5,3,0\n0.25,0,1\n0.3,0,1\n0.1,1,0\n",
        "Rig 2\nState;Channel;Time (ms)\nTRUE;3;500\nFALSE;3;500\nhigh;0;250\n",
    ],
)
def test_only_a_change_is_an_edge_and_rows_of_one_time_keep_their_order(tmp_path, text):
    (tmp_path / "a.csv").write_text(text)
    edges = changes(read_levels(tmp_path / "a.csv").events)
    assert edges[["time_s", "channel", "unit"]].tolist() == [(0.25, 0, 1), (0.5, 3, 1), (0.5, 3, 0)]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time_s,line\n1,0\n", "gives no level"),
        ("time_s,level\n1,0\n", "gives no line"),
        ("time_s,line,level\n1.5,0,5\n", "level at 1.5 s is 5"),
        ("time_s,line,level\n1,0,-1\n", "line 2: the level '-1'.*0 or 1"),
        ("1,0,1\n", "header such as time_s,line,level"),
    ],
)
def test_an_unclear_table_is_refused(tmp_path, text, message):
    (tmp_path / "a.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        read_levels(tmp_path / "a.csv")


def test_a_clock_that_drifts_is_followed_from_any_edge_on():
    def other(times):
        return 1000 + times * (1 + 80e-6) + 0.001 * np.sin(times / 100)

    seen = sampled(other(sent(600)), 25_000)[1001:-7]
    alignment, times = decode(seen, SLOT_S, TAG), np.linspace(30, 595, 99)
    assert alignment.to_run(other(times)) == pytest.approx(times, abs=1 / 25_000)
    assert alignment.to_other(times) == pytest.approx(other(times), abs=1 / 25_000)
    assert 1e-5 < alignment.error_s < 1 / 25_000


def test_a_camera_can_follow_a_slow_code():
    seen = sampled(sent(120, sync_ms=256) * 1.001 + 7, 30)
    alignment = decode(seen, slot_frames(256, RATE_HZ) / RATE_HZ, TAG)
    assert alignment.to_run([7 + 60.06]) == pytest.approx([60], abs=1 / 30)
    with pytest.raises(InputError, match=r"no whole word.*longer sync_ms"):
        decode(sent(2), SLOT_S, TAG)


def test_other_runs_and_damaged_words_are_passed_over():
    own = sent(11) + 50
    own = np.r_[np.delete(own, 100), own[200] + [0.001, 0.002]]
    alignment = decode(np.r_[sent(20, TAG - 1), own, sent(20, TAG + 1) + 70], SLOT_S, TAG)
    assert len(alignment.run_s) == 3
    assert alignment.to_run([0, 55]) == pytest.approx([-50, 5])


def test_a_late_fall_gives_no_wrong_time():
    edges = sent(22)
    edges[4 * 82 + 21] += 0.5 * SLOT_S  # word 4 reads as 1028
    assert decode(edges, SLOT_S, TAG).to_run([9]) == pytest.approx([9])
    for words in (1, 2):
        with pytest.raises(InputError, match="two or more must agree"):
            decode(edges[4 * 82 :][: words * 82], SLOT_S, TAG)


@pytest.mark.parametrize("jitter_ms", [4, 4.5, 5, 6, 7, 8, 12])
def test_jitter_gives_the_right_time_or_past_the_limit_a_refusal(jitter_ms):
    edges = sent(220)
    for seed in range(20):
        seen = edges + np.random.default_rng(seed).uniform(-1, 1, len(edges)) * jitter_ms / 1e3
        with suppress(InputError) if jitter_ms > 4 else nullcontext():
            assert decode(seen, SLOT_S, TAG).to_run([100]) == pytest.approx([100], abs=0.05)


def test_no_word_repeats_and_none_that_a_runs_end_cuts_is_misread():
    words = np.diff(sent(3600)[: 1600 * 82].reshape(-1, 41, 2))[..., 0] > SLOT_S / 2
    assert len(np.unique(words, axis=0)) == 1600
    for frames in range(62 * 1024, 63 * 1024, 128):
        with pytest.raises(InputError, match="no whole word"):
            decode(sync_edges(frames, 1024, TAG) / RATE_HZ, SLOT_S, TAG)


@pytest.mark.parametrize(
    ("edges", "message"),
    [
        (sent(10, TAG + 1), r"4 word\(s\) of other runs"),
        (sent(10)[::2], "no whole word"),
        (sent(10) * 1000, "in seconds"),
        (sent(10) + 3 * (sent(10) > 4.5), "do not agree"),
        ([1, np.nan], "finite"),
        (["a"], "finite"),
        ([], "0 edges"),
    ],
)
def test_edges_that_cannot_be_aligned_are_refused(edges, message):
    with pytest.raises(InputError, match=message):
        decode(edges, SLOT_S, TAG)
