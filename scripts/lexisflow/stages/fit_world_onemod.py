"""World rule: the global passes of OneMod's regression."""

from lexisflow.engines.onemod import World
from lexisflow.stages.engine_places import POOLED, read_places
from lexisflow.stages.job import Job
from lexisflow.tables.store import arrays_table


def run(job: Job) -> None:
    job.write_world("fit", arrays_table(World.fit(read_places(job)).to_arrays()), POOLED)
