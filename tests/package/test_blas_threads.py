"""Work on our threads holds BLAS to one, and gives the host's setting back."""

import threading

import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from simvalid._support.reporting import NoteKind, collecting_warnings, warn
from simvalid._support.runtime import in_threads, one_blas_thread, threads, using_workers


def blas_threads():
    return {each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"}


@NoteKind
def seen(item):
    return str(item)


def test_tasks_have_one_thread_of_each_kind_and_the_callers_context():
    def task(item):
        warn(seen(item))
        return item, threads(), blas_threads()

    with threadpool_limits(2), using_workers(2), collecting_warnings() as notes:
        assert in_threads(task, range(3)) == [(item, 1, {1}) for item in range(3)]
        assert (threads(), blas_threads(), len(notes)) == (2, {2}, 3)
        with pytest.raises(ZeroDivisionError):
            in_threads(lambda item: 1 / item, range(3))
        assert blas_threads() == {2}


def test_the_setting_comes_back_when_two_threads_overlap():
    taken, finish = threading.Event(), threading.Event()

    def hold():
        with one_blas_thread():
            taken.set()
            finish.wait()

    other = threading.Thread(target=hold)
    with threadpool_limits(2):
        with one_blas_thread():
            other.start()
            taken.wait()
            during = blas_threads()
        finish.set()
        other.join()
        assert (during, blas_threads()) == ({1}, {2})
