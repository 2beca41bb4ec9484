import math

import pytest

import pumpdb
from pumpdb.api import check
from pumpdb.batch import run as building
from pumpdb.search.exact.search import Search
from tests.batch.support import CUT_PLAN, content, hurry, write_scenario


@pytest.fixture(autouse=True)
def several_shards(monkeypatch):
    monkeypatch.setattr(Search, "plan", CUT_PLAN)
    monkeypatch.delenv("PUMPDB_WAREHOUSE", raising=False)


@pytest.fixture(autouse=True)
def no_race_with_the_clock(monkeypatch):
    """Compiling, or a loaded machine, may use up any allowance of seconds."""
    monkeypatch.setattr(building, "GRACE_SECONDS", math.inf)
    monkeypatch.setattr(check, "_CEILING_SECONDS", math.inf)


@pytest.fixture
def quick(monkeypatch):
    hurry(monkeypatch.setattr)


@pytest.fixture
def root(tmp_path):
    return tmp_path / "warehouse"


@pytest.fixture
def town(tmp_path):
    return write_scenario(tmp_path / "inputs")


@pytest.fixture(scope="session")
def uninterrupted(tmp_path_factory):
    """The town as one worker builds it, left alone, in the search's own shards."""
    folder = tmp_path_factory.mktemp("uninterrupted")
    pumpdb.build(write_scenario(folder), warehouse=folder / "warehouse", workers=1)
    rows, *_ = found = content(folder / "warehouse")
    assert len(rows) > 100
    return found


@pytest.fixture
def shards_run(monkeypatch):
    """The index of each shard that this process searches."""
    indices, run = [], Search.run

    def counted(self, plan, shard, *arguments):
        indices.append(shard.index)
        return run(self, plan, shard, *arguments)

    monkeypatch.setattr(Search, "run", counted)
    return indices
