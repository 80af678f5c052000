import os
import pickle
from contextlib import closing
from itertools import count, islice

import nights
import pytest

from faultloc.pipeline.workers.isolation import Child, Failure
from faultloc.pipeline.workers.pool import open_workers
from faultloc.pipeline.workers.processes import AHEAD, CALL_BYTES, CALL_ITEMS
from faultloc.records import InputError


def test_each_way_to_fail_costs_one_item():
    with open_workers(1, timeout_s=1) as workers:
        results = dict(workers.map(nights.misbehave, ["a", "crash", "b", "hang", "c", "raise", "d"]))
    assert {item: result for item, result in results.items() if not isinstance(result, Failure)} == {
        letter: letter.upper() for letter in "abcd"
    }
    assert "crashed" in results["crash"].reason
    assert "stopped after 1 s" in results["hang"].reason
    assert results["raise"].reason == "internal error (ZeroDivisionError: raise)"


def test_items_are_drawn_only_as_workers_come_free():
    endless = count()
    with open_workers(2) as workers:
        assert all(result == -item for item, result in islice(workers.map(int.__neg__, endless), 20))
    assert next(endless) <= 20 + 2 * AHEAD * CALL_ITEMS


def test_large_items_do_not_pile_up():
    endless = count()
    with open_workers(1) as workers:
        assert len(list(islice(workers.map(len, (bytes(2 * CALL_BYTES) for _ in endless)), 20))) == 20
    assert next(endless) <= 20 + AHEAD


@pytest.mark.parametrize("trouble", ["crash", "hang", "raise"])
def test_an_item_that_fails_costs_nothing_to_those_that_share_its_call(trouble):
    with closing(Child()) as child:
        first, failure, last = child.call(pickle.dumps(nights.misbehave), [*map(pickle.dumps, ["a", trouble, "b"])], 1)
    assert (first, last) == ("A", "B") and isinstance(failure, Failure)


def test_two_jobs_are_two_processes_that_last_from_map_to_map():
    with open_workers(2) as workers:
        first, second = ({pid for _, pid in workers.map(nights.process_id, [0.1] * 4)} for _ in range(2))
    assert len(first - {os.getpid()}) == 2
    assert second == first


def test_linear_algebra_keeps_to_one_thread(monkeypatch):
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "8")
    with open_workers(1) as workers:
        assert dict(workers.map(os.getenv, ["OPENBLAS_NUM_THREADS"])) == {"OPENBLAS_NUM_THREADS": "1"}


@pytest.mark.parametrize("options", [{"jobs": 0}, {"jobs": -1}, {"timeout_s": 0}, {"timeout_s": float("nan")}])
def test_senseless_options_are_refused(options):
    with pytest.raises(InputError, match="give"):
        open_workers(**options)
