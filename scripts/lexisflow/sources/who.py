"""The WHO Mortality Database: national deaths from all causes, and the populations that go with them."""

import numpy as np
import pandas as pd

from lexisflow.sources.files import Source, Tables

ALL_CAUSES = {
    **{"07A": "A000", "08A": "A000", "07B": "B000", "08B": "B000", "09A": "B00", "09B": "B00", "09N": "B00"},
    **{"09C": "C001", "101": "1000", "103": "AAA", "104": "AAA", "10M": "AAA", "UE1": "CH00"},
}
# The ages at which columns 2 to 25 start; column 26 is unknown age.
_COLUMN_AGES = [0, 1, 2, 3, 4, *range(5, 96, 5)]
# Format: whether ages 1-4 are single, the width of the groups from age 5, and the open age. 09 has only a total.
_FORMATS = {
    **{"00": (True, 5, 95), "01": (True, 5, 85), "02": (False, 5, 85), "03": (True, 5, 75), "04": (False, 5, 75)},
    **{"05": (False, 5, 70), "06": (False, 5, 65), "07": (False, 10, 75), "08": (False, 10, 65)},
}


def read_country_codes(source: Source) -> dict[str, str]:
    return dict(source.csv(["country", "name"]).to_numpy())


def read_counts(source: Source, names: dict[str, str]) -> Tables:
    """`names` are WHO's names of its own country numbers."""
    is_deaths = "Deaths1" in source.start
    prefix, value = ("Deaths", "deaths") if is_deaths else ("Pop", "population")
    keys = ["Country", "Admin1", "SubDiv", "Year", "Sex", "Frmat", *["List", "Cause"] * is_deaths]
    rows = source.csv([*keys, *(f"{prefix}{i}" for i in range(1, 27))], [])
    if is_deaths:
        rows = source.keep(rows, rows.Cause == rows.List.map(ALL_CAUSES), "single causes of death")
    rows = source.keep(rows, (rows.Admin1 == "") & (rows.SubDiv == ""), "parts of countries")
    rows = source.keep(rows, rows.Sex.isin(["1", "2"]), "unknown sex")
    rows = source.keep(rows, rows.Frmat.str.zfill(2).isin(_FORMATS), "totals without ages")
    rows = source.with_countries(rows, rows.Country.map(lambda code: names.get(code, f"WHO code {code}")))
    parts = []
    for code, of_format in rows.groupby(rows.Frmat.str.zfill(2)):
        single, width, open_age = _FORMATS[code]
        starts = [0, 1, *[2, 3, 4] * single, *range(5, open_age + 1, width)]
        labels = pd.DataFrame(
            {"country": of_format.country, "year": source.numbers(of_format.Year), "source": "WHO MDB"}
        )
        labels = labels.assign(sex=of_format.Sex.map({"1": "male", "2": "female"}), series=of_format.get("List"))
        for start, span in [*zip(starts, [*np.diff(starts), -1], strict=True), (np.nan, np.nan)]:
            counts = source.numbers(
                of_format[f"{prefix}{26 if np.isnan(start) else 2 + _COLUMN_AGES.index(int(start))}"]
            )
            parts.append(labels.assign(age_start=start, age_span=span, **{value: counts}).dropna(subset=value))
    return {"deaths" if is_deaths else "exposures": pd.concat(parts)} if parts else {}
