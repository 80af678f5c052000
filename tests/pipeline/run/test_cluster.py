"""A real `dask scheduler` and two `dask worker` processes, all on the loopback address."""

import json
import os
import socket
import subprocess
import sys
import time
from contextlib import ExitStack

import nights
import pytest

from faultloc.pipeline.run import tasks
from faultloc.pipeline.workers.pool import open_workers
from faultloc.records import InputError

distributed = pytest.importorskip("distributed")
LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@pytest.fixture
def cluster(tmp_path):
    """The scheduler's address, its process and those of its workers, and what starts another Dask command."""
    contact = tmp_path / "scheduler.json"
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path), "DASK_TEMPORARY_DIRECTORY": str(tmp_path)}
    with ExitStack() as stack:

        def dask(*words):
            command = [sys.executable, "-m", "dask", *words, *LOOPBACK, "--scheduler-file", str(contact)]
            process = stack.enter_context(
                subprocess.Popen(command, env=environment, cwd=tmp_path, stderr=subprocess.DEVNULL)
            )
            stack.callback(process.kill)
            return process

        scheduler = dask("scheduler", "--port", "0")
        workers = [dask("worker", "--nthreads", "1", "--no-nanny") for _ in range(2)]
        deadline = time.monotonic() + 120
        while not (contact.exists() and contact.read_text().rstrip().endswith("}")):
            assert scheduler.poll() is None and time.monotonic() < deadline
            time.sleep(0.1)
        address = json.loads(contact.read_text())["address"]
        with distributed.Client(address) as client:
            client.wait_for_workers(2, 120)
        yield address, scheduler, workers, dask


def test_a_cluster_gives_the_local_tables_whatever_dies(night, whole, cluster, monkeypatch):
    address, scheduler, (first, _), dask = cluster
    killed_at = []

    def kill_midway(step, done, total):
        if done == 4 and not killed_at:
            first.kill()
            killed_at.append(step)

    monkeypatch.setattr(tasks, "read", nights.read_slowly)
    night.run(scheduler=address, progress=kill_midway)
    assert killed_at == ["records read"]
    assert night.tables == whole

    with open_workers(scheduler=address, timeout_s=1) as workers:
        results = dict(workers.map(nights.misbehave, ["crash", "hang", "a"]))
        assert "crashed" in results["crash"].reason and "stopped" in results["hang"].reason and results["a"] == "A"
        with monkeypatch.context() as patch, pytest.raises(InputError, match="install the same faultloc"):
            patch.setattr("faultloc.pipeline.workers.cluster.build", lambda: "99.0")
            list(workers.map(nights.misbehave, ["a"]))
        with pytest.raises(InputError, match="The next run carries on"):
            for _ in workers.map(nights.process_id, [0.1] * 50):
                scheduler.kill()

        scheduler.wait()
        dask("scheduler", "--port", address.rpartition(":")[2])
        dask("worker", address, "--nthreads", "1", "--no-nanny")
        assert dict(workers.map(nights.misbehave, ["a"])) == {"a": "A"}


def test_an_address_with_no_scheduler_is_refused(night, monkeypatch):
    monkeypatch.setattr("faultloc.pipeline.workers.cluster.CONNECT_S", 0.3)
    with socket.socket() as deaf, pytest.raises(InputError, match="no Dask scheduler answers"):
        deaf.bind(("127.0.0.1", 0))
        night.run(scheduler=f"tcp://127.0.0.1:{deaf.getsockname()[1]}")
    assert not night.out.exists()
