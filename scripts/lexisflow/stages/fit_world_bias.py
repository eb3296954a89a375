"""World rule: the average biases of each kind of source, and how much countries differ from them."""

from collections.abc import Mapping
from typing import Any

from lexisflow.core.ages import SEXES, Array
from lexisflow.core.fields import below
from lexisflow.inference.hierarchy import Fit
from lexisflow.mortality.bias import WorldBias, fit_world_bias
from lexisflow.mortality.indicators import INDICATORS
from lexisflow.stages.job import Job
from lexisflow.tables.store import arrays_table


def stored_bias(arrays: Mapping[str, Array], sex: str, indicator: str) -> WorldBias:
    methods = list(below(arrays, f"{sex}/{indicator}/method"))
    return WorldBias(methods, Fit.from_arrays(arrays, f"{sex}/{indicator}"))


def run(job: Job) -> None:
    rows = job.read("selected")
    arrays: dict[str, Any] = {}
    for sex in SEXES:
        for indicator in INDICATORS:
            of_kind = rows[(rows.sex == sex) & (rows.indicator == indicator)]
            world = fit_world_bias(of_kind)
            if not world.fit.converged:
                job.note("not_converged", f"The world's bias regression for {sex} {indicator} did not converge")
            arrays |= world.fit.to_arrays(f"{sex}/{indicator}")
            arrays |= {f"{sex}/{indicator}/method/{method}": i for i, method in enumerate(world.methods)}
    job.write_world("bias", arrays_table(arrays), ["selected"])
