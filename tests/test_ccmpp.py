import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from lexisflow.core.ages import SEXES
from lexisflow.core.ccmpp import project, step, survival_ratios
from lexisflow.core.life_table import life_table


def load(shared, case):
    folder = shared / "reference/ccmpp"
    ages = int(case[-3:]) + 1

    def cube(frame, column):
        return frame.sort_values(["year", "sex", "age"])[column].to_numpy().reshape(-1, 2, ages)

    rates, out = pd.read_csv(folder / f"{case}_in_rates.csv.gz"), pd.read_csv(folder / f"{case}_out.csv.gz")
    given = {column: cube(rates, column) for column in rates.columns[3:]}
    given["srb"] = pd.read_csv(folder / f"{case}_srb_births.csv").srb.to_numpy()
    return given, {column: cube(out, column) for column in out.columns[3:]}


@pytest.mark.parametrize("case", ["mexico_100", "mexico_130", "kuwait_100", "kuwait_130"])
def test_every_step_matches_ccmppwpp(shared, case):
    given, expected = load(shared, case)
    n = len(given["srb"])
    lx, lived = given["lx"], given["nLx"]
    after = np.append(lx[..., 1:], np.zeros((n, 2, 1)), axis=-1)
    ax = (lived - after) / (lx - after)
    result = step(
        expected["pop_jan1"][:n],
        given["Sx"],
        given["nMx"],
        ax,
        given["asfr"][:, 0],
        given["srb"],
        expected["mig_applied"][:n],
    )
    # Where emigration exceeds a cohort, the package leaves 0.0005 persons and we leave none.
    cut = result.emigration_cut > 0
    assert cut.sum() == (12 if case.startswith("kuwait") else 0)
    assert_allclose(result.population[~cut], expected["pop_jan1"][1:][~cut], rtol=1e-6, atol=1e-9)
    assert (result.population[cut] == 0).all()
    assert_allclose(result.births.sum(axis=1), expected["births"][:n, 0], rtol=1e-6)
    assert_allclose(result.deaths, expected["deaths_age"][:n], rtol=1e-6, atol=1e-9)
    assert_allclose(result.exposure, expected["exposure"][:n], rtol=1e-6, atol=2e-8)


def test_seventy_years_from_rates_alone_match_ccmppwpp(shared):
    given, expected = load(shared, "mexico_130")
    table = life_table(given["nMx"], SEXES)
    result = project(expected["pop_jan1"][0], table, given["asfr"][:, 0], given["srb"], given["mig"])
    assert_allclose(result.population[..., :130], expected["pop_jan1"][..., :130], rtol=1e-6, atol=1e-4)
    assert_allclose(result.deaths[..., :129], expected["deaths_age"][:-1, :, :129], rtol=1e-6, atol=1e-4)


@given(st.integers(0, 10_000), st.sampled_from([0.01, 0.3, 4.0]))
def test_balance_is_exact_and_nobody_is_invented(seed, highest_rate):
    rng = np.random.default_rng(seed)
    mx = rng.uniform(0, highest_rate, (6, 2, 131)) * rng.integers(0, 2, (6, 2, 131))
    mx[..., -1] = 0.7
    asked = rng.normal(0, 150, mx.shape)
    asfr = rng.uniform(0, 0.1, (6, 131))
    result = project(rng.uniform(0, 200, (2, 131)), life_table(mx, SEXES), asfr, np.full(6, 1.05), asked)
    change = np.diff(result.population.sum(axis=-1), axis=0)
    assert_allclose(change, (result.births - result.deaths + result.net_migration).sum(axis=-1), atol=1e-8)
    assert min(result.population.min(), result.deaths.min(), result.exposure.min()) >= 0
    assert result.emigration_cut.sum() > 0
    assert_allclose(result.net_migration - result.emigration_cut, asked, atol=1e-12)


def test_stationary_population_stays_put():
    table = life_table(np.tile(0.0002 * np.exp(0.065 * np.arange(131)), (2, 1)), SEXES)
    asfr = np.zeros(131)
    asfr[20:40] = 200_000 / table.nLx[0, 20:40].sum()
    result = step(table.nLx, survival_ratios(table), table.mx, table.ax, asfr, np.array(1.0), np.zeros((2, 131)))
    assert_allclose(result.population, table.nLx)
    assert_allclose(result.deaths[:, :129], table.dx[:, :129])


def test_a_batch_equals_its_members():
    rng = np.random.default_rng(0)
    base, table = rng.uniform(0, 9, (2, 131)), life_table(rng.uniform(0.01, 0.1, (4, 2, 131)), SEXES)
    asfr, srb, migration = rng.uniform(0, 0.1, (3, 4, 131)), np.full(4, 1.05), rng.normal(size=(4, 2, 131))
    together, alone = project(base, table, asfr, srb, migration), project(base, table, asfr[1], srb, migration)
    assert_allclose(together.population[1], alone.population)
