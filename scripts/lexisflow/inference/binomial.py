"""Binomial regression whose coefficients vary smoothly along one ordered dimension, such as age."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag
from scipy.special import expit

from lexisflow.core.ages import Array
from lexisflow.inference.splines import roughness

MOST_STEPS, TOLERANCE = 60, 1e-4


@dataclass(frozen=True)
class Term:
    """The precisions of a coefficient's steps between neighbours and of its size, and the `sign` that it must keep."""

    smooth: float
    ridge: float = 1e-6
    sign: int = 0


def fit_smooth_terms(design: Array, terms: list[Term], offset: Array, y: Array, weight: Array) -> Array:
    """Coefficients (term, position) of logit p = `offset` + `design` (row, term) coefficients, for `y` (row, position).

    A coefficient is held at zero while its sign would be wrong.
    """
    seen, size = weight.any(axis=1), y.shape[1]
    design, offset, y, weight = design[seen], offset[seen], y[seen], weight[seen]
    penalty = block_diag(*(term.smooth * roughness(size, 1) + term.ridge * np.eye(size) for term in terms))
    signs, beta = np.repeat([term.sign for term in terms], size), np.zeros(len(terms) * size)
    for _ in range(MOST_STEPS):
        p = expit(offset + design @ beta.reshape(-1, size))
        score, hessian = (design.T @ (weight * (y - p))).ravel() - penalty @ beta, penalty.copy()
        for a, information in enumerate((weight * p * (1 - p)).T):
            hessian[a::size, a::size] += design.T @ (design * information[:, None])
        free, step = (signs == 0) | (signs * beta > 0) | (signs * score > 0), np.zeros(len(beta))
        for _ in range(len(beta)):
            step[:] = 0
            step[free] = np.linalg.solve(hessian[np.ix_(free, free)], score[free])
            if not (blocked := (beta == 0) & (signs * step < 0)).any():
                break
            free &= ~blocked
        moved = beta + step / max(np.abs(design @ step.reshape(-1, size)).max(initial=0) / 1.5, 1)
        moved[signs * moved < 0] = 0
        beta, change = moved, np.abs(moved - beta).max()
        if change < TOLERANCE:
            return beta.reshape(-1, size)
    raise ArithmeticError(f"a binomial regression did not converge in {MOST_STEPS} steps")
