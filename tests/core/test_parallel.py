"""The executors, as simulation and `tabulate` use them."""

import itertools
import sys
import threading
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context

import pytest

import symruin as sr
from symruin.core.parallel import in_order

LIGHT = sr.SparreAndersen(claims=sr.Weibull(shape=2, scale=1), waits=sr.Erlang(shape=2, rate=1), loading=1)
HEAVY = sr.CramerLundberg(claims=sr.Lomax(shape=3, scale=2), loading=0.5)


def work(executor):
    return [
        LIGHT.simulate([0, 5], rtol=0.005, rng=1, executor=executor),
        LIGHT.simulate(1, horizon=10, samples=15_000, rng=2, executor=executor),
        HEAVY.simulate(3, "ladder", samples=15_000, rng=3, executor=executor),
        HEAVY.simulate([3, 300], rtol=0.01, rng=4, executor=executor),
        sr.tabulate(
            lambda rate: sr.Gamma(shape=2.5, rate=rate).sf, {"rate": [1, -1, "1/3"]}, [0, 1, 20], executor=executor
        ),
    ]


@pytest.fixture(scope="module")
def alone():
    results = work(None)
    assert all(estimate.samples > 4000 for estimate in results[:-1]), "each run must have several chunks"
    return results


@pytest.mark.parametrize("workers", [1, 3])
def test_threads_give_the_same_answers(alone, workers):
    with ThreadPoolExecutor(workers) as executor:
        assert work(executor) == alone


def test_a_process_pool_gives_the_same_answers(alone):
    with ProcessPoolExecutor(2, get_context("spawn")) as executor:
        assert work(executor) == alone


def test_a_dask_cluster_gives_the_same_answers(alone, tmp_path):
    distributed = pytest.importorskip("distributed")
    cluster = distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        protocol="tcp",
        dashboard_address=None,
        # Even with no dashboard the scheduler would take the fixed port 8787.
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
        local_directory=str(tmp_path),
    )
    with cluster, distributed.Client(cluster, set_as_default=False) as client:
        assert work(client.get_executor()) == alone
        assert LIGHT.simulate([0, 5], rtol=0.005, rng=1, executor=client) == alone[0]


def test_closing_cancels_work_that_has_not_begun():
    begun, release = [], threading.Event()

    def task(item):
        begun.append(item)
        return item == 0 or release.wait()

    with ThreadPoolExecutor(1) as executor:
        results = in_order(task, itertools.count(), executor)
        next(results)
        results.close()
        release.set()
    assert begun in ([0], [0, 1])


def test_without_cloudpickle_a_lambda_is_refused_by_a_process_pool(monkeypatch):
    monkeypatch.setitem(sys.modules, "cloudpickle", None)
    with ProcessPoolExecutor(1) as executor, pytest.raises(sr.InvalidParameter, match="top of a module"):
        next(in_order(lambda item: item, [1], executor))
