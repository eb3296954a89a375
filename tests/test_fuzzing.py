"""A seeded sample of the search in `fuzzing.py`."""

import pytest

from fuzzing import attempt


@pytest.mark.parametrize(("target", "cases"), [("cells", 50), ("tables", 12), ("producers", 60), ("settings", 30)])
def test_damaged_input_is_read_or_refused(request, target, cases):
    if target == "producers":
        request.getfixturevalue("shared")
    crashes = {}
    for seed in range(cases):
        try:
            attempt(target, seed)
        except Exception as error:
            crashes[seed] = repr(error)
    assert crashes == {}
