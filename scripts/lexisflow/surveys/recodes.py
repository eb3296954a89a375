"""A survey's respondents, and the births and siblings that they report. Dates are DHS century-month codes."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from lexisflow.core.ages import Array
from lexisflow.surveys.design import Design

Row = tuple[str, str, str, float, float, float, float, float]
ROW = ["method", "observed_sex", "indicator", "age_start", "age_span", "recall_lag", "value", "se"]


@dataclass(frozen=True)
class Survey:
    """The frames of `tables.microdata.read_survey`."""

    women: pd.DataFrame
    births: pd.DataFrame
    siblings: pd.DataFrame
    jackknife: bool = False

    @cached_property
    def design(self) -> Design:
        """The same number may name a cluster in each of several strata."""
        stratum = pd.factorize(self.women.stratum)[0]
        cluster = pd.MultiIndex.from_arrays([stratum, self.women.cluster]).factorize()[0]
        weight = self.women.weight.to_numpy()
        return Design(
            weight / weight.mean(), cluster, stratum[np.unique(cluster, return_index=True)[1]], self.jackknife
        )

    @property
    def interview(self) -> Array:
        return self.women.interview.to_numpy()

    @property
    def date(self) -> float:
        """The mean date of the interviews, as a decimal year."""
        return float(1900 + (self.interview.mean() - 0.5) / 12)

    def window(self, lag: float, years: float) -> tuple[Array, Array]:
        """Each respondent's dates of a period of `years`, which ends `lag` years before her interview."""
        return self.interview - 12 * (lag + years), self.interview - 12 * lag
