import sys

import pytest

from pumpdb.core.bundled import APP
from tests.dashboard.support import build, odd_town, town

# As `streamlit run` does, and AppTest does not.
sys.path.insert(0, str(APP))


@pytest.fixture(scope="session")
def stocked(tmp_path_factory):
    """A warehouse that no test changes."""
    folder = tmp_path_factory.mktemp("dashboard")
    profiles = [{"name": "base"}, {"name": "summer", "demand_scale": 1.04}]
    short = {"horizon": {"hours": 4}}
    scenarios = [
        town(profiles=profiles),
        town("capped", store={"within_percent": 3}),
        town("hopeless", **short, limits={"min_pressure": {"55": 500}}),
        odd_town(folder),
    ]
    build(scenarios, folder / "warehouse")
    return folder / "warehouse"


@pytest.fixture(autouse=True)
def root(request, tmp_path, monkeypatch):
    """The stocked warehouse, or for a test that asks for `empty` one that does not exist yet."""
    path = tmp_path / "new warehouse" if "empty" in request.fixturenames else request.getfixturevalue("stocked")
    monkeypatch.setenv("PUMPDB_WAREHOUSE", str(path))
    return path


@pytest.fixture
def empty(root):
    return root
