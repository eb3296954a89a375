from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from lexisflow.core.ages import AGES, sum_groups
from lexisflow.core.ccmpp import populations
from lexisflow.core.series import mid_year
from lexisflow.migration.balancing import MIGRANT_AGES, derivatives
from lexisflow.migration.benchmarks import Benchmark
from lexisflow.migration.patterns import PATTERNS, migrant_shares
from lexisflow.migration.prior import Totals, prior_totals
from lexisflow.migration.problem import Problem, migration_directions
from lexisflow.migration.reconstruction import Directions, base_directions
from lexisflow.migration.residual import accumulate, by_cohort, previous_migration, stock_residual
from lexisflow.migration.uncertainty import population_draws
from lexisflow.migration.world import Leeway, world_pull
from running import write_tables
from schedules import COUNTRY, SX

YEARS = np.arange(40)
CLOSED = COUNTRY.populations(SX)
SIZE = CLOSED.sum(axis=(1, 2))[:-1]
NO_FAMILIES = pd.DataFrame(columns=["family", "direction", "sex", "age_start", "age_span", "share"])
SHARES = np.stack([migrant_shares(np.ones(40), name, NO_FAMILIES, CLOSED[1:]) for name in PATTERNS])
# Workers come for twenty years, and then people of all ages leave.
TRUE = replace(
    COUNTRY, migration=SIZE[:, None, None] * np.where(YEARS[:, None, None] < 20, 0.008 * SHARES[1], -0.004 * SHARES[3])
)
TIMES = [5.5, 15.25, 25.0, 35.5]


def benchmarks_of(truth, grade="good", sd=0.003):
    people = truth.populations(SX)
    return [
        Benchmark(t, Benchmark(t, people[0], grade, sd).seen_in(people), grade, sd, single_ages=True) for t in TIMES
    ]


def problem(benchmarks, method, given=None):
    totals = Totals(np.zeros(40), np.zeros(40), np.zeros(40, dtype=bool) if given is None else given)
    moves = migration_directions(totals, SHARES, 0.005 * SIZE)
    directions = Directions(base_directions(0.05, 0.03), np.full((1, 40), 0.01), **moves, fits_fertility=True)
    known = replace(COUNTRY, base=1.03 * COUNTRY.base)
    return Problem.from_arrays(
        {
            k: np.asarray(v, dtype=float)
            for k, v in Problem(known, directions, benchmarks, ~totals.given, 0.005, np.zeros(40), method)
            .to_arrays()
            .items()
        }
    )


@pytest.mark.parametrize("name", ["five", "single"])
def test_the_stock_residual_matches_demotools(shared, name):
    folder = shared / "reference/demotools_migration"
    given, expected = (pd.read_csv(next(folder.glob(f"resid_{name}_{part}.csv*"))) for part in ("in", "out"))

    def cube(rows, prefix):
        return np.stack(
            [rows.pivot(index="year", columns="age", values=f"{prefix}_{sex}").dropna(how="all") for sex in "fm"],
            axis=1,
        )

    people, sx, srb = (
        cube(given, "pop"),
        cube(given, "sr"),
        pd.read_csv(folder / f"resid_{name}_srb.csv").srb.to_numpy(),
    )
    years = len(people) - 1
    asfr = given.pivot(index="year", columns="age", values="asfr").fillna(0).to_numpy()[:years]
    births = (5 if name == "five" else 1) * (asfr * mid_year(people[:, 0])).sum(axis=1) / (1 + srb[:years])
    ours = stock_residual(people, sx[:years], births[:, None] * np.stack([np.ones(years), srb[:years]], axis=1))
    assert_allclose(ours, cube(expected, "stock"), rtol=1e-6, atol=1e-6)


def test_cohort_interpolation_agrees_with_demotools(shared):
    """For the cohorts that both censuses count: DemoTools overstates infants."""
    folder = shared / "reference/demotools_interp_coh"
    out, ratios = (
        pd.read_csv(folder / "out.csv").groupby("case"),
        pd.read_csv(folder / "survival_ratios.csv.gz").groupby("case"),
    )
    for case, rows in pd.read_csv(folder / "in_censuses.csv").groupby("case"):
        (first, last), px = (
            rows[["date1", "date2"]].iloc[0],
            ratios.get_group(case).pivot(index="year", columns="age", values="px").to_numpy(),
        )
        # By age on the 1 January that ends each census's year.
        people = [by_cohort(rows.c1.to_numpy(float), first % 1 - 1)]
        for t, survival in enumerate(np.sqrt(px * np.roll(px, -1, axis=1))):
            people.append((np.roll(people[-1], 1) if t else people[-1]) * np.roll(survival, 1))
        pace = np.diff([first, *range(int(first) + 1, int(last) + 1), last])
        gap = by_cohort(rows.c2.to_numpy(float), last % 1 - 1) - people[-1]
        ours = (np.array(people) + accumulate(gap, pace))[1:-1]
        theirs = out.get_group(case).pivot(index="year", columns="age", values="pop").to_numpy()
        assert_allclose(ours[:, 13:80], theirs[:, 13:80], rtol=0.005, err_msg=case)


@pytest.mark.parametrize("method", ["totals", "auto", "residual", "bayesian"])
def test_each_method_recovers_the_population_and_its_migration(method):
    solution = problem(benchmarks_of(TRUE), method).solve(SX)
    found, true = solution.fit.components.populations(SX), TRUE.populations(SX)
    assert solution.fit.converged and solution.by_age.any() == (method != "totals")
    assert_allclose(found.sum(axis=(1, 2))[5:36], true.sum(axis=(1, 2))[5:36], rtol=0.02)
    assert_allclose(
        *(sum_groups(people[35], AGES[:76:5]) for people in (found, true)), rtol=0.05 if method == "totals" else 0.015
    )
    assert_allclose(
        solution.fit.components.migration[6:15].sum(axis=(0, 2)), TRUE.migration[6:15].sum(axis=(0, 2)), rtol=0.25
    )


def test_residuals_reproduce_a_benchmark_that_no_pattern_could():
    odd = np.zeros_like(SX)
    odd[16:25, 0, 60:70], odd[16:25, 1, 8:12] = 1500, -2000
    benchmarks = benchmarks_of(replace(TRUE, migration=TRUE.migration + odd))
    people = problem(benchmarks, "residual").solve(SX).fit.components.populations(SX)
    assert_allclose(people[25, :, :80], benchmarks[2].counts[:, :80], rtol=1e-4)


def test_an_exodus_before_the_last_census_does_not_empty_the_country():
    falling = [Benchmark(t, CLOSED[int(t)] * share, "good", 0.003) for t, share in ((0.0, 1), (5.0, 0.6), (10.0, 0.2))]
    assert problem(falling, "auto").solve(SX).fit.components.populations(SX)[-1].sum() > 0.001 * SIZE[0]


def test_errors_of_age_are_not_turned_into_migrants():
    benchmarks = benchmarks_of(COUNTRY)
    benchmarks[2] = replace(benchmarks[2], counts=benchmarks[2].counts * (1 + 0.3 * (-1) ** (AGES // 5)))
    solution = problem(benchmarks, "auto").solve(SX)
    assert solution.refused == [25.0] and not solution.by_age[15:25].any()


@pytest.mark.parametrize("method", ["auto", "bayesian"])
def test_given_years_keep_their_migration(method):
    given = (YEARS >= 10) & (YEARS < 18)
    assert not problem(benchmarks_of(TRUE), method, given).solve(SX).fit.components.migration[given].any()


def test_the_analytic_derivatives_equal_differences():
    rng, benchmarks = np.random.default_rng(0), benchmarks_of(TRUE)
    rate = rng.normal(0, 0.01, SX.shape) * (AGES < MIGRANT_AGES)
    d_base, d_rate = rng.normal(size=(2, 131)), rng.normal(0, 1e-5, SX.shape) * (AGES < MIGRANT_AGES)
    known = replace(TRUE, migration=np.maximum(TRUE.migration, 0))

    def run(step):
        return populations(known.base + step * d_base, SX, known.asfr, known.srb, known.migration, rate + step * d_rate)

    by_base, by_rate = derivatives(known, SX, rate, run(0), benchmarks)
    d_base *= AGES < 100
    expected = np.concatenate([b.groups_in(run(1) - run(-1)) / 2 for b in benchmarks])
    assert_allclose(
        np.tensordot(by_base, d_base, 2) + np.tensordot(by_rate, d_rate[..., :MIGRANT_AGES], 3),
        expected,
        rtol=1e-6,
        atol=1e-6,
    )


def test_intervals_cover_worlds_drawn_from_the_prior():
    rng, blank, covered = np.random.default_rng(0), problem([], "totals"), []
    for _ in range(30):
        truth = blank.directions.moved(blank.known, rng.normal(size=blank.directions.parts[2].stop))
        noisy = [replace(b, counts=b.counts * rng.lognormal(0, 0.01)) for b in benchmarks_of(truth, "fair", 0.01)]
        posed = replace(blank, benchmarks=noisy)
        fit = posed.solve(SX).fit
        draws = population_draws(posed, fit.components, SX, fit.scale, np.ones((40, 2, 8, 100), np.float32), rng)[0]
        low, high = np.quantile(draws.sum(axis=(1, 2)), [0.1, 0.9], axis=-1)
        true = truth.populations(SX).sum(axis=(1, 2))
        covered.append((low < true) & (true < high))
    assert 0.72 < np.mean(covered) < 0.93


def test_the_world_balances_by_uncertainty_and_keeps_to_the_censuses():
    posed = [problem(benchmarks_of(TRUE, sd=0.002), "totals"), problem([], "totals")]
    fits = [one.solve(SX).fit for one in posed]
    leeways = [Leeway.of(one.directions, fit.covariance, np.zeros(40)) for one, fit in zip(posed, fits, strict=True)]
    before = np.array([fit.components.migration.sum(axis=(1, 2)) for fit in fits])
    pull = world_pull(before.sum(axis=0), sum(leeway.covariance for leeway in leeways))
    after = [
        leeway.shifted(fit.components, one.directions, pull, CLOSED[1:])
        for one, fit, leeway in zip(posed, fits, leeways, strict=True)
    ]
    assert_allclose(sum(one.migration.sum(axis=(1, 2)) for one in after), 0, atol=1e-5)
    assert_allclose(after[0].populations(SX)[25].sum(), posed[0].benchmarks[2].counts.sum(), rtol=0.003)


def test_the_previous_revisions_ages_of_migration_are_recovered():
    model = TRUE.migration.sum(axis=(1, 2), keepdims=True) * SHARES[0]
    found = previous_migration(model, mid_year(TRUE.populations(SX)), SX, 0.005)
    assert_allclose(found.sum(axis=(1, 2)), model.sum(axis=(1, 2)))
    assert np.abs(found - TRUE.migration).sum() < 0.4 * np.abs(model - TRUE.migration).sum()


def test_flows_and_refugees_make_the_prior():
    stocks = pd.DataFrame({"year": [2000, 2001, 2003], "hosted": [0, 900, 100], "abroad": [50, np.nan, 50]})
    flows = pd.DataFrame({"year": [2003], "net_migration": [-100.0]})
    totals = prior_totals(np.array([10, 1000, 20, 5.0]), flows, stocks, np.arange(2000, 2004))
    assert_allclose(
        [totals.refugees, totals.others, totals.given], [[0, 900, -400, -400], [10, 100, 20, 300], [0, 0, 0, 1]]
    )


def test_countries_run_from_their_own_data_and_a_partial_census_is_set_aside(project, finished):
    for path in (project.inputs / "previous").iterdir():
        path.unlink()
    project.edit("child_mortality", lambda rows: rows[rows.country != "SWE"])
    dates = sorted(set(pd.read_csv(project.inputs / "censuses.csv").query("country == 'MEX'").date))
    partial = "country == 'MEX' and date == @dates[3]"
    project.edit(
        "censuses",
        lambda rows: rows.assign(
            population=rows.population * (1 - 0.35 * rows.eval(partial, local_dict={"dates": dates}))
        ),
    )
    settings = pd.DataFrame({"country": ["SWE"], "setting": "migration_method", "value": "bayesian"})
    write_tables(project.inputs, {"settings": settings})
    project.settings["reconstruction"] = {"balance_world": True}
    project.settings["years"] = {"last_projection": 2023}
    project.run()
    censuses = project.read("censuses").query("not used")
    assert list(censuses.date) == [dates[3]] and "from what the other censuses imply" in censuses.reason.iloc[0]
    assert project.read("summary/checks.parquet").text.str.contains(f"{int(dates[3])} is set aside").any()
    assert set(project.read("migration_totals/SWE_both.parquet").method) == {"bayesian"}
    ours, anchored = (
        run.read("summary/indicators.parquet")
        .query("variant == 'medium' and sex == 'both'")
        .set_index(["indicator", "location", "year"])
        .value.sort_index()
        for run in (project, finished)
    )
    assert_allclose(ours["net_migration", "World"], 0, atol=0.01)
    assert (ours["population"] / anchored["population"] - 1).abs().groupby("location").median().max() < 0.04
    assert (ours["e0"] - anchored["e0"]).abs().groupby("location").median().max() < 3
    # Made to balance as a world of three, Mexico loses its emigration and its fertility makes up for that.
    ours, anchored = (
        run.read("total_fertility").set_index(["country", "year"])["median"] for run in (project, finished)
    )
    gaps = (ours / anchored - 1).abs().groupby("country").median()
    assert gaps["SWE"] < 0.01 and gaps.max() < 0.15  # surveys alone leave their common bias unknown
