"""MCMC for the hierarchies of `pooling`. All chains run at once.

The units' parameters are often barely identified, so the world's are moved in two ways (Yu and Meng 2011): with the
units' values fixed, and with their quantiles fixed, which carries them all along.
"""

import numpy as np
from numba import njit
from scipy.special import ndtr

from lexisflow.core.ages import Array
from lexisflow.inference.pooling import Generator, Hierarchy, draw_units, quantile

TARGET_ACCEPTANCE = 0.25
REFIT_STEPS = 240


def _accepted(gain: Array, rng: Generator) -> Array:
    return gain > -rng.standard_exponential(gain.shape)


@njit(cache=True, nogil=True)
def _prior_gain(units: Array, moved: Array, mean: Array, sd: Array, low: Array, high: Array) -> Array:
    """The change in the log prior (chain, unit) of a move, which is minus infinity outside the bounds."""
    gain = np.zeros(units.shape[:2])
    for chain in range(len(units)):
        for c in range(units.shape[1]):
            for j in range(units.shape[2]):
                if not low[c, j] <= moved[chain, c, j] <= high[c, j]:
                    gain[chain, c] = -np.inf
                elif j < mean.shape[2]:
                    before, after = units[chain, c, j] - mean[chain, 0, j], moved[chain, c, j] - mean[chain, 0, j]
                    gain[chain, c] += (before**2 - after**2) / (2 * sd[chain, 0, j] ** 2)
    return gain


class _Proposal:
    """Random-walk steps (chain, block, parameter) whose shape and size each block learns during the warm-up."""

    def __init__(self, sds: Array) -> None:
        self.factor, self.size = sds[..., None] * np.eye(sds.shape[-1]), np.ones((len(sds), 1))

    def step(self, chains: int, rng: Generator) -> Array:
        normals = rng.standard_normal((len(self.factor), self.factor.shape[-1], chains))
        return self.size * (self.factor @ normals).transpose(2, 0, 1)

    def tune(self, accepted: Array, pace: float) -> None:
        if pace:
            self.size *= np.exp(pace * (accepted.mean(axis=0).reshape(-1, 1) - TARGET_ACCEPTANCE))

    def learn(self, seen: Array) -> None:
        """From values (draw, chain, block, parameter)."""
        values = seen.reshape(-1, *seen.shape[2:]).transpose(1, 0, 2)
        centred = values - values.mean(axis=1, keepdims=True)
        covariance = centred.mT @ centred / values.shape[1]
        self.factor = np.linalg.cholesky(
            covariance * (1 + 0.02 * np.eye(seen.shape[-1])) + 1e-24 * np.eye(seen.shape[-1])
        )


class _Chains:
    def __init__(self, model: Hierarchy, chains: int, rng: Generator) -> None:
        self.model, self.rng, self.count, self.bounds = model, rng, len(model.pooled), model.bounds()
        start, sd, low, high = model.world_priors
        spread = np.fmin(np.minimum(sd, high - low), 1) / 10
        self.world = np.clip(start + spread * rng.standard_normal((chains, len(start))), low + spread, high - spread)
        self.units = draw_units(model, self.world, self.bounds, rng)
        self.fit = model.log_likelihood(self.units, model.split(self.world)[2])
        self.archive: Array | None = None
        self.pairs = np.arange(2 * self.count).reshape(2, -1).T
        blocks = [*self.pairs, np.arange(self.count), np.arange(2 * self.count, len(start))]
        blocks += [blocks[-1], np.arange(2 * self.count)] * (self.count > 2)
        self.carried = [(block, _Proposal(spread[None, block] / 3)) for block in blocks]
        self.of_units, self.of_pairs = _Proposal(self.units.std(axis=0) / 3), _Proposal(spread[self.pairs])

    def _unit_steps(self, jump: bool) -> Array:
        """Differences between values seen in the warm-up (ter Braak and Vrugt 2008). Whole ones jump between modes."""
        if self.archive is None:
            return self.of_units.step(len(self.world), self.rng) * (self.bounds[1] > self.bounds[0])
        first, second = self.archive[self.rng.integers(len(self.archive), size=(2, len(self.world)))]
        return (first - second) * (1 if jump else self.of_units.size * self.rng.choice([0.4, 1, 1.6]))

    def redraw_units(self, j: int) -> None:
        """Offer every unit a new value of one pooled parameter from its prior."""
        (mean, sd, shared), moved = self.model.split(self.world), self.units.copy()
        below, mass = self.model.ends(mean, sd)
        moved[..., j] = quantile(mean[..., j], sd[..., j], below[..., j], mass[..., j], self.rng.random(self.fit.shape))
        fit = self.model.log_likelihood(moved, shared)
        taken = _accepted(fit - self.fit, self.rng)
        self.units[..., j] = np.where(taken, moved[..., j], self.units[..., j])
        self.fit = np.where(taken, fit, self.fit)

    def move_units(self, pace: float, jump: bool = False) -> None:
        mean, sd, shared = self.model.split(self.world)
        moved = self.units + self._unit_steps(jump)
        fit = self.model.log_likelihood(moved.clip(*self.bounds), shared)
        gain = _prior_gain(self.units, moved, mean, sd, *self.bounds)
        taken = _accepted(fit - self.fit + gain, self.rng)
        self.units, self.fit = np.where(taken[..., None], moved, self.units), np.where(taken, fit, self.fit)
        self.of_units.tune(taken, pace * (not jump))

    def shift_unseen(self) -> None:
        """Exact draws of the number that can be added to each unit's parameters, and of that for the whole world."""
        if at := list(self.model.only_differences):
            mean, sd, _ = (part[..., at] if part.ndim == 3 else part for part in self.model.split(self.world))
            start, prior_sd = self.model.world_priors[:2, at]
            for gaps, sds in ((mean - self.units[..., at], sd), (start - mean, prior_sd)):
                precision = np.sum(sds**-2.0, axis=-1, keepdims=True)
                shift = (gaps / sds**2).sum(axis=-1, keepdims=True) / precision
                shift += self.rng.standard_normal(shift.shape) / np.sqrt(precision)
                self.units[..., at] += shift
            self.world[:, at] += shift[:, 0]

    def move_world_alone(self, pace: float, repeats: int) -> None:
        values = self.units[..., : self.count]
        equal = np.full((1, values.shape[1]), 1 / values.shape[1])
        centre = equal @ values
        spread = equal @ (values - centre) ** 2

        def density(world: Array) -> Array:
            mean, sd, _ = self.model.split(world)
            each = (spread + (centre - mean) ** 2) / (2 * sd**2) + np.log(sd * self.model.ends(mean, sd)[1])
            return self.model.log_prior(world)[:, self.pairs].sum(axis=-1) - values.shape[1] * each[:, 0]

        current = density(self.world)
        for _ in range(repeats):
            moved = self.world.copy()
            moved[:, self.pairs] += self.of_pairs.step(len(moved), self.rng)
            taken = _accepted((proposed := density(moved)) - current, self.rng)
            self.world[:, self.pairs] = np.where(taken[..., None], moved[:, self.pairs], self.world[:, self.pairs])
            current = np.where(taken, proposed, current)
            self.of_pairs.tune(taken, pace)

    def move_world_with_units(self, block: Array, proposal: _Proposal, pace: float) -> None:
        model, moved, units = self.model, self.world.copy(), self.units.copy()
        moved[:, block] += proposal.step(len(moved), self.rng)[:, 0]
        gain = (model.log_prior(moved) - model.log_prior(self.world)).sum(axis=1)
        moved[gain == -np.inf] = self.world[gain == -np.inf]
        (mean, sd, _), (new_mean, new_sd, shared) = model.split(self.world), model.split(moved)
        if len(at := block[block < self.count]):
            (below, mass), new_ends = model.ends(mean, sd), model.ends(new_mean, new_sd)
            share = (ndtr((units[..., at] - mean[..., at]) / sd[..., at]) - below[..., at]) / mass[..., at]
            units[..., at] = quantile(
                new_mean[..., at], new_sd[..., at], new_ends[0][..., at], new_ends[1][..., at], share
            )
        fit = model.log_likelihood(units, shared)
        taken = _accepted(gain + (fit - self.fit).sum(axis=1), self.rng)
        self.world[taken], self.units[taken], self.fit[taken] = moved[taken], units[taken], fit[taken]
        proposal.tune(taken, pace)


def sample_world(model: Hierarchy, chains: int, warmup: int, iterations: int, rng: Generator) -> Array:
    """Draws (chain, iteration, parameter) of the world's vector, after a warm-up in which the proposals are tuned."""
    state, kept, seen = _Chains(model, chains, rng), [], []
    lessons = {int(share * warmup) for share in (0.15, 0.3, 0.5, 0.8)}
    for step in range(warmup + iterations):
        pace = 0.3 * (1.05 - step / warmup) if step < warmup else 0
        for turn in range(state.count // 2):
            state.move_units(pace)
            state.redraw_units((step * (state.count // 2) + turn) % state.count)
        state.move_units(pace, jump=step % 2 == 0)
        state.shift_unseen()
        state.move_world_alone(pace, 3)
        for i, (block, proposal) in enumerate(state.carried):
            if i >= state.count or (i + step) % 2:  # the pairs take turns
                state.move_world_with_units(block, proposal, pace)
        kept.append(state.world.copy())
        if step < warmup:
            seen.append(state.units.astype(np.float32))
        if step in lessons and len(seen) > 10:
            world = np.array(kept[-len(seen) :])
            state.archive = np.concatenate(seen[:: len(seen) // 100 + 1], dtype=float)
            state.of_pairs.learn(world[..., state.pairs])
            for block, proposal in state.carried:
                proposal.learn(world[:, :, None, block])
            seen.clear()
    return np.array(kept[warmup:]).swapaxes(0, 1)


def sample_unit(model: Hierarchy, world: Array, bounds: Array, rng: Generator) -> tuple[Array, float]:
    """One unit's parameters (draw, parameter), each from its own chain given one draw of the `world`.

    The chains start from the prior, and step along the differences between two others (ter Braak 2006) or draw from the
    prior again. Also gives how far any mean still moved over their second half, in SDs.
    """
    (mean, sd, shared), chains = model.split(world), len(world)
    units = halfway = draw_units(model, world, bounds, rng)
    fit, usual = model.log_likelihood(units, shared), 2.38 / np.sqrt(2 * units.shape[-1])
    for step in range(REFIT_STEPS):
        if step % 8 == 0:
            moved, gain = draw_units(model, world, bounds, rng), np.zeros((chains, 1))
        else:
            first, second = (np.arange(chains) + shift for shift in 1 + rng.choice(chains - 1, 2, replace=False))
            moved = units + usual * rng.choice([1, 0.4, 0.15]) * (units[first % chains] - units[second % chains])
            gain = _prior_gain(units, moved, mean, sd, *bounds)
        proposed = model.log_likelihood(moved.clip(*bounds), shared)
        taken = _accepted(gain + proposed - fit, rng)
        units, fit = np.where(taken[..., None], moved, units), np.where(taken, proposed, fit)
        halfway = units if step == REFIT_STEPS // 2 else halfway
    return units[:, 0], float((np.abs((units - halfway).mean(axis=0)) / (units.std(axis=0) + 1e-9)).max())
