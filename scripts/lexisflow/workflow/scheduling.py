"""Changes to Snakemake's scheduler on one machine, for which it has no options. They use its internals."""

import gc
from collections import defaultdict
from itertools import islice
from typing import Any

from snakemake.jobs import Job

# The priority of jobs that nothing long waits for. They are kept to fill the cores that a world-wide job leaves idle.
FILLER = -1
CONSIDERED = 8
# Jobs that wait at the pool, so that a worker need not wait for the scheduler. Snakemake has five threads to spare.
MOST_QUEUED = 5
COLLECT_AFTER = 100_000  # new objects


def _first_ready(scheduler: Any) -> list[Any]:
    """As many jobs as there is room for. Snakemake would look at every ready job, each time that one finishes."""
    ready, room = scheduler.workflow.dag.ready_jobs, scheduler.resources["_cores"]
    pressing = islice((job for job in ready if job.rule.priority != FILLER), max(room, CONSIDERED) if room else 0)
    first = sorted(pressing, key=lambda job: -job.priority)[:room]
    return first + list(islice((job for job in ready if job.rule.priority == FILLER), room - len(first)))


async def _measure_nothing(scheduler: Any, jobs: Any) -> None:
    """The sizes of inputs only decide which temporary files to get rid of first, and there are none."""


def tune(scheduler: Any) -> None:
    # The limit on submissions per second is for clusters. It sets a timer for every job that never stops waking the
    # scheduler, which on one machine comes to half of all CPU time.
    scheduler.job_rate_limiter = None
    scheduler.resources["_cores"] += min(scheduler.workflow.cores, MOST_QUEUED)
    scheduler._input_sizes = defaultdict(int)
    # The graph is millions of objects that all stay in use, so searching them often for garbage is wasted.
    gc.set_threshold(COLLECT_AFTER)
    # No rule has pipes. Looking for them takes time that grows with the product of a job's files and dependencies.
    Job.is_pipe_or_service_input = lambda self, path: False
    original = type(scheduler)
    # Listing all the remaining jobs at each choice would make a run's time grow with the square of its size. Only
    # temporary files and the check at the end of a run need the whole list.
    remaining = property(lambda self: _first_ready(self) or original.remaining_jobs.fget(self))
    changes = {"open_jobs": property(_first_ready), "remaining_jobs": remaining, "update_input_sizes": _measure_nothing}
    scheduler.__class__ = type("Scheduler", (original,), changes)
