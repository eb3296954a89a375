"""How a country's projected totals become rates by age, for the stages that run its projections."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from lexisflow.core.ages import AGES, FERTILE_AGES, SEXES, Array
from lexisflow.core.life_table import life_table
from lexisflow.mortality.families import Family
from lexisflow.projection.fertility_ages import AgePatterns, future_srb
from lexisflow.projection.migration_ages import Flows
from lexisflow.projection.mortality_ages import (
    PatternOfDecline,
    RotatedLeeCarter,
    blended_rates,
    logquad_family,
    meet_e0,
    model_table_rates,
)
from lexisflow.projection.trajectories import Paths, Survival
from lexisflow.stages.fit_standards import stored_model
from lexisflow.stages.job import Job
from lexisflow.tables.estimates import read_country
from lexisflow.tables.store import read_arrays

START_YEARS, LEE_CARTER_YEARS, FLOW_YEARS = 3, 40, 15
LEAST_VETTED = 30  # of the years to which Lee-Carter is fitted, for it to be the default
LOWEST_RATE = 1e-6


def _family(job: Job) -> list[Family]:
    arrays, name = read_arrays(job.inputs["standards"][0]), job.choice("model_life_table")
    name = "cd_west" if name in ("", "logquad", "hiv") else name
    if not (family := stored_model(arrays, name)):
        job.note("fallback", f"standards/model_life_tables has no family {name}; the log-quadratic model stands in")
    return family or logquad_family(stored_model(arrays, "logquad"))


def _mortality(job: Job) -> Callable[[Array], Array]:
    """From life expectancies (path, year, sex) to death rates."""
    mx = np.maximum(job.cubes("baseline", "mx")[0][-LEE_CARTER_YEARS:], LOWEST_RATE)
    start, vetted = np.exp(np.log(mx[-START_YEARS:]).mean(axis=0)), job.read("routes").vetted[-LEE_CARTER_YEARS:].sum()
    method = job.choice("mortality_projection") or ("lee_carter" if vetted >= LEAST_VETTED else "pattern_of_decline")
    if method != "lee_carter" and "standards" not in job.inputs:
        method = "lee_carter"
        job.note(
            "fallback", "A run whose mortality is all supplied has no model life tables, so Lee-Carter projects it"
        )
    job.note("choice", f"The age pattern of mortality is projected by the method {method}")
    if method == "lee_carter":
        model = RotatedLeeCarter.fit(mx)
        return lambda e0: meet_e0(model.rates(start, e0), e0, start)
    family = _family(job)
    if method == "model_life_table":
        return lambda e0: meet_e0(model_table_rates(family, e0), e0, start)
    if (rows := job.read("decline")).empty:
        job.note(
            "fallback", "There is no standards/mortality_decline, so the pattern of decline is the model tables' own"
        )
    decline = PatternOfDecline.of_family(family) if rows.empty else PatternOfDecline.from_table(rows)
    closed = life_table(start, SEXES).regroup(AGES[:101]).mx
    return lambda e0: meet_e0(blended_rates(decline.rates(closed, e0), model_table_rates(family, e0)), e0, start)


@dataclass(frozen=True)
class Assumptions:
    """`asfr` are the estimates (year, fertile age), and `srb` the projection."""

    base: Array
    asfr: Array
    constant_pattern: bool
    srb: Array
    flows: Flows
    mortality: Callable[[Array], Array]

    @classmethod
    def of(cls, job: Job) -> "Assumptions":
        estimates, recent = read_country(job.inputs), slice(-FLOW_YEARS, None)
        return cls(
            estimates.population[-1],
            estimates.asfr[:, FERTILE_AGES],
            job.choice("fertility_pattern_projection") == "constant",
            future_srb(job.read("sex_ratio").srb.to_numpy(), len(job.config.years.projected)),
            Flows.fit(estimates.net_migration[recent].mean(axis=0), estimates.population[recent].mean(axis=0)),
            _mortality(job),
        )

    def patterns(self, tfr: Array) -> AgePatterns:
        return AgePatterns.of(self.asfr, tfr, self.constant_pattern)

    def fertility_at(self, tfr: Array) -> Array:
        """Rates (year, fertile age) of one path."""
        return self.patterns(tfr[None]).all_years(tfr[None])[0]

    def mortality_at(self, e0: Array) -> Array:
        """Rates (year, sex, age) of one path."""
        return self.mortality(e0[None])[0]

    def paths(self, base: Array, tfr: Array, survival: Survival) -> Paths:
        return Paths(base, tfr, self.patterns(tfr), self.srb, survival, self.flows)
