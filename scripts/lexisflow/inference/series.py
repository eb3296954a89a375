"""The posterior of one unit's whole series, given what was learnt from all units."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.special import softmax

from lexisflow.core.ages import Array
from lexisflow.inference.hierarchy import Gaussian
from lexisflow.inference.units import Spectrum, Unit


@dataclass(frozen=True)
class SeriesPosterior:
    """A mixture of Gaussians over the walk's SD. `parts` are the posterior means of the unit's own terms."""

    walk_sds: Array
    weights: Array
    means: Array
    covariances: Array
    parts: dict[str, Array]

    def draw(self, normals: Array) -> Array:
        """Turn standard normals (time, draw) into draws. The same normals give closely paired draws of two series."""
        edges = np.rint(np.append(0, np.cumsum(self.weights)) * normals.shape[1]).astype(int)
        factors = np.linalg.cholesky(self.covariances + 1e-12 * np.eye(len(normals))).astype(normals.dtype)
        draws = np.empty_like(normals)
        for mean, factor, start, stop in zip(self.means, factors, edges[:-1], edges[1:], strict=True):
            draws[:, start:stop] = factor @ normals[:, start:stop] + mean[:, None].astype(normals.dtype)
        return draws


def standard_normals(rng: np.random.Generator, length: int, draws: int) -> Array:
    """(length, draws) in single precision. Neighbours are mirror images, which steadies the quantiles."""
    normals = np.empty((length, draws), dtype=np.float32)
    normals[:, ::2] = rng.standard_normal((length, (draws + 1) // 2), dtype=np.float32)
    normals[:, 1::2] = -normals[:, : draws - 1 : 2]
    return normals


def series_posterior(
    y: Array,
    sampling: Array,
    noise: Array,
    shared: Gaussian,
    terms: Mapping[str, Array],
    walk: Array,
    walk_sds: Array,
    log_prior: Array,
) -> SeriesPosterior:
    """The series x = shared + sum of terms + walk, seen as y = sampling x + noise.

    `terms` are covariances over time. `shared` is a posterior that already holds this unit's data, or is to be left
    as it is, so it is averaged over and not updated; with fixed variances the result is the exact joint posterior.
    """
    own = sum(terms.values(), np.zeros_like(shared.covariance))
    residual = y - sampling @ shared.mean
    unit = Unit("", y, sampling, noise + sampling @ own @ sampling.T, walk=sampling @ walk)
    spectrum = Spectrum.of(unit, {}, walk_sds)
    weights = softmax(log_prior + spectrum.log_likelihood(residual, sampling @ shared.covariance @ sampling.T))
    kept = weights > 1e-4
    weights, walk_sds = weights[kept] / weights[kept].sum(), walk_sds[kept]

    pull = spectrum.solve(residual)[kept] @ sampling
    vectors = sampling.T @ spectrum.vectors
    information = sampling.T @ spectrum.base @ sampling - (vectors * spectrum.shrink[kept, None, :]) @ vectors.T
    steps = walk @ walk.T
    prior = own + walk_sds[:, None, None] ** 2 * steps
    left = np.eye(len(own)) - prior @ information
    # Written as a sum of squares (Joseph's form), it stays positive definite where the data are very precise.
    gain = prior @ (sampling.T @ spectrum.base - (vectors * spectrum.shrink[kept, None, :]) @ spectrum.vectors.T)
    covariances = left @ (prior + shared.covariance) @ left.mT + gain @ noise @ gain.mT
    parts = {name: term @ (weights @ pull) for name, term in terms.items()}
    parts["walk"] = steps @ ((weights * walk_sds**2) @ pull)
    return SeriesPosterior(walk_sds, weights, shared.mean + (prior @ pull[..., None])[..., 0], covariances, parts)
