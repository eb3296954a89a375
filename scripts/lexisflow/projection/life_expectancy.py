"""Life expectancy at birth: women's gains (Raftery and others 2013), with HIV (Godwin and Raftery 2017), and the gap to
men's (Raftery, Lalic and Gerland 2014)."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import gammaln

from lexisflow.core.ages import Array
from lexisflow.inference.mcmc import sample_unit
from lexisflow.inference.pooling import Generator, Hierarchy, Pooled, Prior
from lexisflow.projection.likelihoods import expected_gain, foretold_errors, gain_likelihood

# Table II.1 of the WPP 2024 methodology, with k and z by the year: the world mean's prior, the upper limit, and tau.
# The floors of the world's mean and of a country's value are those that the UN has set in bayesLife since WPP 2022.
GAINS = {
    name: Pooled(Prior(mean, sd, floors[0], upper), floors[1], upper, shape=2, rate=tau**2)
    for name, mean, sd, floors, upper, tau in [
        ("delta1", 13.2183, 12.2311, (5.9, 0.5), 100, 19.1568),
        ("delta2", 40.9121, 7.8385, (36, 30.9), 100, 22.4103),
        ("delta3", 9.4620, 13.7835, (10.1, 9.1), 50, 14.8666),
        ("delta4", 22.1044, 5.6280, (15.5, 14.7), 100, 21.5181),
        ("k", 0.54956, 0.55354, (0, 0), 2, 0.55356),
        ("z", 0.1254, 0.01428, (0, 0), 0.1306, 0.053),
    ]
}
LARGEST_GAIN = 5
CRISIS_LOSS, COVID_YEARS = 0.25, (2020, 2021, 2022)  # a year is not normal if crises take this much of its e0
# The relative SD of a year's gain by e0, from bayesLife, and from bayesLifeHIV for countries with an epidemic.
SD_LEVELS = (30, 40, 50, 55, 60, 65, 70, 75, 80, 85)
SDS = {
    False: (0.750, 0.688, 0.620, 0.581, 0.534, 0.496, 0.468, 0.413, 0.342, 0.285),
    True: (0.548, 0.570, 0.822, 0.847, 0.833, 0.752, 0.643, 0.532, 0.412, 0.326),
}
GAP_NAMES = ["constant", "first_e0", "last_gap", "e0", "e0_above_75", "sd", "freedom", "late_sd"]
GAP_FITTED_TO, GAP_USED_TO, WIDEST_GAP = 83, 86, 18
RECOVERY = (0.45, 0.12)  # of the years that a crisis took in the last year, those still lost in the next two


@dataclass(frozen=True)
class History:
    """`e0` (year, sex), the `normal` years, and untreated `hiv` prevalence in per cent: zero without an epidemic."""

    e0: Array
    normal: Array
    hiv: Array

    @property
    def steps(self) -> Array:
        """The years from which the next one's gain is a normal one."""
        return np.flatnonzero(self.normal[:-1] & self.normal[1:] & (np.abs(np.diff(self.e0[:, 0])) <= LARGEST_GAIN))

    def relative_sd(self, e0: Array) -> Array:
        return np.interp(e0, SD_LEVELS, SDS[bool(self.hiv.any())])

    def gains(self) -> Array:
        """The normal years' rows for `gain_likelihood`."""
        e0 = self.e0[:-1, 0]
        rows = np.stack([e0, np.diff(self.e0[:, 0]), np.diff(self.hiv), 1 / self.relative_sd(e0)])
        return np.ascontiguousarray(rows[:, self.steps])


def gain_model(histories: Sequence[History]) -> Hierarchy:
    """The errors are ARMA(1, 1): a `lasting` share of each surprise returns in later years, and fades by `memory`."""
    parts = [history.gains() for history in histories]
    rows, starts = np.hstack(parts), np.cumsum([0, *(part.shape[1] for part in parts)])
    effect_sd = min(0.5 * rows[1].std() / rows[2].std(), 2) if rows[2].any() else 0.1

    def likelihood(units: Array, shared: Array) -> Array:
        return gain_likelihood(np.ascontiguousarray(units), np.ascontiguousarray(shared), rows, starts)

    shared = {"sd": Prior(1, low=0, high=10), "hiv_effect": Prior(0, effect_sd)}
    shared |= {"memory": Prior(0.7, low=0, high=0.98), "lasting": Prior(0.2, low=0, high=1)}
    return Hierarchy(GAINS, shared, likelihood, np.zeros((len(histories), 0, 2)))


def _gap_design(first: Array | float, gap: Array, e0: Array) -> Array:
    return np.stack([np.ones(len(e0)), np.broadcast_to(first, len(e0)), gap, e0, np.maximum(e0 - 75, 0)], axis=1)


def _first_e0(history: History) -> float:
    return history.e0[:6, 0].mean()


def fit_gap(histories: Sequence[History]) -> Array:
    """The parameters of `GAP_NAMES` by maximum likelihood: a regression with t errors, by iterated weighting."""
    designs, gaps = [], []
    for history in histories:
        gap, at = history.e0[:, 0] - history.e0[:, 1], history.steps
        designs.append(_gap_design(_first_e0(history), gap[at], history.e0[at + 1, 0]))
        gaps.append(gap[at + 1])
    x, y = np.vstack(designs), np.concatenate(gaps)
    late = x[:, 3] > GAP_FITTED_TO
    steps, x, y = (y - x[:, 2])[late], x[~late], y[~late]
    weights, freedom = np.ones(len(y)), 4.0
    for _ in range(100):
        beta = np.linalg.solve((x.T * weights) @ x + 1e-9 * np.eye(5), (x.T * weights) @ y)
        sd = np.sqrt(weights @ (y - x @ beta) ** 2 / weights.sum()) + 1e-6
        squares = ((y - x @ beta) / sd) ** 2

        def loss(nu: float, squares: Array = squares) -> float:
            return (
                gammaln(nu / 2) - gammaln((nu + 1) / 2) + np.log(nu) / 2 + (nu + 1) / 2 * np.log1p(squares / nu).mean()
            )

        freedom = minimize_scalar(loss, bounds=(1, 50), method="bounded", options={"xatol": 1e-3}).x
        weights = (freedom + 1) / (freedom + squares)
    return np.array([*beta, sd, freedom, np.sqrt((steps**2).mean()) if len(steps) > 20 else 2 * sd])


def future_hiv(prevalence: float, art: float, years: Array) -> tuple[Array, Array]:
    """Section II.C.3, from the last values known: prevalence falls to a tenth by 2100, and ART reaches 90% or 95% by
    2050.
    """
    elapsed, goal = years - years[0], max(0.9 if art < 0.85 else 0.95, float(art))
    return prevalence * 0.1 ** (elapsed / max(2100 - years[0], 25)), np.interp(
        elapsed, [0, max(2050 - years[0], 10)], [art, goal]
    )


def project_e0(
    history: History, start: Array, hiv: Array, worlds: tuple[Array, Array], limits: Mapping[str, float], rng: Generator
) -> tuple[Array, float]:
    """Trajectories (trajectory, year, sex) from `start` (trajectory, sex), and the drift of the country's chains.

    `hiv` runs from the last estimated year. `worlds` are draws of the world's vector, and the gap's parameters.
    `limits`, such as `k_max`, narrow the country's own prior.
    """
    model, (*beta, gap_sd, freedom, late_sd) = gain_model([history]), worlds[1]
    bounds = model.bounds().copy()
    for j, name in enumerate(GAINS):
        bounds[:, 0, j] = np.clip([limits.get(f"{name}_min", 0), limits.get(f"{name}_max", np.inf)], *bounds[:, 0, j])
    units, drift = sample_unit(model, worlds[0], bounds, rng)
    each = np.arange(len(start)) % len(units)
    units, shared = units[each], np.ascontiguousarray(model.split(worlds[0])[2][each])
    sd, hiv_effect, memory, lasting = shared.T
    unseen = len(history.e0) - 2 - history.steps.max(initial=0)
    foretold = foretold_errors(units, shared, history.gains()) * memory**unseen
    e0, gap, paths = start[:, 0], start[:, 0] - start[:, 1], []
    for change in np.diff(hiv):
        surprise = sd * rng.standard_normal(len(e0))
        e0 = e0 + expected_gain(e0, units) + hiv_effect * change + history.relative_sd(e0) * (foretold + surprise)
        foretold = memory * (foretold + lasting * surprise)
        late = e0 > GAP_USED_TO
        expected = np.where(late, gap, _gap_design(_first_e0(history), gap, e0) @ beta)
        lowest, gap, again = np.minimum(gap, 0), gap.copy(), np.arange(len(e0))
        for _ in range(30):
            noise = np.where(
                late[again], late_sd * rng.standard_normal(len(again)), gap_sd * rng.standard_t(freedom, len(again))
            )
            gap[again] = expected[again] + noise
            if not len(again := again[(gap[again] < lowest[again]) | (gap[again] > WIDEST_GAP)]):
                break
        gap = gap.clip(lowest, WIDEST_GAP)
        paths.append(np.stack([e0, e0 - gap], axis=1))
    return np.stack(paths, axis=1), drift


def with_recovery(paths: Array, lost: Array) -> Array:
    """Section II.C.6: less the part of the years `lost` (sex) to a crisis in the last year that is still lost."""
    return paths - np.outer(np.pad(RECOVERY, (0, paths.shape[1]))[: paths.shape[1]], lost)
