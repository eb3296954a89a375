"""The series of a country's past to which the projection models are fitted."""

from collections.abc import Mapping

import numpy as np

from lexisflow.core.ages import SEXES, Array
from lexisflow.core.life_table import life_table
from lexisflow.core.series import mid_year
from lexisflow.errors import InputError
from lexisflow.mortality.hiv import hiv_series, peak_prevalence
from lexisflow.projection.life_expectancy import COVID_YEARS, CRISIS_LOSS, History, future_hiv
from lexisflow.projection.world import Past
from lexisflow.stages.job import Job
from lexisflow.tables.estimates import read_country


def stored_past(arrays: Mapping[str, Array]) -> Past:
    return Past(
        arrays["tfr"],
        History(arrays["e0"], arrays["normal"] > 0, arrays["hiv"]),
        arrays["rates"][arrays["reference"] > 0],
    )


def _untreated_hiv(job: Job) -> tuple[Array, Array]:
    """Per cent of women, in the estimated years and from the last on. Rows of `hiv` for later years are followed."""
    rows, ahead = job.read("hiv"), np.arange(job.years[-1], job.config.years.last_projection + 1)
    if peak_prevalence(rows, job.years) < job.config.mortality.hiv_prevalence:
        return np.zeros(len(job.years)), np.zeros(len(ahead))
    ends = rows.groupby("sex").year.max()
    known = np.arange(job.years[0], np.clip(ends.get("female", ends.iloc[0]), ahead[0], ahead[-1]) + 1)
    prevalence, art = hiv_series(rows, "female", known)
    later = future_hiv(prevalence[-1], art[-1], ahead[ahead >= known[-1]])
    untreated = 100 * np.append(prevalence[:-1], later[0]) * (1 - np.append(art[:-1], later[1]))
    return untreated[: len(job.years)], untreated[len(job.years) - 1 :]


def run(job: Job) -> None:
    estimates, (baseline,) = read_country(job.inputs), job.cubes("baseline", "mx")
    e0, actual = (life_table(mx, SEXES).ex[..., 0] for mx in (baseline, estimates.mx))
    totals = estimates.population.sum(axis=(1, 2))
    first, last = job.number("migration_from", job.years[0]), job.number("migration_to", job.years[-1])
    if (reference := (job.years >= first) & (job.years <= last)).sum() < 2:
        raise InputError(
            f"settings, {job.country}: migration_from and migration_to, {first:g}-{last:g}, hold under two estimated "
            "years"
        )
    hiv, hiv_ahead = _untreated_hiv(job)
    arrays = {
        "tfr": estimates.asfr.sum(axis=1),
        "e0": e0,
        "lost": np.maximum(e0[-1] - actual[-1], 0),
        "normal": ((e0 - actual).max(axis=1) < CRISIS_LOSS) & ~np.isin(job.years, COVID_YEARS),
        "hiv": hiv,
        "hiv_ahead": hiv_ahead,
        "rates": estimates.net_migration.sum(axis=(1, 2)) / np.maximum(mid_year(totals), 1e-9),
        "reference": reference,
        "population": totals,
        "national": job.read("locations").parent.isna().all(),
    }
    job.write_arrays("past", arrays)
