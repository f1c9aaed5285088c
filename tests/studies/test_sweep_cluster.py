"""`pinch-gym sweep --scheduler`, on a real Dask cluster that listens only on 127.0.0.1."""

import contextlib
import json
import os
import socket
import subprocess
import sys

import pytest

from pinch_studies.commands.main import main
from sweeps import HOLDING_POLICY, SMALL, read_rows, start, wait_until

pytest.importorskip("distributed")
LOCAL = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
FATAL_POLICY = """
import os

class Policy:
    def predict(self, *_, **__):
        os._exit(1)
"""


@pytest.fixture
def cluster(tmp_path):
    """The scheduler's address, and its two workers by process id. They start in another folder."""
    home = tmp_path / "cluster"
    home.mkdir()
    file = home / "scheduler.json"
    # One death is forgiven, so a fatal job ends with the second worker.
    environment = os.environ | {"DASK_DISTRIBUTED__SCHEDULER__ALLOWED_FAILURES": "1"}
    with contextlib.ExitStack() as stack:

        def launch(role, *arguments):
            command = [sys.executable, "-m", f"distributed.cli.dask_{role}", *arguments, *LOCAL]
            process = stack.enter_context(subprocess.Popen(command, cwd=home, env=environment))
            stack.callback(process.kill)
            return process

        def add_worker():
            options = "--nthreads", "1", "--no-nanny", "--local-directory", str(home)
            process = launch("worker", address, *options)
            workers[process.pid] = process

        scheduler = launch("scheduler", "--port", "0", "--scheduler-file", str(file))
        wait_until(lambda: file.exists() and file.read_text().endswith("}"), scheduler)
        address, workers = json.loads(file.read_text())["address"], {}
        add_worker()
        add_worker()
        yield address, workers, add_worker


@contextlib.contextmanager
def sweeping(*arguments, cwd):
    with start(*arguments, *SMALL, cwd=cwd) as process:
        try:
            yield process
        finally:
            process.kill()


@pytest.mark.slow
def test_a_cluster_that_loses_a_worker_gives_the_same_numbers_as_local_processes(cluster, tmp_path):
    address, workers, _ = cluster
    (tmp_path / "holding.py").write_text(HOLDING_POLICY)
    (tmp_path / "walk.csv").write_text("time,id,x,y\n0,1,0,0\n60,1,9,3\n")
    trace = '{"model": "trace", "path": "walk.csv", "max_gap_s": 100}'
    study = "holding:make", "lbfgs", "--seeds", "2", "--grid", f"mobility=group,{trace}"
    study += "--grid", "epsilon=0.1,0.2"
    with sweeping(*study, "--workers", "1", "--out", "local", cwd=tmp_path) as sweep:
        assert sweep.wait(600) == 0
    (tmp_path / "hold").touch()
    with sweeping(*study, "--scheduler", address, "--out", "remote", cwd=tmp_path) as sweep:
        wait_until((tmp_path / "pid").exists, sweep)
        workers[int((tmp_path / "pid").read_text())].kill()
        assert sweep.wait(600) == 0
    assert len(read_rows(tmp_path / "remote")) == 2 * 2 * 2 * 2 * 3
    assert read_rows(tmp_path / "remote") == read_rows(tmp_path / "local")


@pytest.mark.slow
@pytest.mark.extensive
def test_a_job_that_kills_every_worker_fails_alone(cluster, tmp_path):
    address, workers, add_worker = cluster
    (tmp_path / "fatal.py").write_text(FATAL_POLICY)
    study = "fatal:Policy", "center", "warm", "random", "--scheduler", address, "--out", "out"

    def replace_dead_workers():
        for pid in [pid for pid, worker in workers.items() if worker.poll() is not None]:
            del workers[pid]
            add_worker()
        return sweep.poll() is not None

    with sweeping(*study, cwd=tmp_path) as sweep:
        wait_until(replace_dead_workers)
    assert sweep.returncode == 1
    [failure] = json.loads((tmp_path / "out/sweep.json").read_text())["failures"]
    assert failure["policy"] == "fatal:Policy"
    assert "died" in failure["cause"]
    assert {row["policy"] for row in read_rows(tmp_path / "out")} == {"center", "warm", "random"}


def test_an_address_without_a_scheduler_is_a_users_mistake(tmp_path, monkeypatch):
    monkeypatch.setenv("DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT", "0.2s")
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{reserved.getsockname()[1]}"
        with start("center", "--scheduler", address, cwd=tmp_path, stderr=subprocess.PIPE) as sweep:
            message = sweep.communicate(timeout=600)[1]
    assert sweep.returncode == 2
    assert f"error: cannot reach a Dask scheduler at {address}" in message


@pytest.mark.slow
@pytest.mark.extensive
def test_a_sweep_ends_with_a_message_once_its_last_worker_is_dead(
    cluster, tmp_path, monkeypatch, capsys
):
    address, workers, _ = cluster
    (tmp_path / "last_words.py").write_text(FATAL_POLICY)
    workers.popitem()[1].kill()
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("pinch_studies.sweeps.cluster._PATIENCE_S", 1)
    assert main(["sweep", "last_words:Policy", "--scheduler", address, *SMALL]) == 1
    assert "the cluster has no worker left" in capsys.readouterr().err
