import os

import pytest

from rheobase import InputError, ToolError
from rheobase.host.workers import Workers


@pytest.mark.parametrize("jobs", [1, 2])
def test_answers_keep_their_order_and_progress_ends_at_one(jobs):
    seen = []
    answers = Workers(jobs).map(lambda n: (n * n, os.getpid()), range(5), seen.append)
    assert [square for square, _ in answers] == [0, 1, 4, 9, 16]
    assert ({pid for _, pid in answers} == {os.getpid()}) == (jobs == 1)
    assert seen == [0.2, 0.4, 0.6, 0.8, 1]


@pytest.mark.parametrize("jobs", [1, 2])
def test_one_failure_leaves_the_other_answers(jobs):
    with Workers(jobs).completing(lambda n: 6 // n, [2, 0, 3]) as finished:
        futures = dict(finished)
    assert (futures[0].result(), futures[2].result()) == (3, 2)
    assert isinstance(futures[1].exception(), ZeroDivisionError)


def test_a_killed_worker_and_no_workers_are_explained():
    with pytest.raises(ToolError, match="Lower --jobs"):
        Workers(2).map(os._exit, [1, 1])
    with pytest.raises(InputError, match="1 or more"):
        Workers(0)


def test_a_killed_worker_costs_only_its_own_job():
    with Workers(2).completing(lambda n: n or os._exit(1), [1, 0, 2, 3, 4]) as finished:
        futures = dict(finished)
    assert isinstance(futures.pop(1).exception(), ToolError)
    assert sorted(future.result() for future in futures.values()) == [1, 2, 3, 4]


@pytest.mark.parametrize("address", ["", "no-such-scheme://127.0.0.1:1"])
def test_a_bad_scheduler_address_is_the_users_fault(address):
    with pytest.raises(InputError, match="address"):
        Workers(dask=address).map(abs, [1])
