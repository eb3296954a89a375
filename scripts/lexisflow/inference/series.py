"""The posterior of one unit's whole series, given what was learnt from all units."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from lexisflow.core.ages import Array
from lexisflow.inference.hierarchy import Gaussian
from lexisflow.inference.units import Spectrum, invert, leading_directions, matern


@dataclass(frozen=True)
class SeriesPosterior:
    """A mixture of Gaussians over the walk's SD. `parts` are the posterior means of the unit's own terms."""

    walk_sds: Array
    weights: Array
    means: Array
    covariances: Array
    parts: dict[str, Array]

    def draw(self, normals: Array) -> Array:
        """Turn `standard_normals` into draws (time, draw). The same normals give closely paired draws of two series.

        Each column of normals gives a draw and its mirror image, which halves the work and steadies the quantiles.
        """
        half = normals.shape[1]
        edges = np.rint(np.append(0, np.cumsum(self.weights)) * half).astype(int)
        factors = np.linalg.cholesky(self.covariances + 1e-10 * np.eye(len(normals))).astype(normals.dtype)
        draws = np.empty((len(normals), 2, half), normals.dtype)
        for mean, factor, start, stop in zip(
            self.means.astype(normals.dtype), factors, edges[:-1], edges[1:], strict=True
        ):
            deviation = factor @ normals[:, start:stop]
            np.add(mean[:, None], deviation, out=draws[:, 0, start:stop])
            np.subtract(mean[:, None], deviation, out=draws[:, 1, start:stop])
        return draws.reshape(len(normals), -1)


def standard_normals(rng: np.random.Generator, length: int, draws: int) -> Array:
    """Enough for this many draws of a series, rounded up to a multiple of four.

    Box-Muller in single precision, which vectorises and takes little over half the time of NumPy's sampler.
    """
    first, second = rng.random((2, length, (draws + 3) // 4), dtype=np.float32)
    radius, angle = np.sqrt(-2 * np.log(1 - first)), second * np.float32(2 * np.pi)
    return np.concatenate([radius * np.cos(angle), radius * np.sin(angle)], axis=1)


def mirrored_normals(rng: np.random.Generator, rows: int, draws: int) -> Array:
    """Standard normals (row, draw), whose second half of the draws mirrors the first."""
    half = rng.standard_normal((rows, draws // 2))
    return np.concatenate([half, -half], axis=1)


def smooth_normals(rng: np.random.Generator, shape: tuple[int, ...], reach: float) -> Array:
    """Standard normals (time, ..., draw) with a Matérn correlation over time. The draws come in mirrored pairs."""
    basis = leading_directions(matern(np.arange(shape[0]), 1, reach), 0.998).T
    basis = (basis / np.linalg.norm(basis, axis=1, keepdims=True)).astype(np.float32)
    half = np.tensordot(basis, rng.standard_normal((basis.shape[1], *shape[1:-1], shape[-1] // 2), np.float32), 1)
    return np.concatenate([half, -half], axis=-1)


def summarise(draws: Array) -> dict[str, Array]:
    """The median and the 80% and 95% bounds of draws (time, draw), by partitioning ever smaller parts of them."""
    ranked, last = draws.copy(), draws.shape[1] - 1
    at = {"median": last // 2, "lower80": round(0.1 * last), "lower95": round(0.025 * last)}
    at |= {"upper80": last - at["lower80"], "upper95": last - at["lower95"]}
    done = [-1, last + 1]
    for rank in at.values():
        start, stop = max(i for i in done if i < rank) + 1, min(i for i in done if i > rank)
        ranked[:, start:stop].partition(rank - start, axis=1)
        done.append(rank)
    return {name: ranked[:, at[name]].astype(float) for name in ("median", "lower80", "upper80", "lower95", "upper95")}


def walk_likelihood(
    y: Array, sampling: Array, noise: Array, shared: Gaussian, terms: Mapping[str, Array], walk: Array, walk_sds: Array
) -> Array:
    """The log likelihood of each of `walk_sds`, in the model of `series_posterior`."""
    own = sum(terms.values(), np.zeros_like(shared.covariance))
    spectrum = Spectrum.of(noise + sampling @ own @ sampling.T, sampling @ walk, walk_sds)
    return spectrum.log_likelihood(y - sampling @ shared.mean, sampling @ shared.covariance @ sampling.T)


def series_posterior(
    y: Array,
    sampling: Array,
    noise: Array,
    shared: Gaussian,
    terms: Mapping[str, Array],
    walk: Array,
    walk_sds: Array,
    weights: Array,
) -> SeriesPosterior:
    """The series x = shared + sum of terms + walk, seen as y = sampling x + noise.

    `terms` are covariances over time, and `weights` the probabilities of `walk_sds`.
    `shared` is a posterior that already holds this unit's data, or is to be left
    as it is, so it is averaged over and not updated; with fixed variances the result is the exact joint posterior.
    """
    own = sum(terms.values(), np.zeros_like(shared.covariance))
    kept = weights > 3e-3
    weights, walk_sds, steps = weights[kept] / weights[kept].sum(), walk_sds[kept], walk @ walk.T
    weighted = sampling.T @ invert(noise)
    prior = own + walk_sds[:, None, None] ** 2 * steps
    # The share of a prior deviation that the observations leave standing.
    left = np.linalg.inv(np.eye(len(own)) + prior @ (weighted @ sampling))
    pull = (weighted @ (y - sampling @ shared.mean)) @ left
    covariances = left @ (prior + shared.covariance @ left.mT)
    parts = {name: term @ (weights @ pull) for name, term in terms.items()}
    parts["walk"] = steps @ ((weights * walk_sds**2) @ pull)
    return SeriesPosterior(
        walk_sds, weights, shared.mean + (prior @ pull[..., None])[..., 0], (covariances + covariances.mT) / 2, parts
    )
