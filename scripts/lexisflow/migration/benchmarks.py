"""Benchmark populations, what is known of their errors, and how a projection is compared with them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lexisflow.core.ages import AGES, Array, sum_groups
from lexisflow.inference.units import matern

GROUPS = AGES[:76:5]
# By grade: the SDs of the relative error in a five-year group that is smooth in age, and that is the group's own.
AGE_SDS = {
    "good": (0.01, 0.01),
    "fair": (0.03, 0.02),
    "poor": (0.06, 0.04),
    "broad": (0.15, 0.1),
    "previous": (0.03, 0.02),
}
REGISTER_SD = 0.002  # of the total of a population register
# Children are missed, and old people overstate their age (GBD 2019 appendix, 5.4.3).
AGE_FACTORS = np.interp(GROUPS + 2.5, [0, 5, 50, 95], [3, 1, 1, 3]) * np.where(GROUPS[-1] == GROUPS, 2, 1)
TAIL = 4  # degrees of freedom
_ACROSS_AGES = matern(GROUPS, 1, 15)


@dataclass(frozen=True)
class Benchmark:
    """`counts` (sex, age) at `time`, in years from the base. The SDs are those of `NetErrors`."""

    time: float
    counts: Array
    grade: str
    own_sd: float
    shared_sd: float = 0.0
    single_ages: bool = False

    @cached_property
    def groups(self) -> Array:
        return sum_groups(self.counts, GROUPS).ravel()

    @property
    def cushion(self) -> float:
        """Added to every group and to its projection, or one with hardly anyone would outweigh the rest."""
        return 2e-3 * self.groups.sum()

    @property
    def shares(self) -> Array:
        return (self.groups + self.cushion) / (self.groups + self.cushion).sum()

    def seen_in(self, populations: Array) -> Array:
        """The counts at this time, from 1 January populations (..., year, sex, age or group)."""
        year = min(int(self.time), populations.shape[-3] - 2)
        return (year + 1 - self.time) * populations[..., year, :, :] + (self.time - year) * populations[
            ..., year + 1, :, :
        ]

    def groups_in(self, populations: Array, starts: Array = AGES) -> Array:
        """`groups` in populations whose ages begin at `starts`."""
        groups = sum_groups(self.seen_in(populations), np.searchsorted(starts, GROUPS))
        return groups.reshape(*groups.shape[:-2], -1)

    def compare(self, populations: Array) -> tuple[Array, Array]:
        """The log misfit of each group, and the matrix that turns changes in the projected groups into its fall.

        The misfits are shifted so that their mean, weighted by the `shares`, is exactly that of the total.
        """
        seen = self.groups_in(populations)
        cushioned, total = seen + self.cushion, seen.sum() + self.cushion
        logs = np.log((self.groups + self.cushion) / cushioned)
        misfit = logs - self.shares @ logs + np.log((self.groups.sum() + self.cushion) / total)
        return misfit, np.diag(1 / cushioned) - self.shares / cushioned + 1 / total

    def noise(self, misfit: Array, unmodelled: float) -> Array:
        """The covariance of the misfit. Errors of age, and `unmodelled` ones, leave the total as it is.

        As under a t distribution, the errors of age and of the total each widen if the `misfit` is larger than they.
        """
        smooth, own = np.hypot(AGE_SDS[self.grade], unmodelled)
        ages = np.outer(AGE_FACTORS, AGE_FACTORS) * (smooth**2 * _ACROSS_AGES + own**2 * np.eye(len(GROUPS)))
        errors = np.kron([[1, 0.6], [0.6, 1]], ages) + np.diag(1 / (self.groups + self.cushion + 1))
        total, centring = self.shares @ misfit, np.eye(len(misfit)) - self.shares
        by_age = centring @ errors @ centring.T + 1e-7
        size = (misfit - total) @ np.linalg.solve(by_age, misfit - total)
        level = self.own_sd**2 * np.clip((TAIL + (total / self.own_sd) ** 2) / (TAIL + 1), 1, 4)
        return by_age * max((TAIL + size) / (TAIL + len(misfit)), 1) + level
