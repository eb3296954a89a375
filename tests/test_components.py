import numpy as np
import pandas as pd
from numpy.testing import assert_allclose

from lexisflow.core.ages import AGES
from lexisflow.core.components import Components, population_at
from lexisflow.fertility.schedules import in_groups, pattern_shares
from lexisflow.migration.patterns import PATTERNS, distribute, settle

NO_FAMILIES = pd.DataFrame(columns=["family", "direction", "sex", "age_start", "age_span", "share"])


def test_a_pattern_of_fertility_keeps_its_groups():
    shares = np.array([0.1, 0.3, 0.3, 0.2, 0.08, 0.02, 0])
    pattern = pd.DataFrame(
        {"year_start": 2000, "year_span": 5, "age_start": range(15, 50, 5), "age_span": 5, "share": shares}
    )
    assert_allclose(in_groups(pattern_shares(pattern, np.array([2001.5]))), [[0, *shares, 0]], atol=1e-12)


def test_the_base_population_is_half_a_year_before_the_first_count():
    counts = 1e6 * np.exp(0.03 * np.array([[0.5], [1.5]]))
    assert_allclose(population_at(np.array([1950.5, 1951.5]), counts, 1950), 1e6, rtol=1e-6)


def test_patterns_keep_the_totals_even_where_emigrants_exceed_their_cohort():
    mx = np.tile(0.002 + 3e-5 * np.exp(0.085 * AGES), (20, 2, 1))
    base, asfr = np.tile(2e4 * np.exp(-AGES / 30), (2, 1)), np.tile(0.1 * (abs(AGES - 30) < 15), (20, 1))
    closed, totals = Components(base, asfr, np.full(20, 1.05), 0 * mx), np.repeat([3_000.0, -60_000.0], 10)
    flows = np.stack([distribute(totals, name, NO_FAMILIES, closed.project(mx).population[1:]) for name in PATTERNS])
    assert_allclose(flows.sum(axis=(2, 3)), np.tile(totals, (4, 1)))
    result = settle(Components(base, asfr, closed.srb, flows[1]), mx)
    assert result.emigration_cut.sum() > 1000 and result.population.min() >= 0
    assert_allclose(result.net_migration.sum(axis=(1, 2)), totals, atol=1e-5)


def test_model_patterns_match_demotools(shared):
    folder = shared / "reference/demotools_migration"
    table = pd.read_csv(folder / "un_families_table.csv")
    names = {"Family": "family", "Male Labor": "male_labour", "Female Labor": "female_labour"}
    families = table.assign(
        family=table.family.map(names),
        direction=np.where(table.mig_sign == "Emigration", "out", "in"),
        sex=table.sex.str.lower(),
        age_start=table.age,
        age_span=1,
        share=table.prop.abs(),
    )
    cases = pd.read_csv(folder / "mig_un_fam_out.csv").groupby(["NM", "family"])
    assert len(cases) >= 6
    for (total, family), expected in cases:
        ours = distribute(np.array([float(total)]), names[family], families, np.full((1, 2, 131), 1e6))[0]
        theirs = expected.sort_values(["sex", "age"]).nm.to_numpy().reshape(2, -1)
        # We taper the ages above 70, and so give the younger ones a little more of the total.
        scale = ours[:, :71].sum() / theirs[:, :71].sum()
        assert 1 <= scale < 1.05
        assert_allclose(ours[:, :71], scale * theirs[:, :71], rtol=1e-6)
