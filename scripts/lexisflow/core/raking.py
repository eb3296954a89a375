"""Components under which the CCMPP makes the parts of a place add up to its whole."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lexisflow.core.ages import AGES, FERTILE_AGES, SEXES, Array
from lexisflow.core.ccmpp import Projection, step, survival_ratios
from lexisflow.core.components import Components
from lexisflow.core.life_table import life_table

MOST_STEPS, TOLERANCE = 200, 1e-13


@dataclass(frozen=True)
class Part:
    components: Components
    mx: Array

    def project(self) -> Projection:
        return self.components.project(self.mx)


def _ratio(wanted: Array, found: Array) -> Array:
    return np.divide(wanted, found, out=np.ones(wanted.shape), where=(found > 0) & (np.maximum(found, wanted) > 1e-9))


def rake(parts: Sequence[Part], population: Array, births: Array, deaths: Array) -> list[Part]:
    """The `parts`, changed so that their sums are these arrays of a `Projection`, in every year.

    Their populations are scaled, and then their rates, each by one factor for all. Migration takes up the rest.
    """
    own = np.stack([part.project().population for part in parts]) + 1e-30
    people = own * (population / own.sum(axis=0))
    mx, (asfr, srb) = (
        np.stack([p.mx for p in parts]),
        (np.stack([getattr(p.components, n) for p in parts]) for n in ("asfr", "srb")),
    )
    # A rate of zero could not be scaled to events that the whole has.
    mx, asfr = np.maximum(mx, 1e-12), np.maximum(asfr, 1e-12 * np.isin(AGES, FERTILE_AGES))
    for _ in range(MOST_STEPS):
        table = life_table(mx, SEXES)
        year = step(people[:, :-1], survival_ratios(table), mx, table.ax, asfr, srb, np.zeros(mx.shape))
        born, died = year.births.sum(axis=0), year.deaths.sum(axis=0)
        # One sex ratio holds for mothers of all ages, so births can be met by age and by sex, but not by both at once.
        gaps = [np.abs((born - births).sum(axis=axis)).sum() / max(births.sum(), 1) for axis in (1, 2)]
        gaps.append(np.abs(died - deaths)[deaths > 1e-9].sum() / deaths.sum())
        if max(gaps) < TOLERANCE:
            break
        by_sex = _ratio(births.sum(axis=-1), born.sum(axis=-1))
        asfr, srb = asfr * _ratio(births.sum(axis=1), born.sum(axis=1)), srb * by_sex[:, 1] / by_sex[:, 0]
        mx = np.clip(mx * _ratio(deaths, died), 1e-18, np.maximum(mx, 10))
    else:
        if max(gaps) > 1e4 * TOLERANCE:
            raise ArithmeticError("the parts' births and deaths could not be brought to the whole's")
    migration = people[:, 1:] - year.population
    return [Part(Components(people[i, 0], asfr[i], srb[i], migration[i]), mx[i]) for i in range(len(parts))]


def rake_to(parts: Sequence[Part], whole: Sequence[Part]) -> list[Part]:
    """To the sum of the places in `whole`. A nation is summed up by raking it alone to its units."""
    results = [part.project() for part in whole]
    return rake(
        parts, *(np.sum([getattr(r, name) for r in results], axis=0) for name in ("population", "births", "deaths"))
    )
