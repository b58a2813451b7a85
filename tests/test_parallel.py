"""Tasks go where the caller's joblib settings say, in batches."""

import os
import threading

import joblib
import pytest

from sklearn_jefass import _parallel
from sklearn_jefass._parallel import run_tasks

pytestmark = pytest.mark.lowest


def whereabouts():
    return os.getpid(), threading.current_thread() is threading.main_thread()


def test_the_callers_workers_and_preference_are_honoured():
    tasks, here = [()] * 4, os.getpid()
    assert set(run_tasks(whereabouts, tasks, None, 0, "row")) == {(here, True)}
    with joblib.parallel_config(prefer="threads"):
        assert set(run_tasks(whereabouts, tasks, 2, 0, "row")) == {(here, False)}
    with joblib.parallel_config(n_jobs=2):
        assert here not in run_tasks(os.getpid, tasks, None, 0, "row")


def test_many_tasks_go_in_batches_and_keep_their_order_and_number(monkeypatch, capsys):
    sizes, run = [], _parallel._run_batch
    monkeypatch.setattr(_parallel, "_run_batch", lambda *a: sizes.append(len(a[1])) or run(*a))
    tasks = [(str(i),) for i in range(240)]
    assert run_tasks(int, tasks, 2, 1, "row", threads=True) == list(range(240))
    assert sizes == [10] * 24
    assert "120/240 rows, 0:00:0" in capsys.readouterr().err
    with pytest.raises(ValueError, match="In row 240"):
        run_tasks(int, [*tasks, ("x",)], 2, 0, "row", threads=True)
