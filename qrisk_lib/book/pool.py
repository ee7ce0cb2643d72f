"""Running many notebooks at once, and saying how each ends."""

import math
import signal
import sys
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, as_completed

import psutil
from joblib import cpu_count
from tqdm import tqdm

from qrisk_lib.book.execute import Outputs, Run
from qrisk_lib.book.kernel import ChapterError, Kernel
from qrisk_lib.book.stored import (
    Notebook,
    claims_of,
)

KERNEL_BYTES = 2 * 2**30  # what we allow for, when choosing how many run at once


def run_all(
    jobs: Sequence[Callable[..., Run]], finish: Callable[[Run, Notebook], Iterator[str]]
) -> list[str]:
    """Run each job, which makes its `Run` for a number of `kernels`, and return the failures."""
    workers = max(1, min(cpu_count(), psutil.virtual_memory().total // KERNEL_BYTES))
    # Chapters differ in length, so many cores want more parts than would just fill them.
    parts = min(workers, math.ceil(2 * workers / max(len(jobs), 1)))
    runs = [job(kernels=parts) for job in jobs]
    # The longest go first, so that none runs alone at the end.
    runs.sort(key=lambda run: -sum(len(kernel.steps) for kernel in run.kernels))
    kernels = [kernel for run in runs for kernel in run.kernels]
    failures: list[str] = []
    began: dict[Run, float] = {}
    _interrupt_on_signals()
    steps = sum(len(kernel.steps) for kernel in kernels)
    with (
        tqdm(total=steps, unit="cell", disable=None, leave=False) as bar,
        ThreadPoolExecutor(workers) as pool,
    ):

        def start(run: Run, kernel: Kernel) -> list[Outputs]:
            began.setdefault(run, time.monotonic())
            if kernel is run.kernels[0]:
                say(f"{run.title}: running")
            return kernel.execute(bar.update)

        try:
            futures = {run: [pool.submit(start, run, k) for k in run.kernels] for run in runs}
            for done, run in enumerate(_as_they_end(futures), 1):
                try:
                    notebook = run.assemble([future.result() for future in futures[run]])
                    faults = [f"{run.title}: {fault}" for fault in finish(run, notebook)]
                except ChapterError as error:
                    notebook, faults = None, [str(error)]
                for warning in run.warnings:
                    say(warning.rstrip())
                ending = "FAILED" if faults or notebook is None else f"done{_tally(notebook)}"
                seconds = time.monotonic() - began[run]
                say(f"{run.title}: {ending} [{done}/{len(runs)}, {seconds:.0f} s]")
                failures += faults
        except BaseException:
            pool.shutdown(wait=False, cancel_futures=True)
            places = [kernel.place for kernel in kernels if kernel.is_running]
            for kernel in kernels:
                kernel.stop()
            # Only now, as writing to a closed terminal fails.
            for place in places:
                say(f"stopped in {place}; its stored notebook is unchanged")
            raise
    return failures


def _as_they_end(futures: dict[Run, list[Future]]) -> Iterator[Run]:
    owners = {future: run for run, parts in futures.items() for future in parts}
    left = Counter(owners.values())
    for future in as_completed(owners):
        left[owners[future]] -= 1
        if not left[owners[future]]:
            yield owners[future]


def _interrupt_on_signals() -> None:
    if threading.current_thread() is threading.main_thread():
        for ending in (signal.SIGTERM, getattr(signal, "SIGHUP", signal.SIGTERM)):
            if signal.getsignal(ending) != signal.SIG_IGN:  # as it is under nohup
                signal.signal(ending, signal.default_int_handler)


def _tally(notebook: Notebook) -> str:
    counts = Counter(claim["outcome"] for claim in claims_of(notebook))
    return "".join(f"; {count} {verdict}" for verdict, count in counts.items())


def say(message: str) -> None:
    tqdm.write(message, file=sys.stderr)
