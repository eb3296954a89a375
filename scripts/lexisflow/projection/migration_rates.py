"""The rate of net migration: a hierarchical AR(1) model (Azose and Raftery 2015), sampled by Gibbs steps."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import gammaln, ndtr, ndtri

from lexisflow.core.ages import Array
from lexisflow.inference.pooling import Generator

NAMES = ["level_mean", "level_sd", "log_excess_shape", "log_rate"]
LEAST_SD, WIDEST_LEVEL = 1e-4, 0.1
WINDOW = 30  # years over which cumulated migration is held within what has been seen
USUAL_EXTREME = 0.97  # the quantile of countries' own extremes that all may reach
REFIT_SWEEPS = 40


def _sums(series: Sequence[Array]) -> Array:
    pairs = [(rates[:-1], rates[1:]) for rates in series]
    return np.array([[len(a), a.sum(), b.sum(), a @ a, a @ b, b @ b] for a, b in pairs]).T


def _truncated_normal(mean: Array, sd: Array, low: float, high: float, rng: Generator) -> Array:
    below, above = ndtr((low - mean) / sd), ndtr((high - mean) / sd)
    return np.clip(
        mean + sd * ndtri(np.clip(below + rng.random(mean.shape) * (above - below), 1e-15, 1 - 1e-15)), low, high
    )


def _move_countries(
    sums: Array, world: Array, level: Array, memory: Array, rng: Generator
) -> tuple[Array, Array, Array]:
    """One sweep through the level, memory and precision (chain, country)."""
    (n, x, y, xx, xy, yy), (mean, sd, shape, rate) = sums, world.T[..., None]
    before, across, after = (
        xx - level * (2 * x - n * level),
        xy - level * (x + y - n * level),
        yy - level * (2 * y - n * level),
    )
    squares = np.maximum(after - memory * (2 * across - memory * before), 0)
    precision = np.minimum(rng.gamma(1 + np.exp(shape) + n / 2, 1 / (np.exp(rate) + squares / 2)), LEAST_SD**-2)
    before = np.maximum(before, 1e-12)
    memory = _truncated_normal(np.clip(across / before, -3, 3), np.minimum((precision * before) ** -0.5, 10), 0, 1, rng)
    weight = sd**-2 + n * precision * (1 - memory) ** 2
    centre = (mean / sd**2 + precision * (1 - memory) * (y - memory * x)) / weight
    return centre + rng.standard_normal(centre.shape) / np.sqrt(weight), memory, precision


def sample_rates_world(series: Sequence[Array], chains: int, warmup: int, iterations: int, rng: Generator) -> Array:
    """Draws (chain, iteration, parameter) of `NAMES`. The shape and rate are those of the gamma prior of the
    precisions.
    """
    sums, count, kept = _sums(series), len(series), []
    world = np.array([0, 0.01, -1, -11]) + rng.standard_normal((chains, 4)) * [0.002, 0.002, 0.5, 0.5]
    level, memory = np.tile(sums[1] / np.maximum(sums[0], 1), (chains, 1)), rng.random((chains, count))
    for _ in range(warmup + iterations):
        level, memory, precision = _move_countries(sums, world, level, memory, rng)
        world[:, 0] = _truncated_normal(
            level.mean(axis=1), world[:, 1] / np.sqrt(count), -WIDEST_LEVEL, WIDEST_LEVEL, rng
        )
        sd = np.sqrt(((level - world[:, :1]) ** 2).sum(axis=1) / rng.chisquare(count - 1, chains))
        world[:, 1] = np.where(sd < WIDEST_LEVEL, sd, world[:, 1])
        total, logs = precision.sum(axis=1), np.log(precision).sum(axis=1)

        def density(excess: Array, rate: Array, total: Array = total, logs: Array = logs) -> Array:
            """The uniform priors are 1 / (shape - 1), which the Jacobian of the first log cancels."""
            shape = 1 + np.exp(excess)
            value = count * (shape * rate - gammaln(shape)) + (shape - 1) * logs - np.exp(rate) * total + rate
            return np.where((shape < 10) & (rate < excess - np.log(10)), value, -np.inf)

        for reach in (0.1, 2.0):
            # The mean precision is well known, so the rate follows the shape.
            excess = np.minimum(world[:, 2] + reach * rng.standard_normal(chains), 3)
            rate = (
                world[:, 3]
                + np.log((1 + np.exp(excess)) / (1 + np.exp(world[:, 2])))
                + rng.standard_normal(chains) / count**0.5
            )
            taken = density(excess, rate) - density(world[:, 2], world[:, 3]) > -rng.standard_exponential(chains)
            world[taken, 2], world[taken, 3] = excess[taken], rate[taken]
        kept.append(world.copy())
    return np.array(kept[warmup:]).swapaxes(0, 1)


def sample_country(rates: Array, world: Array, rng: Generator) -> tuple[Array, Array, Array]:
    """The level, memory and SD of one country, for each draw of the `world`."""
    sums, level, memory = _sums([rates]), np.full((len(world), 1), rates.mean()), np.full((len(world), 1), 0.5)
    for _ in range(REFIT_SWEEPS):
        level, memory, precision = _move_countries(sums, world, level, memory, rng)
    return level[:, 0], memory[:, 0], precision[:, 0] ** -0.5


def extremes(rates: Array) -> Array:
    """The lowest and highest sums (2, window) of log(1 + rate) over 1 to `WINDOW` years, or all that there are."""
    sums = np.append(0, np.cumsum(np.log1p(rates.clip(-0.9))))
    spans = [sums[min(years, len(rates)) :] - sums[: -min(years, len(rates))] for years in range(1, WINDOW + 1)]
    return np.array([[min(span.min(), 0), max(span.max(), 0)] for span in spans]).T


def world_extremes(series: Sequence[Array]) -> Array:
    """Those that any country may reach. The most extreme few, such as the Gulf states, set only their own."""
    own = np.array([extremes(rates) for rates in series])
    return np.stack([np.quantile(own[:, 0], 1 - USUAL_EXTREME, axis=0), np.quantile(own[:, 1], USUAL_EXTREME, axis=0)])


def widest(own: Array, usual: Array) -> Array:
    return np.stack([np.minimum(own[0], usual[0]), np.maximum(own[1], usual[1])])


def project_rates(
    last: float, parameters: Sequence[Array], limits: Array, shape: tuple[int, int], rng: Generator
) -> Array:
    """Trajectories (trajectory, year), whose sums over every window stay within the `limits` of `extremes`."""
    level, memory, sd = (values[np.arange(shape[0]) % len(values)] for values in parameters)
    rate, sums, paths = np.full(shape[0], last), np.zeros((1, shape[0])), []
    for _ in range(shape[1]):
        low, high = limits[:, : len(sums), None] - sums
        drawn = level + memory * (rate - level) + sd * rng.standard_normal(shape[0])
        logs = np.clip(np.log1p(drawn.clip(-0.9)), low.max(axis=0), high.min(axis=0))
        sums, rate = np.vstack([np.zeros(shape[0]), sums[: WINDOW - 1] + logs]), np.expm1(logs)
        paths.append(rate)
    return np.array(paths).T


@dataclass(frozen=True)
class Targets:
    """Table II.3, in years from the first projected. The median is back at its long-run level in `baseline_year`, by
    when `returning` (a rate summed over the years) have gone home; and it is `rate` from `rate_from` on."""

    baseline_year: int | None = None
    returning: float = 0.0
    rate: float | None = None
    rate_from: int = 0

    def apply(self, paths: Array, last: float) -> Array:
        """All trajectories are shifted with their median. A ratio, as the UN uses, has no meaning where that is near
        zero.
        """
        median, years = np.median(paths, axis=0), np.arange(paths.shape[1])
        wanted = median.copy()
        if self.baseline_year is not None:
            end = max(self.baseline_year, 0)
            wanted = np.interp(years, [-1, end], [0 if self.returning else last, median[len(years) // 2 :].mean()])
            wanted -= self.returning / (end + 1) * (years <= end)
        if self.rate is not None:
            wanted += (self.rate - wanted) * np.interp(years, [-1, max(self.rate_from, 0)], [0, 1])
        return paths + wanted - median
