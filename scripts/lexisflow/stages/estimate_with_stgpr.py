"""One country's mortality by the GBD 2019 engine."""

import numpy as np

from lexisflow.core.ages import SEXES
from lexisflow.core.fields import below
from lexisflow.engines.places import INFANT_GROUPS, WIDTHS
from lexisflow.engines.relational import Library, extend
from lexisflow.engines.stgpr import World
from lexisflow.mortality.indicators import probability_of
from lexisflow.mortality.svd_comp import hiv_age_pattern
from lexisflow.stages.engine_places import read_places
from lexisflow.stages.fit_world_stgpr import logits_of
from lexisflow.stages.job import Job
from lexisflow.tables.store import read_arrays


def run(job: Job) -> None:
    place, world = read_places(job)[job.country], read_arrays(job.inputs["world"][0])
    own = read_arrays(job.inputs["places"][0])["tables"]
    others = {name: rows for name, rows in below(world, "library").items() if name.rpartition("/")[2] != job.country}
    rows = np.concatenate([own, *others.values()])
    kinds = [0, *(1 if name.rpartition("/")[0] == place.gbd_region else 2 for name in others)]
    kinds = np.repeat(kinds, [len(own), *map(len, others.values())]).tolist()
    library = Library(extend(logits_of(rows), world["extension"]), rows[:, 0], np.equal(kinds, 0), np.equal(kinds, 1))
    levels = World.from_arrays(world).levels(job.country, place)
    infants = probability_of(place.child_mx[..., :INFANT_GROUPS] @ WIDTHS[:INFANT_GROUPS]) / place.q5
    free, hiv = (
        library.rates(job.years, levels.q5, levels.q45_without_hiv),
        np.stack([hiv_age_pattern(sex) for sex in SEXES]),
    )
    distance = np.abs(job.years[:, None] - own[:, 0]).min(axis=1, initial=np.inf)
    job.write_arrays("estimate", vars(levels.estimate(free, hiv, infants, distance)))
