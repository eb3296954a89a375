"""The data model (section III.B): what is known of the errors of a country's observations, and what is estimated."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from lexisflow.core.ages import Array
from lexisflow.core.series import interpolation_matrix
from lexisflow.inference.units import matern
from lexisflow.mortality.indicators import safe_logit

# The paper's five source types, each with its own non-sampling variance. Intercensal survival is far noisier than what
# else comes from censuses, and has one of its own.
NOISE_TYPES = {
    "crvs": "crvs",
    "srs": "srs",
    "census": "census",
    "dhs": "survey",
    "survey": "survey",
    "panel": "survey",
    "estimate": "estimate",
    "intercensal_survival": "intercensal",
}
NOISE_COMPONENTS = [*(f"noise/{name}" for name in dict.fromkeys(NOISE_TYPES.values())), "estimate_series"]
# Years between the knots of the slow error of a series of estimates.
DRIFT_STEP = 8
# Years over which the correlation of errors in stated completeness falls to 1 / e.
COMPLETENESS_MEMORY = 20
# Between the errors of bias and conversion in two observations by one method.
METHOD_CORRELATION = 0.8


def noise_kinds(rows: pd.DataFrame) -> Array:
    """Each row's key in `NOISE_TYPES`."""
    methods = rows.method.to_numpy(str)
    return np.where(methods == "intercensal_survival", methods, rows.source_type.to_numpy(str))


@dataclass(frozen=True)
class Observations:
    """Adjusted logits of one sex and indicator, with their standard errors split by how they are correlated."""

    dates: Array
    y: Array
    se_independent: Array
    se_completeness: Array
    se_method: Array
    se_previous: Array
    method: Array
    noise_type: Array
    source: Array
    previous_range: float

    @classmethod
    def from_table(cls, rows: pd.DataFrame, previous_range: float) -> "Observations":
        """From rows of the `observations` stage; unused rows are left out."""
        used = rows.used.to_numpy()
        sampling, completeness = rows.se_sampling.to_numpy()[used], rows.se_completeness.to_numpy()[used]
        return cls(
            rows.date.to_numpy()[used],
            safe_logit(rows.q_adjusted.to_numpy()[used]),
            np.sqrt(np.maximum(sampling**2 - completeness**2, 0)),
            completeness,
            np.hypot(rows.se_bias.to_numpy(), rows.se_conversion.to_numpy())[used],
            rows.se_previous.to_numpy()[used],
            rows.method.to_numpy(str)[used],
            np.array([NOISE_TYPES[name] for name in noise_kinds(rows)[used]], dtype=str),
            rows.source.to_numpy(str)[used],
            previous_range,
        )

    def __len__(self) -> int:
        return len(self.y)

    def subset(self, keep: Array) -> "Observations":
        return replace(self, **{name: value[keep] for name, value in vars(self).items() if name != "previous_range"})

    def known_covariance(self) -> Array:
        """Errors of completeness, of a method's bias and of the previous revision move observations together."""
        correlations = [
            (self.se_independent, np.eye(len(self))),
            (self.se_completeness, np.exp(-np.abs(self.dates[:, None] - self.dates) / COMPLETENESS_MEMORY)),
            (
                self.se_method,
                METHOD_CORRELATION * (self.method[:, None] == self.method)
                + (1 - METHOD_CORRELATION) * np.eye(len(self)),
            ),
            (self.se_previous, matern(self.dates, 1, self.previous_range)),
        ]
        return np.sum([np.outer(se, se) * correlation for se, correlation in correlations], axis=0)

    def noise_components(self) -> dict[str, Array]:
        """Non-sampling noise by source type, and a slowly changing error within each series of estimates."""
        # A source's values for one date, such as those of nested age ranges, come from the same answers.
        reports = pd.factorize(self.source + self.method + self.dates.astype(str))[0]
        components = {}
        for name in np.unique(self.noise_type):
            of_type = self.noise_type == name
            shared = (reports[:, None] == np.unique(reports[of_type])) & of_type[:, None]
            components[f"noise/{name}"] = (of_type if shared.shape[1] == of_type.sum() else shared).astype(float)
        if (estimate := self.noise_type == "estimate").any():
            series = (self.source[:, None] == np.unique(self.source[estimate])) & estimate[:, None]
            knots = np.arange(self.dates[estimate].min(), self.dates[estimate].max() + DRIFT_STEP, DRIFT_STEP)
            drift = series[:, :, None] * interpolation_matrix(knots, self.dates)[:, None, :]
            components["estimate_series"] = drift.reshape(len(self), -1)
        return components
