import os
import signal
import time
from pathlib import Path

import pytest
from django.db import transaction

from ingest.management.parallel import WorkerLost, in_parallel

# Forking is safe here: the other thread is pytest-xdist's, and holds no lock that a child takes.
pytestmark = pytest.mark.filterwarnings("ignore:.*multi-threaded.*fork")


@pytest.fixture(autouse=True)
def two_processors(monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: {0, 1}, raising=False)
    monkeypatch.setattr(transaction, "get_autocommit", lambda: True)  # These use no database.


def test_second_halves_run_in_order_however_long_the_first_ones_take(tmp_path):
    log = Path(tmp_path, "log")

    def work(number):
        time.sleep(0.02 * (number % 2 == 0))

        def finish():
            with log.open("a") as file:
                file.write(f"{number} ")
            return number * 10

        return finish

    with in_parallel(work) as run:
        assert list(run(range(7))) == [0, 10, 20, 30, 40, 50, 60]
        assert list(run([])) == []
    assert log.read_text() == "0 1 2 3 4 5 6 "


def test_nothing_is_done_after_an_error(tmp_path):
    def work(number):
        return lambda: (tmp_path / str(6 // number)).touch()

    with pytest.raises(ZeroDivisionError), in_parallel(work) as run:
        list(run([1, 0, 2, 3]))
    assert [path.name for path in tmp_path.iterdir()] == ["6"]


def test_a_killed_process_is_noticed():
    parent = os.getpid()

    def work(number):
        if os.getpid() == parent:
            raise WorkerLost  # Where there is no forking, there is no process to lose.
        os.kill(os.getpid(), signal.SIGKILL)

    with pytest.raises(WorkerLost), in_parallel(work) as run:
        list(run(range(5)))
