"""World Population Prospects: the bulk CSV files, which become the previous revision, and the metadata workbook."""

import pandas as pd

from lexisflow.sources.files import Source, Tables
from lexisflow.tables.files import workbook_sheets

_COMMON, _AGES = ["ISO3_code", "Variant", "Time"], ["AgeGrpStart", "AgeGrpSpan"]
# Column: indicator, sex, and what to multiply by.
_INDICATORS = {
    "LEx": ("e0", "both", 1),
    "LExFemale": ("e0", "female", 1),
    "LExMale": ("e0", "male", 1),
    "TFR": ("tfr", "both", 1),
    "SRB": ("srb", "both", 0.01),
    "NetMigrations": ("net_migration", "both", 1000),
    "IMR": ("1q0", "both", 0.001),
    "Q5": ("5q0", "both", 0.001),
}
_CRISES = {
    "Battle deaths": "battle",
    "Conflict": "conflict",
    "COVID-19": "covid19",
    "Epidemic": "epidemic",
    "Famine, Drought": "famine",
    "Genocide": "genocide",
    **{f"Natural Disaster - {name}": name.lower() for name in ("Cyclone", "Earthquake", "Tsunami")},
    "Natural Disaster - Flooding": "flood",
    "Natural Disaster - Heat wave": "heatwave",
    "Natural Disaster - Other": "other_disaster",
}


def _countries(source: Source, columns: list[str], optional: list[str] | None = None) -> pd.DataFrame:
    rows = source.csv([*_COMMON, *columns], optional or [])
    rows = source.keep(
        rows, (rows.ISO3_code != "") & rows.Variant.isin(["Medium", "Estimates"]), "aggregates and other variants"
    )
    rows = rows.assign(
        **{name: source.numbers(rows[name]) for name in rows.columns.difference(["ISO3_code", "Variant", "Sex"])}
    )
    return rows.rename(columns={"ISO3_code": "country", "AgeGrpStart": "age_start", "AgeGrpSpan": "age_span"})


def _population(source: Source) -> pd.DataFrame:
    rows = _countries(source, [*_AGES, "PopFemale", "PopMale"])
    name = source.name.lower()
    if "1january" not in name and "populationby" not in name:
        raise source.refuse("only the name says whether it is of 1 January or 1 July; give the file its original name")
    rows = rows.assign(
        date=rows.Time + 0.5 * ("1january" not in name), female=1000 * rows.PopFemale, male=1000 * rows.PopMale
    )
    return rows.melt(["country", "date", "age_start", "age_span"], ["female", "male"], "sex", "population").round(
        {"population": 3}
    )


def read_bulk_file(source: Source) -> Tables:
    header = source.start.splitlines()[0].replace('"', "").split(",")
    if "TFR" in header:
        rows = _countries(source, list(_INDICATORS))
        parts = [
            pd.DataFrame(
                {
                    "country": rows.country,
                    "year": rows.Time,
                    "sex": sex,
                    "indicator": name,
                    "value": (factor * rows[column]).round(9),
                }
            )
            for column, (name, sex, factor) in _INDICATORS.items()
        ]
        return {"previous/indicators": pd.concat(parts).dropna(subset="value")}
    if "mx" in header:
        rows = _countries(source, ["Sex", *_AGES, "mx"])
        rows = source.keep(rows, rows.Sex != "Total", "both sexes together")
        return {"previous/mortality": rows.assign(year_start=rows.Time, year_span=1, sex=rows.Sex.str.lower())}
    if "PopFemale" in header:
        return {"previous/population": _population(source)}
    if "PASFR" in header:
        rows = _countries(source, [*_AGES, "PASFR"])
        share = rows.PASFR / rows.groupby(["country", "Time"]).PASFR.transform("sum")
        return {
            "previous/fertility_pattern": rows.assign(year_start=rows.Time, year_span=1, share=share).dropna(
                subset="share"
            )
        }
    raise source.refuse("is not one of WPP's files of indicators, life tables, population by age or fertility by age")


def read_metadata(source: Source) -> Tables:
    sheets = workbook_sheets(source.data)

    def sheet(name: str) -> pd.DataFrame:
        top = next((i for i, row in enumerate(sheets.get(name, [])[:50]) if "ISO3_Code" in row), None)
        if top is None:
            raise source.refuse(f"is not WPP's metadata workbook: it has no sheet {name} with a column ISO3_Code")
        rows = pd.DataFrame(sheets[name][top + 1 :], columns=sheets[name][top], dtype="str")
        return rows[rows.ISO3_Code != ""].rename(columns={"ISO3_Code": "country"})

    places, events, surveys = (
        sheet("Overall").drop_duplicates("country"),
        sheet("Mortality_Crises"),
        sheet("Population_by_Age"),
    )
    places = source.keep(
        places, ~places.TotPop2022LessThan1k.str.lower().isin(["yes", "1", "true"]), "places with under 1,000 people"
    )
    names = {
        "Location": "name",
        "LocID": "m49",
        "SDGRegName": "region",
        "SubRegName": "subregion",
        "GeoRegName": "continent",
    }
    locations = places.rename(columns=names).assign(m49=source.numbers(places.LocID))
    groups = locations.assign(world="World").melt(
        "country", ["world", "region", "subregion", "continent"], value_name="group"
    )
    if unknown := set(events.EventType) - set(_CRISES):
        raise source.refuse(f"the type of crisis {min(unknown)!r} is not known")
    numbers = {"year": "Year", "deaths": "Deaths", "lower": "DeathsLowerBound", "upper": "DeathsUpperBound"}
    surveys = surveys[surveys.PES_Net_Error != ""]
    return {
        "locations": locations,
        "groups": groups[groups.group != ""].drop_duplicates(["group", "country"]),
        "crises": events.assign(
            type=events.EventType.map(_CRISES), **{name: source.numbers(events[c]) for name, c in numbers.items()}
        ),
        "census_errors": surveys.assign(
            year=source.numbers(surveys.ReferenceYearStart), net_error=source.numbers(surveys.PES_Net_Error) / 100
        ),
    }
