"""World rule: the first two stages of ST-GPR, and the library of life tables for the relational model."""

import numpy as np

from lexisflow.core.ages import SEXES, Array
from lexisflow.core.life_table import life_table
from lexisflow.engines.relational import BOUNDS, MATCHES, extend, fit_extension
from lexisflow.engines.stgpr import World
from lexisflow.mortality.indicators import safe_logit
from lexisflow.mortality.stand_in import BOYS_EXCESS, usual_schedule
from lexisflow.stages.engine_places import POOLED, read_places
from lexisflow.stages.job import Job
from lexisflow.tables.store import arrays_table, read_arrays


def logits_of(rows: Array) -> Array:
    """The tables (table, sex, group) in rows of `tables`, after their year and whether they may serve others."""
    return rows[:, 2:].reshape(len(rows), len(SEXES), len(BOUNDS) - 1)


def _built_in(year: int) -> Array:
    table = life_table(usual_schedule(np.outer(np.geomspace(0.003, 0.35, MATCHES), BOYS_EXCESS)), SEXES).regroup(BOUNDS)
    return np.column_stack(
        [np.full(MATCHES, year), np.ones(MATCHES), safe_logit(table.qx[..., :-1]).reshape(MATCHES, -1)]
    )


def run(job: Job) -> None:
    places = read_places(job)
    tables = (read_arrays(path)["tables"] for path in job.inputs["places"])
    library = {
        f"{p.gbd_region}/{code}": rows[rows[:, 1] > 0] for (code, p), rows in zip(places.items(), tables, strict=True)
    }
    if (count := sum(map(len, library.values()))) < 5 * MATCHES:
        job.note("fallback", f"Only {count} life tables can serve as standards, so built-in ones are added")
        library["/"] = _built_in(job.years[0])
    lines = fit_extension(logits_of(np.concatenate(list(library.values()))))
    for rows in library.values():
        rows[:, 2:] = extend(logits_of(rows), lines).reshape(rows[:, 2:].shape)
    arrays = World.fit(places).to_arrays() | {f"library/{name}": rows for name, rows in library.items() if len(rows)}
    job.write_world("fit", arrays_table(arrays | {"extension": lines}), POOLED)
