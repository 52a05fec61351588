"""`uesense run` as a process, with real kernels."""

import json
import os
import signal
import subprocess
import sys
import time

import nbformat
import psutil
import pytest
from filelock import FileLock

from uesense_lib import study
from uesense_lib.runner.sweep import _share
from uesense_lib.simulate import Setup

PARAMETERS = "trials = 10\nseed = 3\nshift_m = 1.0\noutput_dir = None"
SCHEME = """
import os, time
def mine(scene, index):
    while index >= 50 and os.path.exists("hold"):
        time.sleep(0.05)
    return scene.targets + shift_m * (index % 3)
"""
STUDY = """
from uesense_lib import study
run = study.start("mine", globals())
table = run.monte_carlo(run.setup.replace(sampling="all"), {"mine": mine})
"""


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.fixture
def launch(tmp_path, write_notebook):
    """Starts `uesense run` for a user whose own python3 kernel is another environment's."""
    write_notebook(tmp_path / "mine.ipynb", PARAMETERS, "1 / shift_m", SCHEME, STUDY)
    kernel = tmp_path / "jupyter/kernels/python3"
    kernel.mkdir(parents=True)
    (kernel / "kernel.json").write_text('{"argv": ["false"], "language": "python"}')
    started = []

    def start(text):
        (tmp_path / "p.yaml").write_text(f"notebooks: [mine]\nworkers: 2\n{text}")
        command = [sys.executable, "-m", "uesense_lib", "run", "p.yaml", "--out", "o {x}"]
        environment = os.environ | {"JUPYTER_PATH": str(tmp_path / "jupyter")}
        options = {"cwd": tmp_path, "env": environment, "stderr": subprocess.PIPE, "text": True}
        started.append(subprocess.Popen(command, **options))
        return started[-1]

    yield start
    for process in started:
        process.kill()
        process.wait()
        process.stderr.close()


def test_a_killed_run_continues_to_the_same_counts_past_a_failing_point(launch, tmp_path):
    out = tmp_path / "o {x}"
    (tmp_path / "hold").touch()
    killed = launch("trials: 1e2\nshift_m: 0.5")  # one point, so its kernel has two workers
    wait_until(lambda: len(list(out.rglob("*.gz"))) == 2)
    children = psutil.Process(killed.pid).children(recursive=True)
    killed.kill()
    wait_until(lambda: all(map(has_ended, children)))
    assert len(children) >= 3
    stored = {path: path.stat().st_mtime_ns for path in out.rglob("*.gz")}

    (tmp_path / "hold").unlink()
    with FileLock(out / ".lock"):
        resumed = launch("trials: 1e2\nsweep: {shift_m: [0, 5e-1]}")
        assert "Waiting for another run" in resumed.stderr.readline()
    errors = resumed.communicate()[1]

    assert resumed.returncode == 1 and "Traceback" not in errors
    assert "FAILED mine shift_m=0\n    In [3]: 1 / shift_m\n    ZeroDivisionError" in errors
    assert {path: path.stat().st_mtime_ns for path in stored} == stored
    assert len(list(out.rglob("*.gz"))) == 4
    namespace = {"shift_m": 0.5}
    exec(SCHEME, namespace)
    unbroken = study.monte_carlo(Setup(sampling="all"), {"mine": namespace["mine"]}, 100, 3)
    table = study.read_table(out / "results.csv")
    columns = ["scheme", "trials", "missed", "false", "failed_trials"]
    assert table[columns].to_dict() == unbroken[columns].to_dict() and table["missed"][0] > 0
    assert table[["point", "shift_m", "sampling"]].to_numpy().tolist() == [[1, 0.5, "all"]]
    failed, done = json.loads((out / "results.json").read_text())["points"]
    assert "ZeroDivisionError" in failed["error"] and (out / failed["notebook"]).is_file()
    assert nbformat.read(out / done["notebook"], 4).cells[-1].execution_count == 5


@pytest.mark.skipif(os.name != "posix", reason="sends a POSIX signal")
def test_ctrl_c_ends_the_kernels(launch, tmp_path, write_notebook):
    write_notebook(
        tmp_path / "mine.ipynb", PARAMETERS, "open('up', 'w')\nimport time; time.sleep(99)"
    )
    process = launch("")
    wait_until((tmp_path / "up").exists)
    kernels = psutil.Process(process.pid).children()
    process.send_signal(signal.SIGINT)
    assert process.communicate(timeout=60)[1].startswith("Interrupted")
    assert process.returncode == 130 and kernels and all(map(has_ended, kernels))


@pytest.mark.parametrize(
    ("cores", "points", "shares"),
    [(2, 1, [2]), (2, 4, [1] * 4), (2, 3, [1, 1, 2]), (8, 3, [3, 3, 2]), (1, 2, [1, 1])],
)
def test_the_last_points_share_out_the_idle_cores(cores, points, shares):
    assert [_share(cores, number, points) for number in range(points)] == shares
