"""A place's estimates in the columns and units of the UN's bulk CSV files: counts in thousands, rates per 1,000."""

from typing import Any

import numpy as np

from lexisflow.core.ages import AGES, FERTILE_AGES, Array, abridged_starts, sum_groups
from lexisflow.core.aggregation import ALL_SEXES, Estimates, indicators, median_age, ratio, with_both
from lexisflow.core.life_table import LifeTable
from lexisflow.core.series import mid_year

Columns = dict[str, Any]

SINGLE_AGES = AGES[:101]
ABRIDGED_AGES = abridged_starts(100)
_SEX_LABELS = {"male": (1, "Male"), "female": (2, "Female"), "both": (3, "Total")}
_SUFFIXES = {"": 2, "Male": 1, "Female": 0}


def _grid(years: Array, starts: Array, end: int | None = None, mid: float = 0.5) -> tuple[Columns, Columns]:
    """The time and age columns of rows by year, then age. Without an `end` the last group is open."""
    spans = np.append(np.diff(starts), end - starts[-1] if end else -1)
    labels = [
        f"{a}+" if n < 0 else f"{a}" if n == 1 else f"{a}-{a + n - 1}" for a, n in zip(starts, spans, strict=True)
    ]
    time = np.repeat(years, len(starts))
    ages = {
        "AgeGrp": labels * len(years),
        "AgeGrpStart": np.tile(starts, len(years)),
        "AgeGrpSpan": np.tile(spans, len(years)),
    }
    return {"Time": time, "MidPeriod": time + mid}, ages


def survival_column(table: LifeTable) -> Array:
    """Sx as the UN prints it: from births into the first year, or into ages 0-4 and then between five-year groups."""
    lived, births = table.nLx, table.lx[..., :1]
    if is_abridged := len(table.age) <= table.age[-1]:
        lived, births = (
            np.concatenate([lived[..., :2].sum(axis=-1, keepdims=True), lived[..., 2:]], axis=-1),
            5 * births,
        )
    before = np.concatenate([births, lived[..., :-1]], axis=-1)
    before[..., -1] += lived[..., -1]
    return np.concatenate([ratio(lived, before), np.zeros_like(births)[..., : int(is_abridged)]], axis=-1)


def life_table_columns(table: LifeTable, years: Array, sex: str) -> Columns:
    """From tables shaped (year, `ALL_SEXES`, age)."""
    time, ages = _grid(years, table.age)
    values = {
        **{"mx": (table.mx, 8), "qx": (table.qx, 8), "px": (1 - table.qx, 8), "lx": (table.lx, 3), "dx": (table.dx, 3)},
        **{
            "Lx": (table.nLx, 3),
            "Sx": (survival_column(table), 8),
            "Tx": (table.Tx, 3),
            "ex": (table.ex, 4),
            "ax": (table.ax, 6),
        },
    }
    columns = {name: value[:, ALL_SEXES.index(sex)].ravel().round(digits) for name, (value, digits) in values.items()}
    code, label = _SEX_LABELS[sex]
    return time | {"SexID": np.full(len(time["Time"]), code), "Sex": [label] * len(time["Time"])} | ages | columns


def population_columns(estimates: Estimates, years: Array, july: bool) -> Columns:
    """On 1 July of each year, or on 1 January of each year and the next."""
    people = with_both(sum_groups(mid_year(estimates.population) if july else estimates.population, SINGLE_AGES))
    time, ages = _grid(years[0] + np.arange(len(people)), SINGLE_AGES, mid=0.5 * july)
    return (
        time
        | ages
        | {
            f"Pop{name}": (people[:, s].ravel() / 1000).round(3)
            for name, s in (("Male", 1), ("Female", 0), ("Total", 2))
        }
    )


def fertility_columns(estimates: Estimates, years: Array, span: int) -> Columns:
    """Five-year groups from 10 to 54, or, as in the UN's file, single ages from 15 to 49 only."""
    starts = FERTILE_AGES[::5] if span == 5 else np.arange(15, 50)
    births, women, asfr = (
        x[:, starts[0] : starts[-1] + span].reshape(len(years), -1, span).sum(axis=-1)
        for x in (estimates.births.sum(axis=1), estimates.exposure[:, 0], estimates.asfr)
    )
    time, ages = _grid(years, starts, starts[-1] + span)
    rate = np.where(women > 0, ratio(births, women), asfr / span)
    share = ratio(asfr, estimates.asfr.sum(axis=1, keepdims=True))
    return (
        time
        | ages
        | {
            "ASFR": (1000 * rate).round(3).ravel(),
            "PASFR": (100 * share).round(3).ravel(),
            "Births": (births / 1000).round(3).ravel(),
        }
    )


def indicator_columns(estimates: Estimates, years: Array) -> Columns:
    """The 54 demographic indicators. The year after the last has only its 1 January population."""
    table = estimates.life_tables()
    v = indicators(estimates, table)
    july, births, deaths = v["population_july"] / 1000, v["births"][:, 2] / 1000, v["deaths"] / 1000
    natural, growth = births - deaths[:, 2], v["growth_rate"]

    def by_sex(name: str, values: Array) -> Columns:
        return {name + suffix: values[:, s] for suffix, s in _SUFFIXES.items()}

    columns = {
        "TPopulation1July": july[:, 2],
        "TPopulationMale1July": july[:, 1],
        "TPopulationFemale1July": july[:, 0],
        "PopDensity": np.full(len(years), np.nan),
        "PopSexRatio": 100 * ratio(july[:, 1], july[:, 0]),
        "MedianAgePop": median_age(mid_year(estimates.population).sum(axis=1)),
        "NatChange": natural,
        "NatChangeRT": 1000 * natural / july[:, 2],
        "PopChange": np.diff(v["population"][:, 2]) / 1000,
        "PopGrowthRate": 100 * growth,
        "DoublingTime": ratio(np.full(len(years), np.log(2)), growth),
        "Births": births,
        "Births1519": estimates.births[..., 15:20].sum(axis=(1, 2)) / 1000,
        **{
            "CBR": v["cbr"],
            "TFR": v["tfr"],
            "NRR": v["nrr"],
            "MAC": v["mean_age_at_childbearing"],
            "SRB": 100 * v["srb"],
        },
        **by_sex("Deaths", deaths),
        "CDR": v["cdr"],
        **by_sex("LEx", v["e0"]) | by_sex("LE15", v["e15"]) | by_sex("LE65", v["e65"]) | by_sex("LE80", v["e80"]),
        "InfantDeaths": estimates.deaths[..., 0].sum(axis=1) / 1000,
        "IMR": 1000 * v["1q0"][:, 2],
        "LBsurvivingAge1": births * table.nLx[:, 2, 0] / table.lx[:, 2, 0],
        "Under5Deaths": estimates.deaths[..., :5].sum(axis=(1, 2)) / 1000,
        "Q5": 1000 * v["5q0"][:, 2],
        **by_sex("Q0040", 1000 * table.q(0, 40)) | by_sex("Q0060", 1000 * table.q(0, 60)),
        **by_sex("Q1550", 1000 * v["35q15"]) | by_sex("Q1560", 1000 * v["45q15"]),
        "NetMigrations": v["net_migration"][:, 2] / 1000,
        "CNMR": v["cnmr"],
    }
    first = {"Time": np.append(years, years[-1] + 1), "TPopulation1Jan": (v["population"][:, 2] / 1000).round(3)}
    return first | {name: np.append(values.round(4), np.nan) for name, values in columns.items()}
