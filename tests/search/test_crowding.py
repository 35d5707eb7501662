import threading
from types import SimpleNamespace

import pytest

from crtopt._search.running import crowding
from crtopt._search.running.threads import DaemonThreads


@pytest.mark.parametrize(
    ("jobs_at_a_time", "cores", "is_crowded"),
    [(2, 1.1, True), (2, 1.8, False), (2, 0.1, False), (1, 1.0, False)],
)
def test_only_overlapping_jobs_on_one_core_are_crowded(
    monkeypatch, jobs_at_a_time, cores, is_crowded
):
    now = SimpleNamespace(seconds=0)
    clocks = SimpleNamespace(
        perf_counter=lambda: now.seconds, process_time=lambda: cores * now.seconds
    )
    monkeypatch.setattr(crowding, "time", clocks)
    watch = crowding.Crowding()
    now.seconds = 1
    watch.note_job(jobs_at_a_time)
    assert watch.is_crowded() == is_crowded
    now.seconds = 100
    assert not watch.is_crowded()


def test_resting_threads_take_no_task_until_they_are_called_back():
    threads = DaemonThreads(2)
    threads.rest_all_but_one(True)
    tasks = [threads.submit(threading.get_ident) for _ in range(50)]
    assert {task.result(60) for task in tasks} == {threads.ids()[0]}
    threads.rest_all_but_one(False)
    both = threading.Barrier(2, timeout=60)
    assert {task.result(60) for task in [threads.submit(both.wait) for _ in range(2)]} == {0, 1}
    threads.close()
