"""Fitting many units at once: their groups' coefficients, the variance components, and the spread of their walks' SDs.

Given the SDs, a group's posterior is exact: each unit is integrated out, which leaves the Schur complement B' V^-1 B.
Each unit's own SD is integrated over a grid. The other SDs go to the mode of their log's posterior under PC priors
(Simpson and others 2017), by Fellner-Schall updates (Wood and Fasiolo 2017) with Anderson acceleration.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.optimize import minimize
from scipy.special import softmax

from lexisflow.core.ages import Array
from lexisflow.inference.units import WALK_SDS, Spectrum, Unit, covariance, invert

MAX_SWEEPS = 60
TOLERANCE = 0.02  # on the log SDs, whose posterior SDs are several times as large
NEGLIGIBLE = 1e-3  # a change in an SD, as a share of the bound of its prior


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
        def below(kind: str) -> dict[str, Array]:
            start = f"{prefix}/{kind}/"
            return {name.removeprefix(start): value for name, value in arrays.items() if name.startswith(start)}

        median, spread, pooled = arrays[f"{prefix}/walk"]
        return cls(
            {name: Gaussian(mean, below("covariance")[name]) for name, mean in below("mean").items()},
            {name: float(sd) for name, sd in below("sd").items()},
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
) -> tuple[Fit, Array]:
    """Update the walks' prior and the groups at the SDs of `fit`, and propose the next log SDs."""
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

    found, expected = dict.fromkeys(bounds, 0.0), dict.fromkeys(bounds, 0.0)
    for unit, spectrum, weight, precision in zip(units, spectra, weights, precisions, strict=True):
        residual, shared = _moments(unit, groups[unit.group])
        solved = spectrum.solve(residual)
        projection = precision - precision @ shared @ precision
        for name, loading in unit.components.items():
            if loading.ndim == 1:
                found[name] += weight @ solved**2 @ loading
                expected[name] += np.diag(projection) @ loading
            else:
                found[name] += weight @ ((solved @ loading) ** 2).sum(axis=1)
                expected[name] += (loading * (projection @ loading)).sum()
    proposal = [
        np.log(sd) + np.log((sd**2 * found[name] + 1) / (sd**2 * expected[name] + pc_rate(bounds[name]) * sd)) / 2
        for name, sd in fit.sds.items()
    ]
    return replace(fit, groups=groups, walk=walk, sweeps=fit.sweeps + 1), np.array(proposal)


def fit_hierarchy(units: Sequence[Unit], prior: GroupPrior, bounds: Mapping[str, float], walk: WalkPrior) -> Fit:
    """`bounds` names each variance component, with the SD that its PC prior exceeds with probability 0.01."""
    fit = Fit({}, {name: 1 / pc_rate(bound) for name, bound in bounds.items()}, walk, 0, not units)
    if len(units) > 50:  # most of the way can be found from a sample, at a fraction of the cost
        sample = fit_hierarchy(units[::5], prior, bounds, walk)
        fit = replace(fit, sds=sample.sds, walk=sample.walk)
    # A walk with more steps than there are observations has an equivalent with fewer.
    units = [u if u.walk is None else replace(u, walk=np.linalg.qr(u.walk.T, mode="r").T) for u in units]
    proposals: list[Array] = []
    steps: list[Array] = []
    while not fit.converged and fit.sweeps < MAX_SWEEPS:
        before, current = fit.walk, np.log(list(fit.sds.values()))
        fit, proposal = _sweep(units, fit, prior, walk, bounds)
        if steps and np.linalg.norm(proposal - current) > np.linalg.norm(steps[-1]):
            proposals, steps = [], []
        proposals, steps = [*proposals[-3:], proposal], [*steps[-3:], proposal - current]
        mix = np.linalg.lstsq(np.diff(steps, axis=0).T, steps[-1], rcond=1e-3)[0]
        following = proposal - np.clip(mix @ np.diff(proposals, axis=0), -0.7, 0.7)
        change = np.maximum(np.abs(steps[-1]), np.abs(following - current))
        settled = (change < TOLERANCE) | (change * np.exp(current) < NEGLIGIBLE * np.array(list(bounds.values())))
        converged = bool(settled.all() and abs(np.log(fit.walk.median / before.median)) < TOLERANCE and fit.sweeps > 2)
        fit = replace(fit, converged=converged)
        if not converged:
            fit = replace(fit, sds=dict(zip(bounds, np.exp(following).tolist(), strict=True)))
    return fit
