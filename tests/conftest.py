import pytest
from hypothesis import HealthCheck, settings

from pumpdb.core.bundled import SCENARIOS
from pumpdb.scenario.load import load_scenario

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture
def load(tmp_path):
    """Load a scenario's text, which follows a line naming Any Town unless it names a network itself."""
    (tmp_path / "town.inp").write_bytes((SCENARIOS / "anytown.inp").read_bytes())

    def load(text, encoding="utf-8"):
        head = "" if "network" in text else 'network = "town.inp"\n'
        (tmp_path / "day.toml").write_bytes((head + text).encode(encoding))
        return load_scenario(tmp_path / "day.toml")

    return load
