"""Pools of the small town, held against its full build."""

import json
import shutil

import pytest

import pumpdb
from pumpdb.batch import pooling
from pumpdb.core.bundled import SCENARIOS
from pumpdb.search.optimise import pool as optimiser
from pumpdb.store.lifecycle.published import find_manifest
from tests.batch.support import cli, flip_a_byte, profiles, sql, stray_files, write_scenario

pytestmark = pytest.mark.usefixtures("quick", "short_waves")

POOL = '[search]\nmethod = "optimise"\nminutes = 0.01\n'


@pytest.fixture
def short_waves(monkeypatch):
    monkeypatch.setattr(pooling, "LEAST_WAVE_SECONDS", 0.05)


@pytest.fixture
def explored(monkeypatch):
    """The arguments of each call of the optimiser."""
    calls, explore = [], optimiser.explore

    def noted(problem, engine, **arguments):
        calls.append({"profile": problem.profile.name, **arguments})
        return explore(problem, engine, **arguments)

    monkeypatch.setattr(optimiser, "explore", noted)
    return calls


def costs(root, profile="base", scenario="town"):
    rows = sql(root, f"SELECT schedule, cost FROM schedules WHERE scenario = '{scenario}' AND profile = '{profile}'")
    assert len(dict(rows)) == len(rows), "a schedule is stored twice"
    return dict(rows)


def statuses(*arguments, **options):
    return [result.status for result in pumpdb.build(*arguments, **{"workers": 2} | options)]


def test_a_pool_is_part_of_the_full_build_and_says_that_it_is_a_pool(tmp_path, root, explored):
    town, whole = write_scenario(tmp_path, more=POOL.replace("0.01", "0.03")), write_scenario(tmp_path, "whole")
    result = cli("build", town, whole, "--warehouse", root, "--workers", 2, "--seed", 7)
    assert (result.exit_code, "built a pool of" in result.stderr) == (0, True)
    pool, every = costs(root), costs(root, scenario="whole")
    assert len(pool) > 20
    assert pool == pytest.approx({schedule: every[schedule] for schedule in pool}, abs=0.01)
    assert min(pool.values()) == pytest.approx(min(every.values()), rel=0.02)
    assert {call["share"] for call in explored} == {(0, 2), (1, 2)}
    assert len({call["seed"] for call in explored}) == len(explored)
    assert sql(root, "SELECT scenario, complete FROM builds ORDER BY 1") == [("town", False), ("whole", True)]
    assert find_manifest(root, "town").pool.seed == 7
    assert [one.status for one in pumpdb.list_builds(warehouse=root)] == ["pool", "complete"]
    assert "not every schedule" in cli("list", "--warehouse", root).stderr
    verified = pumpdb.verify("town", warehouse=root, sample=20)[0]
    assert (verified.ok, verified.disagreements, verified.dropped) == (True, 0, ())
    explored.clear()
    assert (statuses(town, warehouse=root), explored) == (["unchanged"], [])


def test_a_longer_or_a_forced_run_keeps_every_row_and_starts_from_them(tmp_path, root, explored):
    pumpdb.build(write_scenario(tmp_path, more=POOL), warehouse=root, workers=1)
    first, seeds = costs(root), {call["seed"] for call in explored}
    longer = write_scenario(tmp_path, more=POOL.replace("0.01", "0.012"))
    for options in ({}, {"force": True}):
        explored.clear()
        spent = find_manifest(root, "town").pool.seconds
        assert statuses(longer, warehouse=root, workers=1, **options) == ["built"]
        assert costs(root).items() >= first.items()
        assert len(explored[0]["known"]) >= len(first)
        assert seeds.isdisjoint(call["seed"] for call in explored)
        assert find_manifest(root, "town").pool.seconds > spent
    assert not stray_files(root)


def test_under_a_new_tariff_the_last_pool_is_judged_again(tmp_path, root):
    pumpdb.build(write_scenario(tmp_path, more=POOL), warehouse=root, workers=1)
    before = costs(root)
    dearer = write_scenario(tmp_path, more=f"{POOL}[tariff]\nprices = [3, 1, 1, 1, 1, 1, 1, 1]")
    pumpdb.build(dearer, warehouse=root, workers=1)
    after, cheapest = costs(root), min(before, key=before.get)
    assert after[cheapest] == pytest.approx(pumpdb.explain(dearer, cheapest).cost, abs=0.01)
    assert after[cheapest] > 2 * before[cheapest]


def test_a_time_limit_keeps_the_finished_waves_for_the_next_run(tmp_path, root, explored):
    town = write_scenario(tmp_path, more=POOL.replace("0.01", "0.03"))
    (stopped,) = pumpdb.build(town, warehouse=root, workers=2, time_limit_seconds=0.001)
    assert (stopped.status, len(explored)) == ("stopped", 2)
    assert [one.status for one in pumpdb.list_builds(warehouse=root)] == ["unfinished"]
    (built,) = pumpdb.build(town, warehouse=root, workers=1)
    assert (built.status, explored[-1]["share"]) == ("built", (0, 1))
    assert explored[2]["seconds"] < 1.8
    assert not stray_files(root)


def test_profiles_try_each_others_schedules_once(tmp_path, root, explored, monkeypatch):
    monkeypatch.setattr(pooling, "_LEAST_TRIAL_SECONDS", 600)
    days = profiles(low=0.95, high=1.05)
    town, whole = write_scenario(tmp_path, more=POOL + days), write_scenario(tmp_path, "whole", more=days)
    pumpdb.build(whole, warehouse=root)
    for options in ({"profiles": "low"}, {}, {"profiles": "high", "force": True}, {}):
        results = pumpdb.build(town, warehouse=root, workers=1, **options)
    assert [(one.status, one.rows) for one in results] == [("unchanged", len(costs(root, x))) for x in ("low", "high")]
    offered = costs(root, "low").keys() | costs(root, "high").keys()
    for name in ("low", "high"):
        assert costs(root, name).keys() == offered & costs(root, name, "whole").keys()
    assert pumpdb.Warehouse(root).best("town", ["low", "high"])
    version = pumpdb.Warehouse(root).version()
    assert statuses(town, warehouse=root) == ["unchanged", "unchanged"]
    assert pumpdb.Warehouse(root).version() == version


def test_a_pool_that_found_nothing_does_not_say_that_none_exists(tmp_path, root, monkeypatch):
    monkeypatch.setattr(pooling, "LEAST_FRUITLESS_SECONDS", 1.5)
    (result,) = pumpdb.build(write_scenario(tmp_path, pressure=400, more=POOL), warehouse=root, workers=1)
    assert (result.status, result.rows) == ("built", 0)
    assert "not found in the time" in result.message
    assert find_manifest(root, "town").pool.seconds >= 1.5
    assert "55" in find_manifest(root, "town").pool.nearest
    answer = cli("best", "town", "--warehouse", root)
    assert answer.exit_code == 3
    assert "not found in the time" in answer.stderr
    assert "has no feasible" not in answer.stderr


def test_a_damaged_pool_is_built_again_and_a_ceiling_cuts_one(tmp_path, root):
    town = write_scenario(tmp_path, more=f"{POOL}[store]\nwithin_percent = 30")
    pumpdb.build(town, warehouse=root, workers=1)
    flip_a_byte(next(root.rglob("*.parquet")))
    assert statuses(town, warehouse=root, workers=1) == ["repaired"]
    kept, ceiling = costs(root).values(), find_manifest(root, "town").ceiling
    assert max(kept) <= ceiling == pytest.approx(1.3 * min(kept), abs=1e-3)


def test_auto_enumerates_what_fits_and_optimises_the_rest(tmp_path, root):
    town = write_scenario(tmp_path, more=POOL.replace("optimise", "auto"))
    assert [pumpdb.check(town, warehouse=root, max_rows=most)[0].method for most in (10, 1e9)] == [
        "optimise",
        "enumerate",
    ]
    assert "a pool" in cli("check", town, "--warehouse", root, "--max-rows", 10).stdout
    result = cli("build", town, "--warehouse", root, "--max-rows", 10, "--workers", 1, "--format", "json")
    assert (result.exit_code, json.loads(result.stdout)[0]["pool"]) == (0, True)
    assert "an enumeration is too big" in result.stderr
    pumpdb.build(town, warehouse=root, force=True)
    assert find_manifest(root, "town").complete


def test_a_city_is_sized_at_once_and_its_refusal_names_the_remedy(tmp_path, root):
    text = (SCENARIOS / "net6.toml").read_text(encoding="utf-8")
    city = shutil.copy(SCENARIOS / "net6.toml", tmp_path / "city.toml")
    city.write_text(text.replace('method = "optimise"', 'method = "auto"'), encoding="utf-8")
    (sizing,) = pumpdb.check(city, warehouse=root)
    assert (sizing.method, sizing.fits, sizing.seconds) == ("optimise", True, 600)
    city.write_text(text.replace('method = "optimise"', 'method = "enumerate"'), encoding="utf-8")
    assert "would be refused" in cli("check", city, "--warehouse", root).stdout
    (result,) = pumpdb.build(city, warehouse=root, keep_going=True)
    assert result.status == "refused"
    assert 'method = "optimise"' in result.message
    assert not root.exists()
