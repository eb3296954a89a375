"""Spatiotemporal Gaussian process regression (GBD 2019 appendix, 2.2.6 and 2.3.4).

A mixed-effects regression on covariates; its residuals smoothed over time and region; a Gaussian process about that.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from lexisflow.core.ages import Array
from lexisflow.core.fields import below
from lexisflow.core.series import interpolation_matrix
from lexisflow.inference.hierarchy import Gaussian
from lexisflow.inference.kernels import conditioned, matern_one

DENSITIES = (10, 20, 30, 50)  # the bounds between the rows of a table of hyperparameters
DENSE, LEAST_AMPLITUDE, LEAST_ROWS = 30, 0.05, 10
FULL_WEIGHT = 0.1  # an observation with this SD counts half in the first two stages


@dataclass(frozen=True)
class Model:
    """The first stage is y = `up`(log(exp(design beta + the place's intercept) + b extra)), and `down` undoes `up`.

    `beta` is a weak prior mean, for runs of few places. `hyperparameters` are zeta, lambda and scale by data density.
    """

    beta: Sequence[float]
    hyperparameters: Sequence[tuple[float, float, float]]
    up: Callable[[Array], Array] = np.asarray
    down: Callable[[Array], Array] = np.asarray


@dataclass(frozen=True)
class Series:
    """One place: `design` (year, covariate), `extra` (year), and observations at `times` in years from the first.

    `known` is the covariance of their errors. Those of a `kind` other than "" also get that kind's MAD variance.
    """

    region: str
    design: Array
    extra: Array
    times: Array
    y: Array
    known: Array
    kind: Array
    density: float

    @cached_property
    def sampling(self) -> Array:
        return interpolation_matrix(np.arange(len(self.design)) + 0.5, self.times)

    @property
    def weight(self) -> Array:
        return 1 / (1 + np.diag(self.known) / FULL_WEIGHT**2)

    def by_year(self, prediction: Array) -> Array:
        """The weights, and the weighted residuals from a `prediction`, summed by year."""
        weighted = self.sampling.T * self.weight
        return np.stack([weighted.sum(axis=1), weighted @ (self.y - self.sampling @ prediction)])


def first_stage(places: Sequence[Series], model: Model) -> tuple[Array, float]:
    """beta and b, by Gauss-Newton steps with the places' intercepts integrated out, and EM for the variances."""
    prior, rows = np.array(model.beta, dtype=float), [(p.sampling @ p.design, p.sampling @ p.extra) for p in places]
    beta, effect, own, variances = prior.copy(), 1.0, np.zeros(len(places)), np.array([0.2, 0.2]) ** 2
    for _ in range(15):
        information, parts = np.eye(len(beta) + 1), []
        score = np.append(prior - beta, 1 - effect)
        for place, (design, extra), intercept in zip(places, rows, own, strict=True):
            normal = np.exp(design @ beta + intercept)
            total, weight = normal + effect * extra, place.weight / variances[0]
            slopes = np.column_stack([design * normal[:, None], extra, normal]) / total[:, None]
            residual = model.down(place.y) - np.log(total)
            block, pull = (slopes.T * weight) @ slopes, (slopes.T * weight) @ residual
            precision, push = block[-1, -1] + 1 / variances[1], pull[-1] - intercept / variances[1]
            information += block[:-1, :-1] - np.outer(block[-1, :-1], block[-1, :-1]) / precision
            score += pull[:-1] - block[-1, :-1] * push / precision
            parts.append((push / precision, block[-1, :-1] / precision, 1 / precision, place.weight @ residual**2))
        step = np.linalg.solve(information, score)
        own += np.array([alone - cross @ step for alone, cross, *_ in parts]).clip(-1, 1)
        beta, effect = beta + step[:-1], max(effect + step[-1], effect / 4)
        left, squares = (sum(part[i] for part in parts) for i in (2, 3))
        counts = np.array([sum(place.weight.sum() for place in places), len(places)])
        variances = (np.array([squares, own @ own + left]) + 0.04) / (counts + 1)
    return beta, effect


def smoothed(own: Array, others: Array, zeta: float, lambda_: float) -> Array:
    """The second stage, from the place's and the rest of its region's sums of `Series.by_year`.

    A weighted mean is mixed with a local line that has the place's own level, by the share of its years with data.
    """
    years, both = np.arange(own.shape[1]), np.stack([own, others])
    if not (seen := both[:, 0].any(axis=0)).any():
        return np.zeros(len(years))
    lag = years - years[:, None]
    near = np.maximum(1 - (np.abs(lag) / (1 + np.abs(lag[:, seen]).max(axis=1, keepdims=True))) ** lambda_, 0) ** 3
    total = np.maximum(both[:, 0] @ near.T, 1e-300)
    time, level, square, cross = (
        both[:, i] @ (near * lag**power).T / total for i, power in ((0, 1), (1, 0), (0, 2), (1, 1))
    )
    shares = np.array([zeta, 1 - zeta]) * both[:, 0].any(axis=1)
    slope = shares @ (cross - time * level) / (shares @ (square - time**2) + 1)
    k = min(own[0].sum(), len(years)) / (min(own[0].sum(), len(years)) + (own[0] < 0.01).sum())
    return k * (level[0] - slope * time[0]) + (1 - k) * (shares @ level) / shares.sum()


@dataclass(frozen=True)
class SpaceTime:
    """What one place needs of all: the first stage, their residuals by `region/place`, and the SDs of the last stage.

    `between` is that of a place's level about its region's, which GBD leaves out.
    """

    model: Model
    beta: Array
    effect: float
    residuals: Mapping[str, Array]
    amplitude: float
    between: float
    noise: Mapping[str, float]

    @classmethod
    def fit(cls, places: Mapping[str, Series], model: Model) -> "SpaceTime":
        places = {code: place for code, place in places.items() if len(place.y)}
        first = cls(model, *first_stage(list(places.values()), model), {}, 0, 0, {})
        residuals = {f"{p.region}/{code}": p.by_year(first.first(p)) for code, p in places.items()}
        second = cls(model, first.beta, first.effect, residuals, 0, 0, {})
        shifts = {code: second.shift(code, place) for code, place in places.items()}
        dense = [shifts[code].std() for code, p in places.items() if p.density >= DENSE] or [2 * LEAST_AMPLITUDE]
        apart = [
            np.average(p.y - p.sampling @ (first.first(p) + second.shift(code, p, alone=False)), weights=p.weight)
            for code, p in places.items()
        ]
        errors = np.concatenate([[], *(p.y - p.sampling @ (first.first(p) + shifts[c]) for c, p in places.items())])
        kinds = np.concatenate([np.zeros(0, str), *(place.kind for place in places.values())])
        noise = {
            str(kind): 1.4826 * float(np.median(np.abs(own - np.median(own))))
            for kind in set(kinds) - {""}
            if len(own := errors[kinds == kind]) >= LEAST_ROWS
        }
        between = float(np.sqrt((np.dot(apart, apart) + 0.25**2) / (len(apart) + 1)))
        return cls(
            model,
            first.beta,
            first.effect,
            residuals,
            max(float(np.mean(dense)), LEAST_AMPLITUDE),
            between,
            dict(sorted(noise.items())),
        )

    def first(self, place: Series) -> Array:
        return self.model.up(np.log(np.exp(place.design @ self.beta) + self.effect * place.extra))

    def _hyperparameters(self, place: Series) -> tuple[float, float, float]:
        return self.model.hyperparameters[sum(place.density >= bound for bound in DENSITIES)]

    def shift(self, code: str, place: Series, alone: bool = True) -> Array:
        """The smoothed residuals; without `alone`, those of the region's other places only."""
        own = place.by_year(self.first(place))
        others = sum((sums for name, sums in below(self.residuals, place.region).items() if name != code), 0 * own)
        return smoothed(own * alone, others, *self._hyperparameters(place)[:2])

    def non_sampling(self, kinds: Array) -> Array:
        return np.array([self.noise.get(kind, FULL_WEIGHT * bool(kind)) for kind in kinds])

    def posterior(self, code: str, place: Series) -> Gaussian:
        shift, years = self.shift(code, place), np.arange(len(place.design))
        amplitude = max(shift.std(), LEAST_AMPLITUDE) if place.density >= DENSITIES[-1] else self.amplitude
        spread = amplitude**2 * matern_one(years, self._hyperparameters(place)[2]) + self.between**2
        noise = place.known + np.diag(self.non_sampling(place.kind) ** 2 + 1e-8)
        return conditioned(Gaussian(self.first(place) + shift, spread), place.sampling, place.y, noise)

    def to_arrays(self, prefix: str) -> dict[str, Any]:
        arrays: dict[str, Any] = {"beta": self.beta, "scalars": [self.effect, self.amplitude, self.between]}
        arrays |= {f"residuals/{name}": sums for name, sums in self.residuals.items()}
        arrays |= {f"noise/{kind}": sd for kind, sd in self.noise.items()}
        return {f"{prefix}/{name}": value for name, value in arrays.items()}

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Array], prefix: str, model: Model) -> "SpaceTime":
        own = below(arrays, prefix)
        (effect, amplitude, between), noise = (
            own["scalars"],
            {kind: float(sd) for kind, sd in below(own, "noise").items()},
        )
        return cls(model, own["beta"], effect, below(own, "residuals"), amplitude, between, noise)
