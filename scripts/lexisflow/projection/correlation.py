"""Errors of fertility that are correlated between countries (Fosdick and Raftery 2014), made one country at a time.

Each tie between countries is a random stream of its own, which all who share the tie add to their own errors.
"""

from collections.abc import Sequence

import numpy as np

from lexisflow.core.ages import Array
from lexisflow.core.series import random_stream

# The correlation that each kind of tie adds: where fertility is below 5, and where it is above.
CORRELATIONS = {"world": (0.11, 0.05), "region": (0.09, 0.02), "contiguous": (0.26, 0.06), "coloniser": (0.05, 0.0)}
MOST_SHARED = 0.95


def correlated_errors(
    seed: int, country: str, ties: Sequence[tuple[str, str]], shape: tuple[int, int]
) -> tuple[Array, Array]:
    """Standard normals for low and for high fertility. A tie is its kind and a name that all its countries give it.

    A country with so many neighbours that their parts would add up to more than all has each of those parts cut.
    """
    ties = sorted({("world", ""), *ties})
    shares, contiguous = (
        np.array([CORRELATIONS[kind] for kind, _ in ties]),
        np.array([kind == "contiguous" for kind, _ in ties]),
    )
    room = np.maximum(MOST_SHARED - shares[~contiguous].sum(axis=0), 0)
    shares[contiguous] *= np.minimum(room / np.maximum(shares[contiguous].sum(axis=0), 1e-9), 1)
    shares /= np.maximum(shares.sum(axis=0), 1)
    normals = np.array([random_stream(seed, "tfr", *tie).standard_normal(shape) for tie in [*ties, ("own", country)]])
    low, high = np.tensordot(np.sqrt(np.vstack([shares, np.maximum(1 - shares.sum(axis=0), 0)])).T, normals, 1)
    return low, high
