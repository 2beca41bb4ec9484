import json
import shlex
import shutil
from dataclasses import replace

import numpy as np
import pytest

from pumpdb import Filters, Warehouse
from pumpdb.core.headroom import Headroom
from pumpdb.core.own_day import OwnDay
from pumpdb.query.command import shell_line
from pumpdb.scenario.model import Robust
from pumpdb.store.format.manifest import PoolRecord, write_manifest
from pumpdb.store.lifecycle import published
from pumpdb.store.write.copies import sturdy_rows
from pumpdb.store.write.picks import Stored
from tests.query.conftest import profile_of, publish
from tests.query.plain import rows_of
from tests.query.test_cli import run
from tests.store.synthetic import make_day

DAY = make_day((3,), 6, working_volume=1000.0, demand_charge=0.5)
FOUND = profile_of(DAY, 0)
ROWS = rows_of(FOUND)
ORDER = sorted(ROWS, key=lambda text: (ROWS[text].cost, text))
FRAGILE, STURDY = (Headroom(more_percent=more, less_percent=9.0, searched_percent=20.0) for more in (0.3, 2.0))
CAUTION = "town.inp: a tank has a diameter of 0."


def own_day(kwh=300.0, **changes):
    cost = kwh * sum(DAY.prices) + 0.5 * 80
    plain = {"broken": None, "stored_volume": 0.0, "capacity": 1000.0, "volume_unit": "m³"}
    return OwnDay(cost=cost, period_kwh=(kwh,) * 6, peak_kw=80.0, **plain | changes)


@pytest.fixture(scope="module")
def warehouse(tmp_path_factory):
    root = tmp_path_factory.mktemp("savings")
    headroom = {ORDER[0]: FRAGILE, ORDER[1]: FRAGILE, ORDER[40]: STURDY, ORDER[200]: STURDY}
    publish(root, FOUND, DAY, "town", own_day=own_day(), headroom=headroom, cautions=(CAUTION,))
    broken = own_day(400.0, broken="Tank T is held empty.", stored_volume=500.0)
    others = {"headroom": {ORDER[200]: STURDY}, "own_day": broken, "best_end_volume": 0.0}
    publish(root, FOUND._replace(cost=np.round(FOUND.cost + 1, 4)), DAY, "town", "hot", **others)
    publish(root, FOUND, DAY, "robust", robust=Robust(2.0), headroom={ORDER[0]: FRAGILE})
    publish(root, FOUND, DAY, "it's a pool", "dry day", pool=PoolRecord(60.0))
    return Warehouse(root)


def test_the_saving_is_against_the_own_day_at_the_same_prices(warehouse):
    for prices, own_cost in (
        ({}, own_day().cost),
        ({"tariff": [0.1, 0.3]}, 300 * 1.2 + 40),
        ({"demand_charge": 2}, 300 * sum(DAY.prices) + 160),
    ):
        answer = warehouse.best("town", top=3, **prices)
        assert answer.own_cost == pytest.approx(own_cost)
        assert [one.saving for one in answer] == pytest.approx([own_cost - one.cost for one in answer])
        assert answer[0].saving_percent == pytest.approx(100 * answer[0].saving / own_cost, abs=0.005)
    assert warehouse.best("town", tariff=[-1.0])[0].saving_percent is None
    [row] = json.loads(run(warehouse.path, "best", "robust", "--format", "json").stdout)
    assert row["saving"] is None


def test_over_several_profiles_the_saving_follows_the_ranking(warehouse):
    worst, mean = (warehouse.best("town", ["base", "hot"], rank=rank) for rank in ("worst", "mean"))
    assert worst[0].saving == pytest.approx(own_day(400.0).cost - worst[0].costs["hot"])
    assert mean[0].saving == pytest.approx(own_day(350.0).cost - mean[0].cost)


def test_the_saving_is_qualified_in_answers_and_in_sql(warehouse):
    assert warehouse.best("town").saving_notes == ()
    answer = warehouse.best("town", "hot")
    broken, water = answer.saving_notes
    assert "Tank T is held empty" in broken
    assert "500 m³ less water" in water
    assert {broken, water} <= set(answer.notes)
    query = "SELECT saving, saving_notes, cautions, pool FROM builds WHERE scenario = 'town' ORDER BY profile"
    assert warehouse.sql(query).rows == (
        (warehouse.best("town")[0].saving, [], [CAUTION], False),
        (answer[0].saving, [broken, water], [], False),
    )


def test_cautions_reach_every_answer(warehouse):
    for arguments in (["best", "town"], ["best", "town", "--max-peak-kw", 0], ["tradeoff", "town"]):
        assert f"Warning: {CAUTION}" in run(warehouse.path, *arguments).stderr


def test_a_fragile_answer_is_marked_and_offers_the_cheapest_sturdy_one(warehouse):
    answer = warehouse.best("town", top=3)
    assert [(one.fragile, one.headroom) for one in answer] == [(True, FRAGILE), (True, FRAGILE), (None, None)]
    assert "0.4% higher" in answer.fragility
    assert answer.sturdy == warehouse.find("town", ORDER[40])
    assert f"{ROWS[ORDER[40]].cost - ROWS[ORDER[0]].cost:.2f}" in answer.notes[-1]
    assert [one.schedule for one in warehouse.best("town", sturdy=True, top=5)] == [ORDER[40], ORDER[200]]
    assert warehouse.best("town", sturdy=True)[0] == answer.sturdy
    assert warehouse.best("town", ["base", "hot"]).sturdy.schedule == ORDER[200]
    sturdy = warehouse.best("town", filters=Filters(so_far=ORDER[40]))
    assert (sturdy[0].fragile, sturdy.fragility, sturdy.sturdy) == (False, None, None)
    query = "SELECT schedule FROM headroom JOIN schedules USING (scenario, profile, schedule) WHERE fragile"
    assert set(warehouse.sql(query).column("schedule")) == set(ORDER[:2])


def test_the_offer_meets_the_filters_or_gives_way_to_a_command(warehouse):
    assert ORDER[40][:2] != ORDER[200][:2]
    assert warehouse.best("town", filters=Filters(so_far=ORDER[200][:2])).sturdy.schedule == ORDER[200]
    unmeasured = warehouse.best("town", filters=Filters(so_far=ORDER[2]))
    assert unmeasured.sturdy is None
    assert "may be fragile" in unmeasured.fragility
    assert unmeasured.notes[-1].endswith(f"--profile base --so-far {ORDER[2]} --sturdy")
    result = run(warehouse.path, "best", "town", "--so-far", ORDER[2], "--sturdy")
    assert result.exit_code == 3
    assert f"--so-far {ORDER[2]} --sturdy" in result.stderr


@pytest.mark.parametrize("profile", ["base", ["base", "hot"]])
def test_the_manifests_copies_answer_as_the_parts_do(warehouse, tmp_path, profile):
    copy = Warehouse(shutil.copytree(warehouse.path, tmp_path / "copy"))
    for manifest in published.manifests(copy.path, "town"):
        write_manifest(replace(manifest, sturdy_rows=sturdy_rows(Stored.of(manifest), manifest.headroom)))
    windows = {"max_pumps": {"00:00-24:00": 2}, "max_kwh": {"08:00-20:00": 500}}
    questions = [{}, {"tariff": [0.9, -0.1], "demand_charge": 3}, {"rank": "mean"}, {"filters": Filters(**windows)}]
    questions += [{"filters": Filters(so_far=ORDER[200][:2])}, {"filters": Filters(without_pump="p00")}]
    for question in questions:
        assert copy.best("town", profile, **question) == warehouse.best("town", profile, **question)
    for part in copy.path.glob("data/town*/*/*/*.parquet"):
        part.unlink()
    assert copy.find("town", ORDER[200]) == warehouse.find("town", ORDER[200])


def test_a_robust_build_is_sturdy_but_for_what_was_measured_otherwise(warehouse):
    answer = warehouse.best("robust", top=2)
    assert [one.fragile for one in answer] == [True, False]
    assert answer.sturdy == answer[1]


def test_a_pool_with_no_match_gives_the_command_that_searches(warehouse, tmp_path):
    tariff = tmp_path / "next $day.csv"
    tariff.write_text("0.1\n0.2\n")
    asked = ["--max-starts", "1", "--max-pumps", "17:00-21:00=1", "--max-peak-kw", "0.5", "--without-pump", "p00"]
    asked += ["--tariff", str(tariff), "--per", "kWh", "--demand-charge", "2"]
    result = run(warehouse.path, "best", "it's a pool", *asked)
    assert result.exit_code == 3
    assert "not every feasible schedule" in result.stderr
    assert result.stderr.splitlines()[-1].endswith(
        shell_line(["pumpdb", "solve", "made-up.toml", "--profile", "dry day", *asked])
    )
    assert "pumpdb solve" not in run(warehouse.path, "best", "town", *asked).stderr


def test_commands_are_quoted_for_the_shell():
    words = ["plain-1.toml", "a b&c\\", "$(x)'s", "1,2"]
    assert shlex.split(shell_line(words, windows=False)) == words
    assert shell_line(words, windows=True) == "plain-1.toml \"a b&c\\\\\" '$(x)''s' \"1,2\""


def test_prices_that_change_inside_a_period_are_averaged_and_said_to_be(warehouse, tmp_path):
    (tmp_path / "fine.csv").write_text("0.1\n0.3\n" * 48)
    result = run(warehouse.path, "best", "town", "--tariff", tmp_path / "fine.csv", "--format", "json")
    assert json.loads(result.stdout)[0]["cost"] == pytest.approx(warehouse.best("town", tariff=[0.2])[0].cost)
    assert "mean price was used" in result.stderr
