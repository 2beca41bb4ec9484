from importlib.util import find_spec
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from pumpdb.core.bundled import SCENARIOS
from pumpdb.scenario.load import load_scenario

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")

# What `make quick` runs: some of every stage, in under a minute once the kernels are compiled.
QUICK = [
    Path(__file__).parent / name
    for name in (
        "test_stages.py",
        "test_project.py",
        "scenario/test_load.py",
        "network/test_binding.py",
        "network/test_library.py",
        "hydraulics/epanet/test_engine.py",
        "hydraulics/native/test_maths.py",
        "search/exact/test_brute_force.py",
        "store/test_format1.py",
        "store/test_parts.py",
        "batch/test_verify.py",
        "query/test_answers.py",
        "api/test_explain.py",
    )
]


def pytest_addoption(parser):
    parser.addoption("--quick", action="store_true", help="run only the files that tests/conftest.py lists as quick")


def pytest_configure(config):
    if config.getoption("quick") and (absent := [str(path) for path in QUICK if not path.exists()]):
        raise pytest.UsageError(f"QUICK in tests/conftest.py names what is not there: {', '.join(absent)}")


def pytest_ignore_collect(collection_path, config):
    if config.getoption("quick") and not any(path.is_relative_to(collection_path) for path in QUICK):
        return True
    return None


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call():
    """Where WNTR is not installed, as on Python 3.14, a test that turns out to need it is skipped."""
    try:
        return (yield)
    except Exception as error:
        not_found = isinstance(error, ModuleNotFoundError) and error.name == "wntr"
        if (not_found or "needs WNTR" in str(error)) and find_spec("wntr") is None:
            pytest.skip("WNTR is not installed")
        raise


pytest_runtest_setup = pytest_runtest_call


@pytest.fixture
def load(tmp_path):
    """Load a scenario's text, which follows a line naming Any Town unless it names a network itself."""
    (tmp_path / "town.inp").write_bytes((SCENARIOS / "anytown.inp").read_bytes())

    def load(text, encoding="utf-8"):
        head = "" if "network" in text else 'network = "town.inp"\n'
        (tmp_path / "day.toml").write_bytes((head + text).encode(encoding))
        return load_scenario(tmp_path / "day.toml")

    return load
