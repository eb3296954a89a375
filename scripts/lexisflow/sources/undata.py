"""UNdata table 22, population by age and sex: censuses, and official estimates as exposures."""

from lexisflow.sources.files import Source, Tables

_SEXES = {"Both Sexes": "both", "Male": "male", "Female": "female"}


def read_population(source: Source) -> Tables:
    rows = source.csv(
        ["Country or Area", "Year", "Area", "Sex", "Age", "Record Type", "Source Year", "Value"], ["Reliability"]
    )
    rows = source.keep(rows, (rows.Area == "Total") & rows.Sex.isin(_SEXES), "urban and rural parts, and unknown sex")
    rows = source.with_countries(rows, rows["Country or Area"])
    rows = source.with_ages(rows, rows.Age)
    kind = rows["Record Type"].str.lower()
    rows = rows.assign(
        year=source.numbers(rows.Year),
        sex=rows.Sex.map(_SEXES),
        population=source.numbers(rows.Value),
        concept=kind.str.extract("(de facto|de jure)")[0].str.replace(" ", "_"),
        source="UNdata " + rows["Source Year"] + ": " + kind + ", " + rows.get("Reliability", ""),
    )
    repeat = rows.groupby(["country", "year", "sex", "Age", "source"]).cumcount()
    if repeat.any():
        source.note(
            f"{(repeat > 0).sum():,} rows repeat another's labels; they are numbered as further series, in the file's "
            "order"
        )
        rows["source"] = rows.source.where(repeat == 0, rows.source + " (" + (repeat + 1).astype("str") + ")")
    is_census = kind.str.startswith("census")
    if is_census.any():
        source.note(
            "the file gives only the year of a census, so each is dated 1 July; correct the dates if you know them"
        )
    estimates = source.keep(rows[~is_census], kind[~is_census].str.startswith("estimate"), "sample surveys")
    return {"censuses": rows[is_census].assign(date=lambda census: census.year + 0.5), "exposures": estimates}
