"""JupyterLab's Stop, in a real kernel. It interrupts every process that the kernel has started."""

import os
import time

import pytest
from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import KernelManager

CELL = """
import os, time
from uesense_lib import simulate, study

def run(hold_at=None):
    def scheme(index):
        if index == hold_at:
            os.mkdir(f"held at {index}")
            time.sleep(600)
        return {"elsewhere": os.getpid() != kernel}

    kernel = os.getpid()
    table = study.monte_carlo(simulate.Setup(), {"mine": scheme}, 100, 1, workers=2)
    assert table["elsewhere"][0] == 100
run()
"""


@pytest.mark.skipif(os.name != "posix", reason="uses a POSIX socket and signal")
def test_the_run_after_a_stop_works(tmp_path_factory):
    folder = tmp_path_factory.mktemp("stop")
    manager = KernelManager(transport="ipc", ip=str(folder / "kernel"))
    manager.kernel_spec_manager = KernelSpecManager(kernel_dirs=[])
    manager.start_kernel(cwd=folder)
    client = manager.client()

    def error_of(source, stop_when=None):
        request = client.execute(source, stop_on_error=False)
        if stop_when:
            deadline = time.monotonic() + 120
            while not (folder / stop_when).exists():
                assert time.monotonic() < deadline
                time.sleep(0.05)
            manager.interrupt_kernel()
        while (reply := client.get_shell_msg(timeout=180))["parent_header"]["msg_id"] != request:
            pass  # a slow start leaves spare answers to `wait_for_ready`
        return reply["content"].get("ename")

    try:
        client.start_channels()
        client.wait_for_ready(120)
        assert error_of(CELL) is None
        for index in (0, 60):  # while the workers wait for the first trial, and while one works
            assert error_of(f"run({index})", f"held at {index}") == "KeyboardInterrupt"
            assert error_of("run()") is None
    finally:
        client.stop_channels()
        manager.shutdown_kernel(now=True)
