"""The model route (WPP 2024 methodology, I.C.2): rates at ages 0-130 from a few indicators."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lexisflow.core.ages import SEXES, Array
from lexisflow.core.graduation import complete_rates
from lexisflow.core.life_table import life_table
from lexisflow.core.matching import match_indicators, match_life_expectancy
from lexisflow.core.old_age import join_at, kannisto
from lexisflow.mortality.families import Family
from lexisflow.mortality.logquad import LogQuad
from lexisflow.mortality.svd_comp import MODELLED_AGES, SvdComp

# The range of k in the life tables that the log-quadratic model was built on (Wilmoth and others 2012).
USUAL_K = 4
Model = Sequence[LogQuad] | Sequence[Family] | Sequence[SvdComp]


@dataclass(frozen=True)
class Targets:
    """Crisis-free 1q0, 5q0, 45q15, 15q60 and e0, each (year, sex). Those that are not to be matched are None."""

    q1: Array | None
    q5: Array | None
    q45: Array | None
    q60: Array | None = None
    e0: Array | None = None

    @classmethod
    def of(cls, mx: Array) -> "Targets":
        table = life_table(mx, SEXES)
        return cls(table.q(0, 1), table.q(0, 5), table.q(15, 45), table.q(60, 15))

    def match(self, mx: Array) -> Array:
        if self.e0 is not None:
            return match_life_expectancy(mx, SEXES, self.e0)
        return match_indicators(mx, SEXES, self.q1, self.q5, self.q45, self.q60)

    def at(self, years: Array) -> "Targets":
        return Targets(*(None if values is None else values[years] for values in vars(self).values()))


def _logquad(model: LogQuad, s: int, targets: Targets) -> tuple[Array, Array]:
    if targets.e0 is not None:
        q5, k = model.match_e0(targets.e0[:, s])
    else:
        assert targets.q5 is not None
        q5 = targets.q5[:, s]
        k = np.zeros(len(q5)) if targets.q45 is None else model.solve_k(q5, targets.q45[:, s])
    # Beyond its range the model bends out of shape; the matching that follows supplies the rest of the level.
    return model.rates(q5, np.clip(k, -USUAL_K, USUAL_K), None if targets.q1 is None else targets.q1[:, s]), k


def _family(model: Family, s: int, targets: Targets) -> Array:
    if targets.e0 is not None:
        return model.rates_at_e0(targets.e0[:, s])
    assert targets.q5 is not None
    return model.rates(targets.q5[:, s], None if targets.q45 is None else targets.q45[:, s])


def model_rates(model: Model, targets: Targets, untreated: Array | None = None) -> tuple[Array, Array]:
    """Rates (year, sex, age) that meet the targets, and the years in which the log-quadratic model is out of range.

    SVD-Comp needs 5q0, 45q15 and `untreated` (year, sex, 2), the regressors of `untreated_prevalence`.
    """
    parts, strained = [], np.zeros(1, dtype=bool)
    for s, of_sex in enumerate(model):
        if isinstance(of_sex, LogQuad):
            rates, k = _logquad(of_sex, s, targets)
            strained = strained | (np.abs(k) > USUAL_K)
        elif isinstance(of_sex, Family):
            rates = _family(of_sex, s, targets)
        else:
            assert isinstance(of_sex, SvdComp) and untreated is not None
            assert targets.q5 is not None and targets.q45 is not None
            rates = of_sex.rates(targets.q5[:, s], targets.q45[:, s], untreated[:, s])
        parts.append(rates)
    mx = np.stack(parts, axis=1)
    if isinstance(model[0], LogQuad):
        mx = complete_rates(mx, model[0].starts)[0]
    elif isinstance(model[0], SvdComp):
        tail = kannisto(mx, np.arange(MODELLED_AGES - 20, MODELLED_AGES), coherent=True)[0]
        mx = join_at(mx, tail, MODELLED_AGES)
    return targets.match(mx), np.broadcast_to(strained, len(mx))
