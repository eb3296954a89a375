"""The children that a census should have found, from its women, fertility and mortality (DemoTools' basepop_five)."""

import numpy as np

from lexisflow.core.ages import Array

YEARS_BEFORE = np.array([0.5, 2.5, 7.5])


def expected_children(women: Array, lived: Array, asfr: Array, srb: float) -> Array:
    """Children (sex, ages 0, 1-4 and 5-9), from `women` in five-year groups from age 0 to 59 or above.

    `lived` (date, sex, abridged group) are person-years per birth, and `asfr` (date, group) the rates at 15-19 to
    45-49, both at `YEARS_BEFORE` the census.
    """
    fives = np.concatenate([lived[..., :2].sum(axis=-1, keepdims=True), lived[..., 2:13]], axis=-1)
    five_before = women[1:12] * fives[1, 0, :11] / fives[1, 0, 1:]
    ten_before = five_before[1:] * fives[2, 0, :10] / fives[2, 0, 1:11]
    now, five, ten = (counts[3:10] for counts in (women, five_before, ten_before))
    births = (asfr * [0.9 * now + 0.1 * five, (now + five) / 2, (five + ten) / 2]).sum(axis=1)
    infants = births[0] * lived[0, :, 0]
    young = births[1] * fives[1, :, 0] - infants
    older = births[2] * fives[2, :, 0] * fives[1, :, 1] / fives[1, :, 0]
    return np.stack([infants, young, older], axis=1) * np.array([[1], [srb]]) / (1 + srb)
