"""Running a rule's stage: in a pool of warm worker processes on a laptop, in place in a cluster job."""

import importlib
import multiprocessing
import os
import signal
import threading
import time
import traceback
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from lexisflow.errors import InputError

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


def run_call(call: Call) -> None:
    """Import the rule's stage module and run it, with one BLAS thread so that results do not depend on the cores."""
    from threadpoolctl import threadpool_limits

    stage = importlib.import_module(f"lexisflow.stages.{call.rule}")
    job = importlib.import_module("lexisflow.stages.job").Job(call)
    started = time.process_time()
    with Path(call.log).open("w", encoding="utf-8") as log:
        print(call.rule, *call.wildcards.values(), file=log)
        try:
            if os.environ.get("OPENBLAS_NUM_THREADS") == "1":  # looking for BLAS libraries takes longer than most jobs
                stage.run(job)
            else:
                with threadpool_limits(1):
                    stage.run(job)
        except Exception as error:
            print(error if isinstance(error, InputError) else traceback.format_exc(), file=log)
            raise
        for note in job.notes:
            print(f"{note.kind}: {note.text}", file=log)
        print(f"finished in {time.process_time() - started:.3f} CPU seconds", file=log)


def _start_worker() -> None:
    for name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"):
        os.environ[name] = "1"
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Snakemake handles Ctrl-C, and lets running jobs finish
    threading.Thread(target=_exit_with_parent, daemon=True).start()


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
            _pool = ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"), _start_worker)
    _pool.submit(run_call, call).result()
