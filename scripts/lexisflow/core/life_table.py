"""The project's one life table. Age is the last axis; any leading axes are a batch."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numba import njit

from lexisflow.core.ages import Array, sum_groups

RADIX = 100_000.0
# Both sexes: the male and female rules weighted by a sex ratio at birth of 1.05.
_MALE_SHARE = {"female": 0.0, "male": 1.0, "both": 1.05 / 2.05}

Sex = str | Sequence[str]


@dataclass(frozen=True)
class LifeTable:
    """Life-table columns, each shaped (..., age). `age` holds the groups' lower bounds; the last group is open."""

    age: Array
    mx: Array
    qx: Array
    ax: Array
    lx: Array
    dx: Array
    nLx: Array
    Tx: Array
    ex: Array

    def q(self, start: int, span: int) -> Array:
        """Probability of dying between exact ages `start` and `start + span`, which must be group bounds."""
        if start < self.age[0]:
            raise ValueError(f"{span}q{start} needs rates from age {start}, and this table starts at {self.age[0]}")
        if not np.isin([start, start + span], self.age).all():
            raise ValueError(f"ages {start} and {start + span} must both be bounds of the table's age groups")
        inside = (self.age >= start) & (self.age < start + span)
        return 1 - np.prod(1 - self.qx[..., inside], axis=-1)

    def columns(self) -> dict[str, Array]:
        """The columns by name, without `age`."""
        return {name: getattr(self, name) for name in ("mx", "qx", "ax", "lx", "dx", "nLx", "Tx", "ex")}

    def regroup(self, starts: Array) -> "LifeTable":
        """The same survival in wider groups: an abridged table, or one with a lower open age."""
        if starts[0] != self.age[0] or not np.isin(starts, self.age).all():
            raise ValueError("the new groups must start at bounds of the table's age groups, the first included")
        at = np.searchsorted(self.age, starts)
        ex = self.ex[..., at]
        px = np.multiply.reduceat(1 - self.qx, at, axis=-1)
        qx = 1 - px
        # Person-years per entrant come from ex, so that they stay defined where lx has underflowed.
        lived = ex - px * np.roll(ex, -1, axis=-1)
        width = np.append(np.diff(starts), 0)
        ax = np.divide(lived - width * px, qx, out=np.broadcast_to(width / 2, qx.shape).copy(), where=qx > 1e-9)
        dx, nLx = sum_groups(self.dx, at), sum_groups(self.nLx, at)
        return LifeTable(np.asarray(starts), qx / lived, qx, ax, self.lx[..., at], dx, nLx, self.Tx[..., at], ex)


def _by_sex(sex: Sex, female: Array, male: Array) -> Array:
    """Choose the rule of `sex`; a sequence of sexes runs along the last batch axis."""
    names = [sex] if isinstance(sex, str) else list(sex)
    if unknown := set(names) - set(_MALE_SHARE):
        raise ValueError(f"sex must be female, male or both, not {sorted(unknown)[0]!r}")
    share = _MALE_SHARE[sex] if isinstance(sex, str) else np.array([_MALE_SHARE[name] for name in names])
    return share * male + (1 - share) * female


def infant_ax(m0: Array, sex: Sex, rule: str = "andreev_kingkade") -> Array:
    """Years lived by infants who die: Andreev and Kingkade (2015), or `coale_demeny` (West)."""
    if rule == "coale_demeny":
        return _by_sex(sex, _coale_demeny_a0(m0, 0.05, 3.0, 0.35), _coale_demeny_a0(m0, 0.0425, 2.875, 0.33))
    if rule != "andreev_kingkade":
        raise ValueError(f"the a0 rule must be andreev_kingkade or coale_demeny, not {rule!r}")
    female = np.where(m0 < 0.01724, 0.14903 - 2.05527 * m0, np.where(m0 < 0.06891, 0.04667 + 3.88089 * m0, 0.31411))
    male = np.where(m0 < 0.0230, 0.14929 - 1.99545 * m0, np.where(m0 < 0.08307, 0.02832 + 3.26021 * m0, 0.29915))
    return _by_sex(sex, female, male)


def _coale_demeny_a0(m0: Array, intercept: float, slope: float, cap: float) -> Array:
    m0 = np.minimum(m0, 0.2)  # 1q0 is past the cap's threshold long before this
    linear = 1 + (1 - intercept) * m0
    q0 = 2 * m0 / (linear + np.sqrt(linear**2 - 4 * slope * m0**2))
    return np.where(q0 > 0.1, cap, intercept + slope * q0)


def child_ax(m0: Array, sex: Sex) -> Array:
    """Years lived at 1-4 by children who die there (Coale-Demeny West)."""
    q0 = m0 / (1 + (1 - infant_ax(m0, sex)) * m0)
    return _by_sex(sex, np.where(q0 > 0.1, 1.361, 1.524 - 1.627 * q0), np.where(q0 > 0.1, 1.352, 1.653 - 3.013 * q0))


def infant_mx(q0: Array, sex: Sex) -> Array:
    """The infant death rate whose life table has the probability `q0`."""
    m0 = q0
    for _ in range(12):  # each pass shrinks the error at least 30-fold
        m0 = q0 / (1 - (1 - infant_ax(m0, sex)) * q0)
    return m0


@njit(cache=True, nogil=True, error_model="numpy")
def _fill_columns(mx: Array, ax: Array, width: Array, out: Array) -> None:
    """Write qx, lx, dx, nLx, Tx and ex into `out` (column, table, age)."""
    last = mx.shape[1] - 1
    for i in range(len(mx)):
        m, a = mx[i], ax[i]
        qx, lx, dx, nLx, Tx, ex = out[0, i], out[1, i], out[2, i], out[3, i], out[4, i], out[5, i]
        for x in range(last):
            qx[x] = width[x] * m[x] / (1 + (width[x] - a[x]) * m[x])
        qx[last], alive = 1.0, RADIX
        for x in range(last + 1):
            if x < last and a[x] * m[x] >= 1:
                qx[x] = -math.expm1(-width[x] * m[x])
            lx[x] = alive
            alive *= 1 - qx[x]
        # A recursion in place of Tx / lx keeps ex finite where lx underflows.
        left = 0.0
        for x in range(last, -1, -1):
            lived = width[x] * (1 - qx[x]) + a[x] * qx[x]
            left = lived + (1 - qx[x]) * left
            dx[x], nLx[x], Tx[x], ex[x] = lx[x] * qx[x], lx[x] * lived, lx[x] * left, left


def build_table(mx: Array, ax: Array, age: Array) -> LifeTable:
    """A life table from rates and the years lived by those who die. The open group's `ax` is its life expectancy."""
    rates, lived = (np.require(column, float, ["C", "W"]).reshape(-1, len(age)) for column in (mx, ax))
    out = np.empty((6, *rates.shape))
    _fill_columns(rates, lived, np.append(np.diff(age), 0.0), out)
    qx, *others = out.reshape(6, *mx.shape)
    return LifeTable(age, mx, qx, ax, *others)


def _checked(mx: Array) -> Array:
    mx = np.asarray(mx, dtype=float)
    if mx.ndim == 0 or mx.shape[-1] < 2:
        raise ValueError("death rates need at least two ages, on the last axis")
    if not (mx.min(initial=0) >= 0 and mx.max(initial=0) < np.inf):
        raise ValueError("death rates must be finite and not negative")
    if (mx[..., -1] == 0).any():
        raise ValueError("the open age group needs a positive death rate")
    return mx


def life_table(mx: Array, sex: Sex, a0_rule: str = "andreev_kingkade") -> LifeTable:
    """A complete life table from death rates per person-year at ages 0, 1, 2, ...; the last age is open.

    Deaths above age 0 fall at mid-year. That would give qx >= 1 from a rate of 2, so from a rate of 1 survival
    decays exponentially instead, continuing with the same value and slope, and ax follows from it.
    """
    mx = _checked(mx)
    ax = np.full(mx.shape, 0.5)
    ax[..., 0] = infant_ax(mx[..., 0], sex, a0_rule)
    return _closed_table(mx, ax, np.arange(mx.shape[-1]))


def _closed_table(mx: Array, ax: Array, age: Array) -> LifeTable:
    if mx.max(initial=0) > 1:
        steep = mx > 1
        m, b = mx[steep], 1 - ax[steep]
        survival = b / (1 + b) * np.exp(-(m - 1) / (b * (1 + b)))
        ax[steep] = 1 + 1 / m - 1 / (1 - np.maximum(survival, 1e-12))
    ax[..., -1] = 1 / mx[..., -1]
    return build_table(mx, ax, age)


def partial_life_table(mx: Array, first_age: int) -> LifeTable:
    """As `life_table`, for rates that start above age 0. The radix is at `first_age`."""
    mx = _checked(mx)
    return _closed_table(mx, np.full(mx.shape, 0.5), first_age + np.arange(mx.shape[-1]))


def abridged_life_table(mx: Array, sex: Sex, a0_rule: str = "andreev_kingkade", greville: bool = False) -> LifeTable:
    """A life table from rates at ages 0, 1-4, 5-9, ...; the last group is open.

    From age 5 deaths fall at mid-interval, or with `greville` where the slope of the rates puts them (the UN's rule).
    """
    mx = _checked(mx)
    age = np.concatenate([[0, 1], 5 * np.arange(1, mx.shape[-1] - 1)])
    ax = np.full_like(mx, 2.5)
    if greville:
        m = np.maximum(mx, 1e-12)
        slope = np.log(m[..., 3:] / m[..., 1:-2]) / np.where(age[2:-1] == 5, 9.5, 10)
        m = m[..., 2:-1]
        a = 2.5 - 25 / 12 * (m - slope)
        wild = np.where(age[2:-1] == 5, (a <= 0) | (a >= 5), (a < 2) | (a > 3))
        m = np.maximum(m, 1e-6)
        ax[..., 2:-1] = np.where(wild, 5 + 1 / m + 5 / np.expm1(-5 * m), a)
    ax[..., 0] = infant_ax(mx[..., 0], sex, a0_rule)
    ax[..., 1] = child_ax(mx[..., 0], sex)
    ax[..., -1] = 1 / mx[..., -1]
    return build_table(mx, ax, age)
