"""The thirteen scenarios of table II.4 of the WPP 2024 methodology, and those that a user defines like them."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from lexisflow.core.ages import FERTILE_AGES, SEXES, Array
from lexisflow.core.components import Components
from lexisflow.core.life_table import life_table
from lexisflow.fertility.schedules import at_all_ages
from lexisflow.projection.tfr import LOWEST_TFR

ADOLESCENT_FALL, LOW_ADOLESCENT_RATE, RECOVERED, RECOVERY_YEARS = 0.2, 0.01, 0.5, 10


@dataclass(frozen=True)
class Scenario:
    """Changes in the TFR and in e0 are phased in as the high scenario's is. `migration` multiplies the medium one."""

    fertility: str = "medium"
    tfr_change: float = 0.0
    mortality: str = "medium"
    e0_change: float = 0.0
    migration: float = 1.0


SCENARIOS = {
    "medium": Scenario(),
    "low": Scenario(tfr_change=-0.5),
    "high": Scenario(tfr_change=0.5),
    "constant_fertility": Scenario("constant"),
    "instant_replacement": Scenario("replacement"),
    "no_fertility_below_18": Scenario("none_below_18"),
    "accelerated_abr_decline": Scenario("adolescent_decline"),
    "accelerated_abr_decline_with_recovery": Scenario("adolescent_recovery"),
    "constant_mortality": Scenario(mortality="constant"),
    "no_change": Scenario("constant", mortality="constant"),
    "zero_migration": Scenario(migration=0),
    "instant_replacement_zero_migration": Scenario("replacement", migration=0),
    "momentum": Scenario("replacement", mortality="constant", migration=0),
}
# Each part of the growth from the base is the first scenario's population less the second's (section II.F).
DECOMPOSITION = {
    "migration": ("medium", "zero_migration"),
    "fertility": ("zero_migration", "instant_replacement_zero_migration"),
    "mortality": ("instant_replacement_zero_migration", "momentum"),
}


def _phased(years: int) -> Array:
    return np.array([0.5, 0.8, 1])[np.minimum(np.arange(years) // 5, 2)]


def _adolescent_decline(asfr: Array, last: Array) -> Array:
    """Rates under 20 fall by a fifth a year until that of ages 15-19 is low, and are never above the medium ones."""
    young, lowered = last[:10], asfr.copy()
    for t in range(len(asfr)):
        young = np.minimum(young * (1 - ADOLESCENT_FALL * (young[5:].mean() >= LOW_ADOLESCENT_RATE)), asfr[t, :10])
        lowered[t, :10] = young
    return lowered


@dataclass(frozen=True)
class Medium:
    """The medium assumptions. `asfr` (year, fertile age) and `mx` come from paths of the TFR and of `e0` (year, sex) by
    `fertility_at` and `mortality_at`. `last_asfr` are the last estimated rates."""

    base: Array
    asfr: Array
    srb: Array
    mx: Array
    migration: Array
    last_asfr: Array
    fertility_at: Callable[[Array], Array]
    mortality_at: Callable[[Array], Array]

    def _mortality(self, scenario: Scenario) -> Array:
        mx = self.mx if scenario.mortality == "medium" else np.broadcast_to(self.mx[0], self.mx.shape)
        if scenario.e0_change:
            return self.mortality_at(life_table(mx, SEXES).ex[..., 0] + scenario.e0_change * _phased(len(mx))[:, None])
        return mx

    def _fertility(self, scenario: Scenario, mx: Array) -> Array:
        asfr, rule = self.asfr, scenario.fertility
        if scenario.tfr_change:
            tfr = asfr.sum(axis=1)
            asfr = self.fertility_at(
                np.maximum(tfr + scenario.tfr_change * _phased(len(tfr)), np.minimum(tfr, LOWEST_TFR) / 2)
            )
        if rule == "constant":
            return np.broadcast_to(asfr[0], asfr.shape)
        if rule == "replacement":
            table = life_table(mx[:, 0], SEXES[0])
            daughters = (asfr * table.nLx[:, FERTILE_AGES]).sum(axis=1) / table.lx[:, 0] / (1 + self.srb)
            return asfr / daughters[:, None]
        if rule == "none_below_18":
            return asfr * (FERTILE_AGES >= 18)
        if rule == "medium":
            return asfr
        lowered = _adolescent_decline(asfr, self.last_asfr)
        if rule == "adolescent_recovery":
            lowered[RECOVERY_YEARS:, 10:20] += RECOVERED * (asfr - lowered)[:-RECOVERY_YEARS, :10]
        return lowered

    def under(self, scenario: Scenario) -> tuple[Components, Array]:
        """The components and the death rates. Replacement is under the scenario's own mortality, also in `momentum`."""
        mx = self._mortality(scenario)
        return Components(
            self.base, at_all_ages(self._fertility(scenario, mx)), self.srb, scenario.migration * self.migration
        ), mx
