"""Python loads this into the workers of `whole_workflow.py`. It adds each job's floor to the job's log.

The floor is the CPU time that the job spends inside Arrow's Parquet reader and writer, Python's file reads and writes,
and NumPy's random generator: what the job would cost if its method were free.
"""

import sys
import time
from functools import wraps
from pathlib import Path

SPENT = []
RANDOM = ["standard_normal", "normal", "standard_exponential", "random", "uniform", "integers", "choice", "poisson"]


def timed(function):
    @wraps(function)
    def call(*arguments, **options):
        started = time.thread_time()
        try:
            return function(*arguments, **options)
        finally:
            SPENT.append(time.thread_time() - started)

    return call


def install():
    import numpy as np
    import pyarrow.parquet as pq

    from lexisflow.workflow import execution

    for owner, names in {
        pq.ParquetFile: ["__init__", "read", "read_row_group"],
        pq.ParquetWriter: ["__init__", "write_table", "close"],
        Path: ["read_bytes", "read_text", "write_bytes", "write_text"],
    }.items():
        for name in names:
            setattr(owner, name, timed(getattr(owner, name)))
    methods = {name: timed(getattr(np.random.Generator, name)) for name in RANDOM}
    generator = type("Timed", (np.random.Generator,), methods)
    np.random.default_rng = lambda seed: generator(np.random.PCG64(seed))
    run_call = execution.run_call

    def run_with_floor(call):
        SPENT.clear()
        started = time.time()
        run_call(call)
        floor, written = sum(SPENT), sum(Path(path).stat().st_size for paths in call.outputs.values() for path in paths)
        with Path(call.log).open("a") as log:
            print(f"floor {floor:.4f}, wrote {written}, ended {time.time()}, took {time.time() - started}", file=log)

    execution.run_call = run_with_floor


if "--multiprocessing-fork" in sys.orig_argv:
    install()
