"""Running a rule's stage: in a pool of warm worker processes on a laptop, in place in a cluster job."""

import fcntl
import importlib
import multiprocessing
import os
import signal
import sys
import threading
import time
import traceback
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any

from lexisflow.errors import InputError

WARMED_WORKERS = 3
# By default glibc gives each large array's pages back at once, and faulting them in again takes a sixth of the time.
WORKER_ENVIRONMENT = {
    "MALLOC_MMAP_THRESHOLD_": str(2**25),
    "MALLOC_TRIM_THRESHOLD_": str(2**27),
    "OPENBLAS_NUM_THREADS": "1",
}
_pool: ProcessPoolExecutor | None = None
_lock = threading.Lock()


@dataclass(frozen=True)
class Call:
    """One job in plain values, so that it can cross to another process."""

    rule: str
    inputs: dict[str, list[str]]
    outputs: dict[str, list[str]]
    wildcards: dict[str, str]
    params: dict[str, Any]
    log: str


def _peak_memory() -> str:
    with suppress(OSError, IndexError):
        return f", peak memory {int(Path('/proc/self/status').read_text().split('VmHWM:')[1].split()[0]) // 1024} MB"
    return ""


def lock_results(results: Path) -> None:
    """Keep other runs out of the folder until this process ends, however it does."""
    (results / "logs").mkdir(parents=True, exist_ok=True)
    try:
        fcntl.flock(os.open(results / "logs/lock", os.O_CREAT | os.O_WRONLY, 0o666), fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        raise InputError(
            f"Another run is writing to {results}; wait for it, or choose another results folder"
        ) from None
    except OSError as error:
        print(f"Note: {results} cannot be locked ({error.strerror}); do not start two runs in it", file=sys.stderr)


@cache
def _stage(rule: str) -> ModuleType:
    """The rule's module, with every BLAS that it loads held to one thread, or results would depend on the cores."""
    from threadpoolctl import threadpool_limits

    module = importlib.import_module(f"lexisflow.stages.{rule}")
    threadpool_limits(1)
    return module


def run_call(call: Call) -> None:
    stage = _stage(call.rule)
    job = importlib.import_module("lexisflow.stages.job").Job(call)
    started = time.process_time()
    with suppress(OSError):
        Path("/proc/self/clear_refs").write_text("5")  # Linux then counts peak memory afresh
    with Path(call.log).open("w", encoding="utf-8") as log:
        print(call.rule, *call.wildcards.values(), file=log)
        try:
            stage.run(job)
        except Exception as error:
            print(error if isinstance(error, InputError) else traceback.format_exc(), file=log)
            raise
        for note in job.notes:
            print(f"{note.kind}: {note.text}", file=log)
        print(f"finished in {time.process_time() - started:.3f} CPU seconds{_peak_memory()}", file=log)


def _start_worker() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Snakemake handles Ctrl-C, and lets running jobs finish
    threading.Thread(target=_exit_with_parent, daemon=True).start()


def _warm() -> None:
    _stage("estimate_adult_mortality")


def _exit_with_parent() -> None:
    """A worker that outlived a killed Snakemake would write into the folder of the run that resumes."""
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def run_in_pool(call: Call, workers: int) -> None:
    """Run the call in a worker, which keeps pandas and SciPy imported from job to job, and wait for it."""
    global _pool
    with _lock:
        if _pool is None:
            os.environ.update(WORKER_ENVIRONMENT | dict(os.environ))
            _pool = ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"), _start_worker)
            # The first job runs alone, which is the time for the other workers to do their imports.
            for _ in range(min(workers - 1, WARMED_WORKERS)):
                _pool.submit(_warm)
    _pool.submit(run_call, call).result()
