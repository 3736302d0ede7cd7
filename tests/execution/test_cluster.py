import socket
import subprocess
import sys
from concurrent.futures import CancelledError
from pathlib import Path

import pytest
import yaml
from distributed import LocalCluster

import fglbt
from fglbt.execution import cluster
from fglbt.notices.findings import Listener, listening
from tests.support import assert_identical, panel_frame, settings, write

LOCAL = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}


@pytest.fixture(scope="module")
def workers():
    with LocalCluster(n_workers=2, threads_per_worker=1, **LOCAL) as local:
        yield local


@pytest.mark.slow
@pytest.mark.usefixtures("_blank_charts")
def test_a_simulation_gives_the_same_numbers_on_a_cluster(workers, command):
    study = ["simulate", "heavy-tails", "--rows", "40", "--replications", "2", "--methods", "flw"]
    command(*study, "--out", "here")
    command(*study, "--out", "there", "--scheduler", workers.scheduler_address)
    assert Path("here/errors.csv").read_text() == Path("there/errors.csv").read_text()


def test_losing_a_worker_changes_nothing(workers):
    config = settings(panel_frame(70, 20), ["fgl", "poet"], constraints={"max_weight": 0.3})
    lost = []

    class Killer(Listener):
        def progress(self, label, done, total):
            if done == 10:
                lost.append(next(iter(workers.workers.values())).process.process)
                workers.sync(lost[0].kill)

    with listening(Killer()):
        remote = fglbt.run(config, scheduler=workers.scheduler_address, cache=False)
    assert lost
    assert_identical(remote, fglbt.run(config, cache=False))


def test_a_cluster_that_fails_gives_one_message(workers, monkeypatch, command):
    def lose_the_scheduler(*arguments, **options):
        raise CancelledError

    monkeypatch.setattr("distributed.Future.result", lose_the_scheduler)
    flags = "--scheduler", workers.scheduler_address
    assert (
        "run again to resume" in command("run", settings(panel_frame(26)), *flags, status=1).stderr
    )


def test_a_worker_with_other_code_is_refused(workers, monkeypatch):
    monkeypatch.setattr(cluster, "code_version", lambda: "another")
    with pytest.raises(fglbt.InputError, match="another version"):
        fglbt.run(settings(panel_frame(26)), scheduler=workers.scheduler_address)


def test_no_scheduler_at_the_address_is_a_clear_error(monkeypatch):
    monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 0.5)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        with pytest.raises(fglbt.InputError, match="cannot connect"):
            fglbt.run(settings(panel_frame(26)), scheduler=f"127.0.0.1:{ours.getsockname()[1]}")


def test_a_sweep_gives_the_same_numbers_on_a_cluster(workers):
    config, vary = settings(panel_frame(34), ["fgl"]), {"backtest.window": [24, 30]}
    remote = fglbt.sweep(config, vary, scheduler=workers.scheduler_address, cache=False)
    assert remote.summary.equals(fglbt.sweep(config, vary, cache=False).summary)


@pytest.mark.slow
def test_a_scheduler_that_is_lost_gives_no_traceback():
    config = write("config.yaml", yaml.safe_dump(settings(panel_frame(900, 20), ["fgl"])))
    with LocalCluster(
        n_workers=1, threads_per_worker=1, processes=False, protocol="tcp", **LOCAL
    ) as lost:
        flags = "--scheduler", lost.scheduler_address
        run = subprocess.Popen(
            [sys.executable, "-m", "fglbt", "run", config, *flags],
            stderr=subprocess.PIPE,
            text=True,
        )
        next(line for line in run.stderr if "Fitting windows" in line)
    said = run.communicate()[1]
    assert (run.returncode, "Traceback" in said, "run again to resume" in said) == (1, False, True)
