"""Fitting many units at once: their groups' coefficients, the variance components, and the spread of their walks' SDs.

Given the SDs, a group's posterior is exact: each unit is integrated out, which leaves the Schur complement B' V^-1 B.
Each unit's own SD is integrated over a grid. The other SDs go to the mode of their log's posterior under PC priors
(Simpson and others 2017), by Newton steps with the average information (Gilmour, Thompson and Cullis 1995).
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.optimize import minimize
from scipy.special import softmax

from lexisflow.core.ages import Array
from lexisflow.core.fields import below
from lexisflow.inference.units import WALK_SDS, Spectrum, Unit, covariance, invert

MAX_SWEEPS = 60
LONGEST_STEP = 1.3
TOLERANCE = 0.25  # the squared distance left to the mode, in posterior SDs


def pc_rate(bound: float) -> float:
    """The rate of the exponential prior under which an SD exceeds `bound` with probability 0.01."""
    return -np.log(0.01) / bound


@dataclass(frozen=True)
class Gaussian:
    mean: Array
    covariance: Array


@dataclass(frozen=True)
class GroupPrior:
    """beta = mean + fixed u + sd * scaled v, with u and v standard normal and a PC prior with `bound` on sd."""

    mean: Array
    fixed: Array
    scaled: Array
    bound: float = 1.0

    def posterior(self, information: Array, score: Array, sd: float | None = None) -> Gaussian:
        """Given B' V^-1 B and B' V^-1 y, at `sd` or else at its mode."""
        score = score - information @ self.mean
        if sd is None:
            sd = self._best_sd(information, score)
        basis = np.hstack([self.fixed, sd * self.scaled])
        spread = basis @ invert(np.eye(basis.shape[1]) + basis.T @ information @ basis) @ basis.T
        return Gaussian(self.mean + spread @ score, spread)

    def without_data(self) -> Gaussian:
        return self.posterior(np.zeros((len(self.mean),) * 2), np.zeros(len(self.mean)))

    def _best_sd(self, information: Array, score: Array) -> float:
        cross = information @ self.fixed
        gain = cross @ invert(np.eye(self.fixed.shape[1]) + self.fixed.T @ cross)
        values, rotation = np.linalg.eigh(self.scaled.T @ (information - gain @ cross.T) @ self.scaled)
        projected = (score - gain @ (self.fixed.T @ score)) @ self.scaled @ rotation
        sds = self.bound * np.geomspace(1e-3, 3, 800)
        growth = 1 + np.outer(sds**2, np.maximum(values, 0))
        fit = (sds**2 * (projected**2 / growth).sum(axis=1) - np.log(growth).sum(axis=1)) / 2
        return float(sds[np.argmax(fit - pc_rate(self.bound) * sds + np.log(sds))])


@dataclass(frozen=True)
class WalkPrior:
    """The prior of a unit's SD: PC(1, 0.01), times a log-normal that the units share unless `pooled` is off."""

    median: float = 0.02
    spread: float = 0.6
    pooled: bool = True

    def log_weights(self, grid: Array) -> Array:
        shape = -((np.log(grid / self.median) / self.spread) ** 2) / 2 if self.pooled else np.log(grid)
        weights = shape - pc_rate(1) * grid
        return weights - np.logaddexp.reduce(weights)

    def refit(self, log_likelihoods: Array, grid: Array) -> "WalkPrior":
        """The best log-normal for these likelihoods (unit, grid). With few units it stays near this one."""
        if not self.pooled:
            return self
        likelihoods = np.exp(log_likelihoods - log_likelihoods.max(axis=1, keepdims=True))

        def moved(x: Array) -> WalkPrior:
            return WalkPrior(self.median * np.exp(x[0]), self.spread * np.exp(x[1]))

        def loss(x: Array) -> float:
            fit = np.log(likelihoods @ np.exp(moved(x).log_weights(grid)) + 1e-300).sum()
            return ((x[0] / 0.5) ** 2 + (x[1] / 0.3) ** 2) / 2 - fit

        return moved(minimize(loss, np.zeros(2), method="L-BFGS-B", bounds=[(-3, 3), (-1.2, 1.2)]).x)


@dataclass(frozen=True)
class Fit:
    """What a single unit needs from all the others."""

    groups: dict[str, Gaussian]
    sds: dict[str, float]
    walk: WalkPrior
    sweeps: int
    converged: bool

    def to_arrays(self, prefix: str) -> dict[str, Any]:
        arrays: dict[str, Any] = {f"sd/{name}": sd for name, sd in self.sds.items()}
        arrays |= {f"mean/{name}": group.mean for name, group in self.groups.items()}
        arrays |= {f"covariance/{name}": group.covariance for name, group in self.groups.items()}
        arrays |= {"walk": [self.walk.median, self.walk.spread, self.walk.pooled], "sweeps": self.sweeps}
        return {f"{prefix}/{name}": value for name, value in (arrays | {"converged": self.converged}).items()}

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Array], prefix: str) -> "Fit":
        means, covariances, sds = (below(arrays, f"{prefix}/{kind}") for kind in ("mean", "covariance", "sd"))
        median, spread, pooled = arrays[f"{prefix}/walk"]
        return cls(
            {name: Gaussian(mean, covariances[name]) for name, mean in means.items()},
            {name: float(sd) for name, sd in sds.items()},
            WalkPrior(median, spread, bool(pooled)),
            int(arrays[f"{prefix}/sweeps"]),
            bool(arrays[f"{prefix}/converged"]),
        )


def _used_columns(unit: Unit) -> slice:
    """A unit often touches a short run of its group's coefficients, and the rest can be left out of its algebra."""
    used = np.flatnonzero(unit.design.any(axis=0))
    return slice(used[0], used[-1] + 1) if len(used) else slice(0, 0)


def _moments(unit: Unit, group: Gaussian) -> tuple[Array, Array]:
    """The residual from the group's mean, and the covariance that the group's uncertainty adds to it."""
    used = _used_columns(unit)
    design = unit.design[:, used]
    return unit.y - design @ group.mean[used], design @ group.covariance[used, used] @ design.T


def group_posteriors(
    units: Sequence[Unit], precisions: Sequence[Array], prior: GroupPrior, sd: float | None = None
) -> dict[str, Gaussian]:
    """The coefficients of each group, given the precision of every unit's observations."""
    size, groups = len(prior.mean), {}
    for name in sorted({unit.group for unit in units}):
        information, score = np.zeros((size, size)), np.zeros(size)
        for unit, precision in zip(units, precisions, strict=True):
            if unit.group == name:
                used = _used_columns(unit)
                weighted = unit.design[:, used].T @ precision
                information[used, used] += weighted @ unit.design[:, used]
                score[used] += weighted @ unit.y
        groups[name] = prior.posterior(information, score, sd)
    return groups


def _sweep(
    units: Sequence[Unit], fit: Fit, prior: GroupPrior, walk: WalkPrior, bounds: Mapping[str, float]
) -> tuple[Fit, Array, Array]:
    """Update the walks' prior and the groups at the SDs of `fit`; give the slope and curvature in their logs."""
    grid = WALK_SDS if units[0].walk is not None else WALK_SDS[:1]
    spectra = [Spectrum.of(covariance(unit.known, unit.components, fit.sds), unit.walk, grid) for unit in units]
    weights = np.tile(softmax(fit.walk.log_weights(grid)), (len(units), 1))
    if fit.groups and len(grid) > 1:
        moments = (_moments(unit, fit.groups[unit.group]) for unit in units)
        likelihoods = np.array([s.log_likelihood(*moment) for s, moment in zip(spectra, moments, strict=True)])
        walk = walk.refit(likelihoods, grid)
        weights = softmax(likelihoods + walk.log_weights(grid), axis=1)
    precisions = [spectrum.precision(weight) for spectrum, weight in zip(spectra, weights, strict=True)]
    groups = group_posteriors(units, precisions, prior)

    sds, position = np.array(list(fit.sds.values())), {name: j for j, name in enumerate(fit.sds)}
    rates = np.array([pc_rate(bounds[name]) for name in fit.sds])
    slope, curvature = 1 - rates * sds, np.diag(2 + rates * sds)
    for unit, spectrum, weight, precision in zip(units, spectra, weights, precisions, strict=True):
        residual, shared = _moments(unit, groups[unit.group])
        solved = spectrum.solve(residual)
        projection, mean_solved = precision - precision @ shared @ precision, weight @ solved
        pushed = np.zeros((len(sds), len(residual)))
        for name, loading in unit.components.items():
            j = position[name]
            if loading.ndim == 1:
                excess, push = (weight @ solved**2 - np.diag(projection)) @ loading, loading * mean_solved
            else:
                excess = weight @ ((solved @ loading) ** 2).sum(axis=1) - (loading * (projection @ loading)).sum()
                push = loading @ (mean_solved @ loading)
            slope[j] += sds[j] ** 2 * excess
            pushed[j] = sds[j] ** 2 * push
        curvature += 2 * pushed @ projection @ pushed.T
    return replace(fit, groups=groups, walk=walk, sweeps=fit.sweeps + 1), slope, curvature


def fit_hierarchy(units: Sequence[Unit], prior: GroupPrior, bounds: Mapping[str, float], walk: WalkPrior) -> Fit:
    """`bounds` names each variance component, with the SD that its PC prior exceeds with probability 0.01."""
    # A component that no unit has stays at its prior's mode. The others are mostly far below it.
    present = {name for unit in units for name in unit.components}
    fit = Fit(
        {}, {name: (0.25 if name in present else 1) / pc_rate(b) for name, b in bounds.items()}, walk, 0, not units
    )
    # A walk with more steps than there are observations has an equivalent with fewer.
    units = [u if u.walk is None else replace(u, walk=np.transpose(np.linalg.qr(u.walk.T, mode="r"))) for u in units]
    last, reach = np.zeros(len(bounds)), np.full(len(bounds), LONGEST_STEP)
    while not fit.converged and fit.sweeps < MAX_SWEEPS:
        before = fit.walk
        fit, slope, curvature = _sweep(units, fit, prior, walk, bounds)
        step = np.linalg.solve(curvature, slope)
        if slope @ step < TOLERANCE and abs(np.log(fit.walk.median / before.median)) < 0.02 and fit.sweeps > 1:
            return replace(fit, converged=True)
        # An SD that has overshot may go back only part of the way.
        reach = np.where(step * last < 0, 0.6 * np.abs(last), np.minimum(2 * reach, LONGEST_STEP))
        last = np.clip(step, -reach, reach)
        fit = replace(fit, sds=dict(zip(bounds, (np.exp(last) * list(fit.sds.values())).tolist(), strict=True)))
    return fit
