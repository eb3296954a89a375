"""All that a country's reconstruction needs besides its mortality, and its solution by the method chosen."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lexisflow.core.ages import Array
from lexisflow.core.ccmpp import populations
from lexisflow.core.components import Components
from lexisflow.core.fields import below, prefixed
from lexisflow.migration.balancing import balance
from lexisflow.migration.benchmarks import AGE_SDS, REGISTER_SD, Benchmark
from lexisflow.migration.prior import Totals, rate_correlation
from lexisflow.migration.reconstruction import Directions, Reconstruction, rate_directions, reconstruct
from lexisflow.migration.residual import gap_to, meet_benchmark

GRADES = list(AGE_SDS)
METHODS = ("auto", "totals", "residual", "bayesian")
# The share of the SD of migration that each of `PATTERNS` has.
PATTERN_SDS = np.array([0.65, 0.4, 0.3, 0.55])
# The SDs of the share of a known total that belongs to another pattern, and of the previous revision's error in it.
REMIX_SD, TOTAL_SD, ERA_YEARS = 0.4, 0.3, 25
# A residual is taken for migration if it is at most this many times the fitted, or the usual, migration of its years.
MOST_RESIDUAL = 3
HEAVY_MIGRATION = 0.15  # of the population between two censuses, from which it outweighs the errors of a fair one
LEAST_RATE = 0.001  # of migration, below which the errors of even a good census outweigh it
RECENT_YEARS = 10
LONGEST_RESIDUAL = 15  # years before a benchmark


def migration_directions(totals: Totals, shares: Array, usual_counts: Array) -> dict[str, Array]:
    """The fields of `Directions` for migration. `shares` (pattern, year, sex, age) are the patterns that may be used,
    first that of the known totals, and `usual_counts` (year) the SD of net migrants."""
    patterns, years = shares.shape[:2]
    free, era = ~totals.given, np.arange(years) // ERA_YEARS
    spells = [totals.others * (era == e) * (np.sign(totals.others) == sign) for e in np.unique(era) for sign in (-1, 1)]
    sds = PATTERN_SDS if patterns > 1 else np.ones(1)
    rows = [(sd * path * usual_counts * free, p, True) for p, sd in enumerate(sds) for path in rate_directions(years)]
    rows += [(TOTAL_SD * spell * free, 0, False) for spell in spells]
    rows += [(REMIX_SD * spell, patterns + p - 1, False) for p in range(1, patterns) for spell in spells]
    rows = [row for row in rows if row[0].any()]
    return {
        "totals": np.reshape([row[0] for row in rows], (-1, years)),
        "shares": np.concatenate([shares, shares[1:] - shares[0]]),
        "pattern": np.array([row[1] for row in rows], dtype=int),
        "scaled": np.array([row[2] for row in rows], dtype=bool),
    }


@dataclass(frozen=True)
class Solution:
    """`by_age` marks the years whose migration is a residual by age, and `refused` the benchmarks too far off."""

    fit: Reconstruction
    by_age: Array
    refused: list[float]


@dataclass(frozen=True)
class Problem:
    """`known` holds the priors. `free` marks the years whose net migration may be changed, and `usual` is the SD of
    its rate. `tfr_rest` (year) is the SD of log TFR that the directions leave out."""

    known: Components
    directions: Directions
    benchmarks: Sequence[Benchmark]
    free: Array
    usual: float
    tfr_rest: Array
    method: str

    def to_arrays(self) -> dict[str, Any]:
        arrays = prefixed(known=self.known, directions=self.directions)
        facts = [(b.time, GRADES.index(b.grade), b.own_sd, b.shared_sd, b.single_ages) for b in self.benchmarks]
        arrays |= {"benchmarks": np.reshape(facts, (-1, 5)), "counts": [b.counts for b in self.benchmarks]}
        return arrays | {
            "free": self.free,
            "usual": self.usual,
            "tfr_rest": self.tfr_rest,
            "method": METHODS.index(self.method),
        }

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Array]) -> "Problem":
        directions = below(arrays, "directions")
        directions |= {"pattern": directions["pattern"].astype(int), "scaled": directions["scaled"] > 0}
        benchmarks = [
            Benchmark(time, counts, GRADES[int(grade)], own, shared, bool(single))
            for (time, grade, own, shared, single), counts in zip(arrays["benchmarks"], arrays["counts"], strict=True)
        ]
        rest = arrays["free"] > 0, float(arrays["usual"]), arrays["tfr_rest"], METHODS[int(arrays["method"])]
        return cls(Components(**below(arrays, "known")), Directions(**directions), benchmarks, *rest)

    def solve(self, sx: Array) -> Solution:
        """After the last benchmark, the fitted migration of the years before it fades as its prior says.

        Emigration also shrinks with the population, or it would empty a small island.
        """
        solution, smooth = self._fitted(sx)
        at, first = solution.fit.components, int(np.ceil(max((b.time for b in self.benchmarks), default=len(sx))))
        if first >= len(sx):
            return solution
        recent = (smooth - self.known.migration)[max(first - RECENT_YEARS, 0) : max(first, 1)].mean(axis=0)
        fading = rate_correlation(len(sx) + RECENT_YEARS)[0, RECENT_YEARS // 2 :]
        migration, people = at.migration.copy(), at.populations(sx)[first]
        before = people.sum() + 1e-9
        for t in range(first, len(sx)):
            shrunk = min(people.sum() / before, 1) if recent.sum() < 0 else 1
            migration[t] = self.known.migration[t] + recent * fading[t - first] * shrunk * self.free[t]
            now = slice(t, t + 1)
            people = populations(people, sx[now], at.asfr[now], at.srb[now], migration[now])[1]
        return replace(solution, fit=replace(solution.fit, components=replace(at, migration=migration)))

    def _fitted(self, sx: Array) -> tuple[Solution, Array]:
        """Totals with model patterns first; then, by the method, residuals at good benchmarks or GBD's surface.

        Also gives the migration without residuals, which is the part that can be carried on.
        """
        fit = reconstruct(self.known, sx, self.directions, self.benchmarks, self.usual)
        components, years, refused = fit.components, np.arange(len(sx)), []
        by_age = np.zeros(len(sx), dtype=bool)
        if self.method == "bayesian" and self.benchmarks:
            # GBD holds fertility fixed. The totals' fit only tells how sure the result is.
            found = balance(self.known, sx, self.benchmarks, 0.1 * bool(len(self.directions.base)), self.free)
            return Solution(
                replace(fit, components=found.components, converged=found.converged), self.free, []
            ), found.components.migration
        last, fitted = -np.inf, components.populations(sx)
        for benchmark in sorted((b for b in self.benchmarks if b.grade != "previous"), key=lambda b: b.time):
            end = round(benchmark.time)
            pace, last = self.free * (years >= max(last, end - LONGEST_RESIDUAL)) * (years < end) * 1.0, end
            if self.method == "auto" and benchmark.own_sd > REGISTER_SD:
                # The census gives the ages. Its total is unsure, and the fit to all benchmarks knows that better.
                level = benchmark.seen_in(fitted).sum() / benchmark.counts.sum()
                benchmark = replace(benchmark, counts=benchmark.counts * level)
            gross = np.abs(gap_to(benchmark, components.populations(sx))).sum() / benchmark.counts.sum()
            moved = np.abs(fit.components.migration.sum(axis=(1, 2))) @ pace / benchmark.counts.sum()
            likely = max(self.usual * pace.sum(), moved)
            suited = benchmark.grade == "good" or (benchmark.grade == "fair" and likely > HEAVY_MIGRATION)
            if not pace.any() or self.method == "totals" or not (suited or self.method == "residual"):
                continue
            if (
                self.method == "auto"
                and (gross > MOST_RESIDUAL * likely or likely < LEAST_RATE * pace.sum())
                and benchmark.own_sd > REGISTER_SD
            ):
                refused.append(benchmark.time)
            else:
                components, by_age = meet_benchmark(components, sx, benchmark, pace), by_age | (pace > 0)
        return Solution(replace(fit, components=components), by_age, refused), fit.components.migration
