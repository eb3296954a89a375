import os

import pytest
from hypothesis import settings

from lexisflow.simulation.revision import simulate_revision
from lexisflow.sources.example import example_world
from lexisflow.tables.inputs import default_crisis_patterns
from running import ROOT, Project, write_tables

settings.register_profile("seeded", derandomize=True, max_examples=40, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Tests that share a costly run stay in one process."""
    for item in items:
        for name in [name for name in ("example", "ensemble", "hostile") if name in item.fixturenames][:1]:
            item.add_marker(pytest.mark.xdist_group(name))


def unavailable(reason):
    """Skip with the reason on a developer's machine; in CI nothing may be skipped."""
    if os.environ.get("CI"):
        pytest.fail(reason)
    pytest.skip(reason)


@pytest.fixture(scope="session")
def shared():
    folder = ROOT.parent / "shared"
    if not (folder / "reference").is_dir():
        unavailable("needs the third-party data in ../shared")
    return folder


@pytest.fixture(scope="session")
def example(tmp_path_factory):
    """The example revision, built as `make run` builds it."""
    project = Project(tmp_path_factory.mktemp("example"), {})
    project.output = project.run(cores=2)
    return project


@pytest.fixture(scope="session")
def three_countries():
    """Simulated input tables for a country with registration, one with surveys, and one with HIV and a genocide."""
    world, situations = example_world()
    world = {name: table[table.country.isin(["SWE", "MEX", "RWA"])] for name, table in world.items()}
    tables = simulate_revision(world, default_crisis_patterns(), 7, situations)
    return {name: table.reset_index(drop=True) for name, table in tables.items() if not name.startswith("truth")}


@pytest.fixture(scope="session")
def finished(tmp_path_factory, three_countries):
    """The estimates of the three countries. Tests that change anything take a copy."""
    project = Project(
        tmp_path_factory.mktemp("finished"),
        {"inputs": "inputs", "crvs": {"simulations": 200}, "projections": {"trajectories": 100}}
        | {"years": {"last_projection": 2060}, "uncertainty": {"draws": 100}},
    )
    write_tables(project.inputs, three_countries)
    project.run("estimates")
    return project


@pytest.fixture
def project(finished, tmp_path):
    return finished.copy(tmp_path / "project")
