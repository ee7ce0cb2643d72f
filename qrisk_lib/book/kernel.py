"""Running a list of cells with papermill, in a process of its own."""

import json
import os
import re
import subprocess
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import psutil
from nbformat.v4 import new_code_cell, new_notebook

from qrisk_lib.book.stored import KERNEL_METADATA, code_cells, read_notebook
from qrisk_lib.errors import QriskError

CELL_SECONDS = 1800
_KERNEL = "qrisk-book"
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "RAYON_NUM_THREADS"), "1")


class ChapterError(QriskError):
    """A run that did not reach the end. The message names the chapter and the cell."""


class Kernel:
    """One papermill process.

    Args:
        title: what to call the run in a message.
        folder: where the code runs.
        steps: each piece of code, with the index of the chapter's cell that it stands for.

    Attributes:
        library: a folder from which to import `qrisk_lib`, in place of the installed one.
        keep_going: whether a cell's error is only its output, and the next cell still runs.
    """

    library: Path | None = None
    keep_going = False

    def __init__(self, title: str, folder: Path, steps: list[tuple[int, str]]):
        self.steps, self._title, self.folder = steps, title, folder
        self._step = 0
        self._process: subprocess.Popen[str] | None = None
        self._stopped = False

    @property
    def is_running(self) -> bool:
        return self._process is not None and self._process.poll() is None

    @property
    def place(self) -> str:
        return f"{self._title}, cell {self.steps[self._step][0] + 1}"

    def execute(self, on_step: Callable[[], object]) -> list[list[dict[str, Any]]]:
        """The outputs of each step."""
        tags = ["raises-exception"] * self.keep_going
        cells = [new_code_cell(code, metadata={"tags": tags}) for _, code in self.steps]
        content = new_notebook(cells=cells, metadata=KERNEL_METADATA)
        with tempfile.TemporaryDirectory(prefix="qrisk-") as scratch:
            # Papermill reads braces in a path as a template, so it never sees the book's own.
            notebook = Path(scratch, "chapter.ipynb")
            notebook.write_text(json.dumps(content), encoding="utf-8")
            complaint = self._papermill(notebook, on_step)
            outputs = [cell["outputs"] for _, cell in code_cells(read_notebook(notebook))]
        errors = [f"{o['ename']}: {o['evalue']}" for step in outputs for o in step if "ename" in o]
        if self.keep_going and errors and self._step == len(self.steps) - 1:
            return outputs
        # Papermill takes sys.exit() in a cell for a success, and skips the cells after it.
        if not errors and self._process and self._process.returncode == 0:
            return outputs
        raise ChapterError(f"{self.place}: {errors[0] if errors else complaint}")

    def stop(self) -> None:
        """End the process, and its kernel and workers with it."""
        self._stopped = True
        if self._process is not None and self.is_running:
            with suppress(psutil.NoSuchProcess):
                runner = psutil.Process(self._process.pid)
                for process in [runner, *runner.children(recursive=True)]:
                    with suppress(psutil.NoSuchProcess):
                        process.kill()

    def _papermill(self, notebook: Path, on_step: Callable[[], object]) -> str:
        # A kernel of our own: the user's "python3" may belong to another environment.
        kernel = notebook.parent / "kernels" / _KERNEL
        kernel.mkdir(parents=True)
        argv = [sys.executable, "-m", "ipykernel_launcher", "-f", "{connection_file}"]
        spec = {"argv": argv, "display_name": _KERNEL, "language": "python"}
        (kernel / "kernel.json").write_text(json.dumps(spec))
        command = [sys.executable, "-m", "papermill", str(notebook), str(notebook)]
        command += ["--kernel", _KERNEL, "--log-output"]
        command += ["--no-progress-bar", "--no-request-save-on-cell-execute"]
        command += ["--execution-timeout", str(CELL_SECONDS), "--start-timeout", "300"]
        environment = os.environ | _ONE_THREAD | {"JUPYTER_PATH": str(notebook.parent)}
        if self.library:
            folders = [str(self.library), os.environ.get("PYTHONPATH", "")]
            environment["PYTHONPATH"] = os.pathsep.join(filter(None, folders))
        last_line, too_long = "the run was stopped", False
        if self._stopped:
            return last_line
        with subprocess.Popen(
            command,
            cwd=self.folder,
            env=environment,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            errors="replace",
            start_new_session=True,  # Ctrl-C reaches us alone, and we say where each run was
        ) as self._process:
            for line in self._process.stdout or ():
                if self._stopped:
                    self.stop()
                if started := re.match(r"Executing Cell (\d+)-", line):
                    self._step = min(int(started[1]), len(self.steps)) - 1
                    on_step()
                last_line = line.strip() or last_line
                too_long |= line.startswith("nbclient.exceptions.CellTimeoutError")
        return f"it ran past the limit of {CELL_SECONDS} s for a cell" if too_long else last_line
