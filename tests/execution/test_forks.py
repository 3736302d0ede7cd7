"""The command line's forked workers change no number, and fail clearly."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest
import yaml

import fglbt
from fglbt.cli import terminal
from fglbt.errors import RunError
from fglbt.execution.executors import Executor
from fglbt.execution.forks import Forks
from fglbt.notices.findings import collecting, listener, warn
from tests.support import assert_identical, on_linux, panel_frame, settings, write

pytestmark = on_linux


def run(*flags, **environment):
    command = [sys.executable, "-m", "fglbt", "run", "config.yaml", "--out", "results", *flags]
    return subprocess.run(command, capture_output=True, text=True, env=os.environ | environment)


def test_forked_workers_give_the_same_results_and_use_the_cache():
    config = settings(panel_frame(), ["fgl", "poet"], portfolios=["gmv", "gmv_net", "erc"])
    write("config.yaml", yaml.safe_dump(config))
    assert "72 fits computed" in run("--jobs", "3").stderr
    assert_identical(fglbt.load_results("results"), fglbt.run(config, cache=False, jobs=1))
    assert "72 from the cache" in run("--jobs", "2").stderr
    blocked = str(Path(write("file", "")) / "cache")
    assert "cannot be written" in run("--jobs", "2", FGLBT_CACHE_DIR=blocked).stderr


def test_results_keep_their_order_and_an_error_reaches_the_parent():
    with Forks(3) as workers:
        results = workers.map(lambda number: 12 // (4 - number), range(6))
        assert [next(results) for _ in range(4)] == [3, 4, 6, 12]
        with pytest.raises(ZeroDivisionError):
            next(results)


def test_a_slow_task_does_not_hold_up_those_after_it():
    def task(number):
        while number == 0 and not Path("4").exists():
            time.sleep(0.01)
        write(str(number), "")
        return number, os.getpid()

    with Forks(2) as workers:
        numbers, processes = zip(*workers.map(task, range(40)), strict=True)
    assert numbers == tuple(range(40))
    assert processes[0] not in processes[1:5]


def test_a_killed_worker_is_an_error_and_not_a_wait():
    with Forks(2) as workers, pytest.raises(RunError, match="killed"):
        list(workers.map(lambda _: os.kill(os.getpid(), signal.SIGKILL), range(2)))


def test_findings_reach_the_parent_in_task_order_from_threads_and_forks():
    def task(number):
        time.sleep(0.01 * (number % 3 == 0))
        warn("topic", str(number))

    for kind in (Executor, Forks):
        with kind(3) as workers, collecting() as findings:
            list(workers.map(task, range(12)))
        assert [finding.message for finding in findings] == [str(n) for n in range(12)]


def test_workers_leave_a_ctrl_c_to_the_parent():
    """A run in a script's background ignores the signal, and must not lose its workers to it."""

    def task(number):
        os.kill(os.getpid(), signal.SIGINT)
        return number

    with Forks(2) as workers:
        assert list(workers.map(task, range(4))) == [0, 1, 2, 3]


def test_workers_end_when_their_parent_is_killed():
    script = """
import os, time
from fglbt.execution.forks import Forks
with Forks(2) as workers:
    for _ in workers.map(lambda n: time.sleep(60 * (n > 0)), range(4)):
        os._exit(0)
"""
    # The workers share the pipe, so it closes only once they have all gone.
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, timeout=50)
    assert (done.returncode, done.stderr) == (0, b"")


def test_compiling_is_announced_once(capsys):
    with terminal.reporting():
        listener().compiling()
        listener().compiling()
    assert capsys.readouterr().err.count("This happens once") == 1
