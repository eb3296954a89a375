"""A country's income, schooling and Socio-demographic Index by year, for the engines and the derived measures."""

from pathlib import Path

import numpy as np
import pandas as pd

from lexisflow.core.ages import Array
from lexisflow.measures.development import LAG_YEARS, lag_distributed_income, socio_demographic_index
from lexisflow.stages.given_series import covariate
from lexisflow.tables.estimates import read_asfr


def development(covariates: pd.DataFrame, years: Array, fertility: Path) -> dict[str, Array]:
    """Missing where the covariates are. A given `sdi` is kept, and beyond its years follows the one computed."""
    gdp = covariate(covariates, "gdp_per_capita", np.arange(years[0] - LAG_YEARS + 1, years[-1] + 1))
    income, schooling = lag_distributed_income(np.maximum(gdp, 1)), covariate(covariates, "schooling", years)
    young = read_asfr(fertility)[:, :25].sum(axis=1)
    index, given = (
        socio_demographic_index(income, schooling, young),
        covariates[covariates.name == "sdi"].sort_values("year"),
    )
    if len(given := given[given.year.isin(years)]):
        shape = np.where(np.isnan(index), 1, index)
        spliced = np.minimum(shape * np.interp(years, given.year, given.value / shape[given.year - years[0]]), 1)
        index = np.where(np.isnan(index) & ((years < given.year.min()) | (years > given.year.max())), np.nan, spliced)
    return {"ldi": income, "schooling": schooling, "tfu25": young, "sdi": index}
