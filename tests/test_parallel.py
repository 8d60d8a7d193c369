import os
import signal
import socket
import time
from contextlib import contextmanager
from threading import Timer

import numpy as np
import pytest

from leakcore import parallel
from leakcore.errors import InputError
from leakcore.methods.svm.settings import ZoneSettings
from leakcore.methods.svm.study import study_zones
from leakcore.parallel import cluster, run_jobs
from leakcore.simulation.baseline import Baseline
from leakcore.simulation.scenarios import draw_leaks, simulate
from leakcore.simulation.schedule import model_state


@pytest.fixture(scope="module")
def baseline(town, town_sensors):
    return Baseline(town, town_sensors, model_state(town))


@pytest.fixture(scope="module")
def leaks():
    return draw_leaks(np.random.default_rng(0), np.arange(64), 4000, (0, 5))


def test_small_work_stays_in_this_process():
    assert run_jobs(lambda job: (job, os.getpid()), range(5)) == [(job, os.getpid()) for job in range(5)]


def test_work_that_proves_long_moves_to_other_cores_with_the_same_results(baseline, leaks, monkeypatch):
    alone = simulate(baseline, leaks).changes
    monkeypatch.setattr("joblib._parallel_backends.cpu_count", lambda: 2)
    monkeypatch.setattr(parallel, "_PACE_KNOWN_AFTER_S", 0)
    monkeypatch.setattr(parallel, "_WORTH_A_POOL_S", 0)
    first, *rest = run_jobs(lambda job: os.getpid(), range(4))
    assert first == os.getpid() and first not in rest
    np.testing.assert_array_equal(simulate(baseline, leaks).changes, alone)


@pytest.fixture
def ends_its_worker_at_two():
    return lambda job: os._exit(1) if job == 2 else job


def test_a_job_that_ends_its_process_costs_only_its_own_result(ends_its_worker_at_two, monkeypatch):
    monkeypatch.setattr("joblib._parallel_backends.cpu_count", lambda: 2)
    assert run_jobs(ends_its_worker_at_two, [1, 2, 3], long=True, if_fatal=str) == [1, "2", 3]
    with pytest.raises(InputError, match="ended its worker"):
        run_jobs(ends_its_worker_at_two, [2, 3], long=True)


@contextmanager
def two_workers(folder):
    distributed = pytest.importorskip("distributed")
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "worker_dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, local_directory=folder, **loopback) as machines,
        cluster(machines.scheduler_address),
    ):
        yield machines


def test_a_cluster_gives_the_same_results_though_a_worker_is_killed(baseline, leaks, tmp_path):
    def sweep():
        study = study_zones(baseline, ZoneSettings(zone_counts=(2,)))
        return [(each.field.tuning, each.field.confusion.tolist(), each.paper_accuracy) for each in study.structures]

    changes, structures = simulate(baseline, leaks).changes, sweep()
    with two_workers(tmp_path) as machines:
        workers = set(run_jobs(lambda job: time.sleep(0.1) or os.getpid(), range(8)))
        assert workers == {nanny.pid for nanny in machines.workers.values()}

        def kill_one_on_the_way(share, doing):
            if share > 0 and len(workers) == 2:
                os.kill(workers.pop(), signal.SIGTERM)

        np.testing.assert_array_equal(simulate(baseline, leaks, kill_one_on_the_way).changes, changes)
        assert len(workers) == 1
        assert sweep() == structures


def test_neither_a_fatal_job_nor_a_lost_scheduler_leaves_a_cluster_run_waiting(ends_its_worker_at_two, tmp_path):
    with two_workers(tmp_path) as machines:
        machines.scheduler.allowed_failures = 0
        assert run_jobs(ends_its_worker_at_two, [2], if_fatal=str) == ["2"]
        machines.scheduler.allowed_failures = 100
        closing = Timer(0.2, machines.close)
        closing.start()
        with pytest.raises(InputError, match="stopped answering"):
            run_jobs(time.sleep, [1] * 100)
        closing.join()


def test_a_scheduler_that_does_not_answer_is_a_plain_mistake(monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(parallel, "_CONNECT_TIMEOUT_S", 0.3)
    with socket.socket() as unanswered:
        unanswered.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{unanswered.getsockname()[1]}"
        with pytest.raises(InputError, match="No Dask scheduler answers"), cluster(address):
            pass
