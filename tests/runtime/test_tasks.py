import functools
import itertools
import os
import pickle

import numpy as np
import pytest

from fastconn._runtime import limits, tasks
from fastconn._runtime.tasks import Allowance, run_tasks, share


@pytest.fixture(params=["here", "dask"])
def where(request):
    return request.getfixturevalue("client") if request.param == "dask" else None


def test_every_item_gets_its_result(where):
    add = functools.partial(lambda big, item, _: big[item[1]], np.arange(2_000_000))
    # Dask would take such a tuple for a call.
    items = [(abs, -index) for index in range(70)]
    found = dict(run_tasks(add, items, client=where))
    assert found == {index: -index % 2_000_000 for index in range(70)}


def test_items_are_read_as_needed(where):
    endless = itertools.count()
    results = run_tasks(lambda item, _: item, endless, client=where)
    assert all(position == item for position, item in itertools.islice(results, 3))
    results.close()
    assert next(endless) < 100


def test_an_error_reaches_the_caller(where):
    with pytest.raises(ZeroDivisionError):
        list(run_tasks(lambda item, _: 1 / item, [1, 0], client=where))


def test_workers_divide_the_cores(client):
    found = dict(run_tasks(lambda _, n_threads: n_threads, range(4), client=client))
    assert set(found.values()) == {limits.threads(max(1, limits.n_cores() // 2))}
    found = dict(run_tasks(lambda _, n_threads: n_threads, [0], client=client, n_threads=3))
    assert found == {0: limits.threads(3)}


def test_shares(monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    low, high = Allowance("", list(range(8)), 8), Allowance("", list(range(8, 16)), 8)
    assert share(low, {"a": 1}, {}) == 8
    assert share(low, {"a": 2, "b": 2}, {}) == 2
    assert share(low, {"a": 16}, {}) == 1
    assert share(low, {"a": 1, "b": 1}, {"b": high}) == 8
    assert share(low, {"a": 1, "b": 1}, {"b": low._replace(job="7")}) == 8
    monkeypatch.setenv("OMP_NUM_THREADS", "3")
    assert share(low, {"a": 1}, {}) == 3


def test_a_job_that_is_not_bound_keeps_to_its_cores(monkeypatch):
    monkeypatch.setattr(tasks, "n_cores", lambda: 64)
    monkeypatch.setenv("SLURM_JOB_ID", "7")
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", "4")
    assert tasks.allowance().n_cores == 4


def test_a_task_that_kills_its_workers_spares_the_others(client):
    def allow(n_deaths, dask_scheduler):
        before, dask_scheduler.allowed_failures = dask_scheduler.allowed_failures, n_deaths
        return before

    def work(item, _):
        return os._exit(1) if item == 0 else item

    before = client.run_on_scheduler(allow, 0)
    try:
        found = dict(run_tasks(work, range(6), client=client, if_lost=lambda item: "lost"))
    finally:
        client.run_on_scheduler(allow, before)
        client.wait_for_workers(2)
    assert found == {0: "lost", 1: 1, 2: 2, 3: 3, 4: 4, 5: 5}


def test_an_address_is_no_client():
    with pytest.raises(TypeError, match=r"Client\(address\)"):
        run_tasks(max, [], client="tcp://127.0.0.1:8786")


def test_arrays_reach_a_worker_aligned():
    pytest.importorskip("distributed")
    sent, buffers = [np.arange(5), np.asfortranarray(np.arange(12.0).reshape(3, 4))], []
    header = pickle.dumps(tasks._Sealed(sent), 5, buffer_callback=buffers.append)
    shifted = [memoryview(b"." + bytes(buffer.raw()))[1:] for buffer in buffers]
    assert len(shifted) == 2
    for ours, expected in zip(pickle.loads(header, buffers=shifted).content, sent, strict=True):
        assert ours.flags.aligned
        np.testing.assert_array_equal(ours, expected)
