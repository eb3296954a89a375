"""The data model (section III.B): what is known of the errors of a country's observations, and what is estimated."""

from dataclasses import dataclass, fields

import numpy as np
import pandas as pd

from lexisflow.core.ages import Array
from lexisflow.mortality.indicators import safe_logit

# The paper's five source types, each with its own non-sampling variance.
NOISE_TYPES = {
    "crvs": "crvs",
    "srs": "srs",
    "census": "census",
    "dhs": "survey",
    "survey": "survey",
    "panel": "survey",
    "estimate": "estimate",
}
NOISE_COMPONENTS = [*(f"noise/{name}" for name in dict.fromkeys(NOISE_TYPES.values())), "estimate_series"]
# Years over which the correlation of errors in stated completeness falls to 1 / e.
COMPLETENESS_MEMORY = 20


@dataclass(frozen=True)
class Observations:
    """Adjusted logits of one sex and indicator, with their standard errors split by how they are correlated."""

    dates: Array
    y: Array
    se_independent: Array
    se_completeness: Array
    se_shared: Array
    noise_type: Array
    source: Array

    @classmethod
    def from_table(cls, rows: pd.DataFrame) -> "Observations":
        """From rows of the `observations` stage; unused rows are left out."""
        used = rows.used.to_numpy()
        sampling, completeness = rows.se_sampling.to_numpy()[used], rows.se_completeness.to_numpy()[used]
        return cls(
            rows.date.to_numpy()[used],
            safe_logit(rows.q_adjusted.to_numpy()[used]),
            np.sqrt(np.maximum(sampling**2 - completeness**2, 0)),
            completeness,
            np.hypot(rows.se_bias.to_numpy(), rows.se_conversion.to_numpy())[used],
            np.array([NOISE_TYPES[name] for name in rows.source_type.to_numpy()[used]], dtype=str),
            rows.source.to_numpy(str)[used],
        )

    def __len__(self) -> int:
        return len(self.y)

    def subset(self, keep: Array) -> "Observations":
        return Observations(*(getattr(self, field.name)[keep] for field in fields(self)))

    def known_covariance(self) -> Array:
        """A wrong completeness or a wrong bias moves many observations together, so their number cannot average it out."""
        memory = np.exp(-np.abs(self.dates[:, None] - self.dates) / COMPLETENESS_MEMORY)
        persistent = np.outer(self.se_completeness, self.se_completeness) * memory
        return np.diag(self.se_independent**2) + persistent + np.outer(self.se_shared, self.se_shared)

    def noise_components(self) -> dict[str, Array]:
        """Non-sampling noise by source type, and one shared error for each series of another model's estimates."""
        components = {f"noise/{name}": (self.noise_type == name).astype(float) for name in np.unique(self.noise_type)}
        if (estimate := self.noise_type == "estimate").any():
            series = (self.source[:, None] == np.unique(self.source[estimate])) & estimate[:, None]
            components["estimate_series"] = series.astype(float)
        return components
