"""Eurostat's deaths (demo_magec) and 1 January populations (demo_pjan), as SDMX-CSV or TSV."""

import re

import pandas as pd

from lexisflow.sources.files import Source, Tables

_SEXES = {"F": "female", "M": "male", "T": "both"}
_SERIES = ["country", "year", "sex"]


def _from_tsv(source: Source) -> pd.DataFrame:
    """The first column holds all dimensions, the others a year each, with flags after the values."""
    wide = source.csv([], separator="\t").rename(columns=str.strip)
    first = wide.columns[0]
    long = wide.melt(first, var_name="TIME_PERIOD", value_name="cell")
    dimensions = long[first].str.split(",", expand=True).set_axis(first.split("\\")[0].split(","), axis=1)
    value, flag = (long.cell.str.partition(" ")[part] for part in (0, 2))
    return dimensions.assign(TIME_PERIOD=long.TIME_PERIOD, OBS_VALUE=value, OBS_FLAG=flag)


def _ages(source: Source, rows: pd.DataFrame) -> pd.DataFrame:
    """Y_OPEN starts where the series' closed ages end. A total is kept, as 0+, only where there is nothing else."""
    alone = rows.groupby(_SERIES).age.transform("size") == 1
    labels = rows.age.mask(alone & (rows.age == "TOTAL"), "0+").replace({"Y_OPEN": "999+"})
    labels = labels.str.replace(r"^Y_LT", "<", regex=True).str.replace(r"^Y_GE", ">=", regex=True).str.removeprefix("Y")
    rows = source.with_ages(rows, labels)
    ends = (
        (rows.age_start + rows.age_span)
        .where(rows.age_span > 0)
        .groupby([rows[key] for key in _SERIES])
        .transform("max")
    )
    rows = rows.assign(age_start=rows.age_start.mask(rows.age == "Y_OPEN", ends))
    return source.keep(rows, rows.age_start.notna() | (rows.age != "Y_OPEN"), "open groups without closed ones")


def read_table(source: Source) -> Tables:
    header = source.start.splitlines()[0]
    rows = _from_tsv(source) if "\t" in header else source.csv(["geo", "TIME_PERIOD", "OBS_VALUE"])
    dataset = re.search(r"magec|pjan|tps00001|\bjan,", (source.start + source.name).lower())
    if not dataset:
        raise source.refuse(
            "nothing says whether it holds deaths or population; put demo_magec or demo_pjan in its name"
        )
    rows = rows.assign(sex=rows.get("sex", "T"), age=rows.get("age", "TOTAL"), flag=rows.get("OBS_FLAG", ""))
    rows = rows.assign(
        year=source.numbers(rows.TIME_PERIOD), value=source.numbers(rows.OBS_VALUE, (":",)), sex=rows.sex.map(_SEXES)
    )
    rows = source.keep(rows, rows.value.notna() & rows.sex.notna(), "missing values")
    rows = _ages(source, source.with_countries(rows, rows.geo)).assign(source="Eurostat")
    if dataset[0] == "magec":
        provisional = rows.flag.str.contains("p").groupby([rows[key] for key in _SERIES]).transform("any")
        return {"deaths": rows.assign(deaths=rows.value, status=provisional.map({True: "provisional", False: "final"}))}
    keys = [*_SERIES, "age_start", "age_span"]
    pairs = rows.merge(rows.assign(year=rows.year - 1)[[*keys, "value"]], "left", keys, suffixes=("", "_next"))
    pairs = source.keep(pairs, pairs.value_next.notna(), "no count for the next 1 January, to give a mean for the year")
    return {"exposures": pairs.assign(population=(pairs.value + pairs.value_next) / 2)}
