"""Changes to Snakemake's scheduler on one machine, for which it has no options. They use its internals."""

from itertools import islice
from typing import Any

# The priority of jobs that nothing long waits for. They are kept to fill the cores that a world-wide job leaves idle.
FILLER = -1
OFFERED = 8


def _first_ready(scheduler: Any) -> list[Any]:
    """Snakemake would look at the inputs of every ready job, each time that one finishes."""
    ready = scheduler.workflow.dag.ready_jobs
    pressing = list(islice((job for job in ready if job.rule.priority != FILLER), OFFERED))
    return pressing + list(islice((job for job in ready if job.rule.priority == FILLER), OFFERED - len(pressing)))


def tune(scheduler: Any) -> None:
    # The limit on submissions per second is for clusters. It sets a timer for every job that never stops waking the
    # scheduler, which on one machine comes to half of all CPU time.
    scheduler.job_rate_limiter = None
    original = type(scheduler)
    # Listing all the remaining jobs at each choice would make a run's time grow with the square of its size. Only
    # temporary files, of which there are none, and the check at the end of a run need the whole list.
    remaining = property(lambda self: _first_ready(self) or original.remaining_jobs.fget(self))
    changes = {"open_jobs": property(_first_ready), "remaining_jobs": remaining}
    scheduler.__class__ = type("Scheduler", (original,), changes)
