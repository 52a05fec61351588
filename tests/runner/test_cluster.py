"""A real Dask scheduler and two worker processes, on loopback."""

import os
import socket
import subprocess
import sys

import pytest

from uesense_lib import InputError, study
from uesense_lib.runner import pools
from uesense_lib.runner.parcel import unpack
from uesense_lib.simulate import Setup

distributed = pytest.importorskip("distributed")


@pytest.fixture
def cluster():
    options = {"dashboard_address": "127.0.0.1:0", "scheduler_kwargs": {"dashboard": False}}
    with distributed.LocalCluster(n_workers=0, host="127.0.0.1", **options) as local:
        command = [sys.executable, "-m", "distributed.cli.dask_worker", local.scheduler_address]
        command += ["--host", "127.0.0.1", "--nthreads", "1", "--no-nanny", "--no-dashboard"]
        command += ["--dashboard-address", "127.0.0.1:0"]
        workers = [subprocess.Popen(command, stderr=subprocess.DEVNULL) for _ in range(2)]
        try:
            with distributed.Client(local, set_as_default=False) as client:
                client.wait_for_workers(2, timeout=120)
            yield local.scheduler_address, workers
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()


def test_losing_a_worker_changes_no_count(cluster, tmp_path):
    address, workers = cluster
    last_words, pids = str(tmp_path / "killed"), [worker.pid for worker in workers]

    def fragile(scene, index):
        if index == 110 and os.getpid() in pids and not os.access(last_words, os.F_OK):
            os.mkdir(last_words)  # noqa: PTH102
            os.kill(os.getpid(), 9)
        return scene.targets + 0.4 * (index % 3), {"remote": os.getpid() in pids}

    arguments = Setup(sampling="all"), {"fragile": fragile}, 300, 5
    remote = study.monte_carlo(*arguments, scheduler=address, chunk_dir=tmp_path)
    local = study.monte_carlo(*arguments, workers=1)

    assert sum(worker.poll() is not None for worker in workers) == 1
    assert (remote["remote"][0], local["remote"][0]) == (300, 0)
    columns = ["trials", "missed", "false", "gospa_m", "error_p90_m", "failed_trials"]
    assert remote[columns].to_dict() == local[columns].to_dict()


def test_a_worker_with_other_code_refuses():
    with pytest.raises(RuntimeError, match="same version everywhere"):
        unpack(("another digest", None, b""))


@pytest.mark.parametrize("address", ["tcp://127.0.0.1:{port}", "tpc://127.0.0.1:{port}"])
def test_an_address_without_a_scheduler_is_an_input_error(address, monkeypatch):
    monkeypatch.setattr(pools, "CONNECT_S", "0.2s")
    with socket.socket() as silent, pytest.raises(InputError, match="no Dask scheduler"):
        silent.bind(("127.0.0.1", 0))
        address = address.format(port=silent.getsockname()[1])
        study.monte_carlo(Setup(), {"none": lambda: []}, 1, 1, scheduler=address)
