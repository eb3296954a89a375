"""Make a nation's subnational units add up to it, level by level."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from lexisflow.core.fields import prefixed
from lexisflow.core.raking import Part, rake_to
from lexisflow.errors import InputError
from lexisflow.migration.patterns import settle
from lexisflow.stages.add_crises import with_crises
from lexisflow.stages.balance_migration import balanced_components
from lexisflow.stages.job import Job

LARGEST_GAP = 0.2  # between the units' population and their parent's, in the median year


def _part(job: Job) -> Part:
    components = balanced_components(job)
    mx = with_crises(job, components)
    moved = (components.project(mx) if job.params["supplied"] else settle(components, mx)).net_migration
    return Part(replace(components, migration=moved), mx)


def _check(job: Job, code: str, parts: Mapping[str, Part], units: list[str]) -> None:
    own, *others = (parts[name].project().population.sum(axis=(1, 2)) for name in (code, *units))
    gap = np.sum(others, axis=0) / own - 1
    if np.median(np.abs(gap)) > LARGEST_GAP:
        raise InputError(
            f"The population of the units of {code} ({', '.join(units)}) is {np.median(gap):+.0%} from its own. Add "
            f"the missing units to `locations`, or give {code} the setting subnational with the value none"
        )
    job.note("choice", f"Before they were reconciled, the units of {code} were up to {np.abs(gap).max():.1%} from it")


def run(job: Job) -> None:
    parents = job.params["family"]
    members = {code: job.member(code, supplied=code in job.params["supplied"]) for code in parents}
    parts = {code: _part(member) for code, member in members.items()}
    units = {code: [unit for unit, parent in parents.items() if parent == code] for code in parents}
    levels = [code for code in parents if units[code]]  # parents come before their units
    for code in reversed(levels):
        _check(job, code, parts, units[code])
        if members[code].choice("subnational") == "sum":
            (parts[code],) = rake_to([parts[code]], [parts[unit] for unit in units[code]])
            job.note("choice", f"{code} is the sum of its units, whose migration has no part in the world's balance")
    for code in levels:
        parts |= dict(zip(units[code], rake_to([parts[unit] for unit in units[code]], [parts[code]]), strict=True))
    arrays = prefixed(**{code: part.components for code, part in parts.items()})
    job.write_arrays("family", arrays | {f"mx/{code}": part.mx for code, part in parts.items()})
