"""One notebook, executed by papermill in a kernel of this very Python."""

import logging
import os
import re
import tempfile
import time
from pathlib import Path
from typing import Any

import nbformat
import papermill
from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import AsyncKernelManager

from ..records.text import printable
from .progress import seconds_left

ONE_THREAD = {
    f"{library}_NUM_THREADS": "1" for library in ("OMP", "OPENBLAS", "MKL", "BLIS", "NUMBA")
} | {"VECLIB_MAXIMUM_THREADS": "1"}


class Execution:
    """Runs in one thread, while another may read its progress or kill it."""

    def __init__(self, notebook: Path, parameters: dict[str, Any], executed: Path) -> None:
        self._notebook, self._parameters, self._executed = notebook, parameters, executed
        self._started_s = time.monotonic()
        self._cell: Any = {}
        self._cells_done, self._cells = 0, 1
        self._manager: AsyncKernelManager | None = None

    def run(self) -> str | None:
        """Execute the notebook and keep it, also if a cell fails. Returns what went wrong."""
        draft = self._executed.with_suffix(".running.ipynb")
        log = self._executed.with_suffix(".log")
        try:
            self._executed.parent.mkdir(parents=True, exist_ok=True)
            try:
                with log.open("wb") as kernel_output, tempfile.TemporaryDirectory() as sockets:
                    self._execute(draft, self._manager_class(kernel_output, Path(sockets)))
            finally:
                if draft.exists() and draft.stat().st_size:
                    draft.replace(self._executed)
        except papermill.PapermillExecutionError as error:
            return _cell_error(error)
        except Exception as error:  # a dead kernel or a full disk must not stop the other points
            return printable(f"{type(error).__name__}: {error}")
        log.unlink(missing_ok=True)
        return None

    def kill(self) -> None:
        process = getattr(self._manager and self._manager.provisioner, "process", None)
        if process is not None:
            process.kill()

    @property
    def elapsed_s(self) -> float:
        return time.monotonic() - self._started_s

    @property
    def share_done(self) -> float:
        """A guess, from the cells that are done and the time that the running one still needs."""
        left_s = seconds_left(self._bar()) or 0
        return min(self._cells_done / self._cells, 1 - left_s / (self.elapsed_s + left_s + 1))

    @property
    def status(self) -> str:
        return f"cell {self._cells_done + 1}/{self._cells} {self._bar()}"

    def _bar(self) -> str:
        """The progress bar that a Monte Carlo run shows under the running cell."""
        outputs = self._cell.get("outputs", [])
        texts = (output.get("data", {}).get("text/plain", "") for output in outputs)
        return next((text for text in texts if seconds_left(text) is not None), "")

    def _execute(self, output: Path, manager_class: type[AsyncKernelManager]) -> None:
        logging.getLogger("papermill").setLevel(logging.CRITICAL)  # failures are reported here
        notebook = nbformat.reads(self._notebook.read_text("utf-8-sig"), as_version=4)
        self._cells = len(notebook.cells) + bool(self._parameters)
        papermill.execute_notebook(
            notebook,
            str(output.absolute()).replace("{", "{{").replace("}", "}}"),  # it formats the path
            self._parameters,
            kernel_name="python3",
            language="python",
            progress_bar=False,
            start_timeout=300,
            kernel_manager_class=manager_class,
            on_cell_start=self._cell_started,
        )

    def _cell_started(self, cell: Any, cell_index: int) -> None:
        self._cell, self._cells_done = cell, cell_index

    def _manager_class(self, kernel_output: Any, sockets: Path) -> type[AsyncKernelManager]:
        # A module beside the notebook can be imported, as it can in JupyterLab.
        path = filter(None, [os.environ.get("PYTHONPATH"), str(self._notebook.parent)])
        environment = os.environ | ONE_THREAD | {"PYTHONPATH": os.pathsep.join(path)}
        environment.pop("MPLBACKEND", None)  # figures belong in the executed notebook
        execution = self

        class Manager(AsyncKernelManager):
            async def start_kernel(self, **options: Any) -> None:  # type: ignore[override]
                # With no folder to search, "python3" is the interpreter that is running.
                self.kernel_spec_manager = KernelSpecManager(kernel_dirs=[])
                execution._manager = self
                # Kernels that start together can pick the same TCP port. A socket's path is short.
                if os.name == "posix" and len(str(sockets)) < 80:
                    self.transport, self.ip = "ipc", str(sockets / "kernel")
                streams = {"stdout": kernel_output, "stderr": kernel_output}
                await super().start_kernel(**options, **streams, env=environment)

        return Manager


def _cell_error(error: papermill.PapermillExecutionError) -> str:
    first_line = error.source.strip().partition("\n")[0]
    trace = re.sub(r"\x1b\[[0-9;]*m", "", "\n".join(error.traceback))
    notes = re.findall(r"^In the scheme .*", trace, flags=re.MULTILINE)[-1:]
    lines = [f"In [{error.exec_count}]: {first_line}", f"{error.ename}: {error.evalue}", *notes]
    return "\n".join(printable(line, 400) for line in "\n".join(lines).split("\n")[:20])
