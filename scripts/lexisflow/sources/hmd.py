"""The Human Mortality Database's period files of deaths, exposures and life tables."""

import re

import pandas as pd

from lexisflow.sources.files import Source, Tables
from lexisflow.tables.countries import iso3


def read_period_file(source: Source, country: str | None) -> Tables:
    title, *lines = source.text().splitlines()
    kind = re.search(r"(Deaths|Exposure to risk|Life tables) \(period \dx1\)", title)
    if not kind:
        raise source.refuse("only period files of deaths, exposures or life tables by single calendar years are read")
    place = re.sub(r"^U\.K\., |,? Total Population", "", title[: kind.start()]).strip(" ,\t")
    if not (country := country or iso3(place)):
        raise source.refuse(f"{place!r} is not a whole country; if it is to stand for one, name that with --country")
    header, *records = [line.split() for line in lines if line.strip()]
    if odd := [record for record in records if len(record) != len(header)]:
        raise source.refuse(f"the line {' '.join(odd[0])!r} does not have the header's {len(header)} values")
    rows = pd.DataFrame(records, columns=header, dtype="str")
    rows = source.with_ages(rows, rows.Age).assign(country=country, year=source.numbers(rows.Year), source="HMD")
    if kind[1] == "Life tables":
        sex = "female" if "Females" in title else "male" if "Males" in title else "both"
        return {
            "empirical_life_tables": rows.assign(
                sex=sex, qx=source.numbers(rows.qx, (".",)), ax=source.numbers(rows.ax, (".",))
            )
        }
    table, value = ("deaths", "deaths") if kind[1] == "Deaths" else ("exposures", "population")
    long = pd.concat(
        [rows.assign(sex=sex.lower(), **{value: source.numbers(rows[sex], (".",))}) for sex in ("Female", "Male")]
    )
    return {table: source.keep(long, long[value].notna(), "missing values")}
