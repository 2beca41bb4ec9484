"""What a build records beside its rows: the own day, cautions, end volumes and headroom."""

from dataclasses import replace

import duckdb
import numpy as np
import pytest

import pumpdb
from pumpdb.batch import job, sturdiness
from pumpdb.hydraulics.choose import make_engine
from pumpdb.hydraulics.epanet.judge import Judge
from pumpdb.network.bind import bind, varied
from pumpdb.scenario.model import Robust
from pumpdb.store.lifecycle.published import find_manifest
from pumpdb.store.write import bands
from pumpdb.store.write.picks import Stored
from tests.batch.support import cli, sql, write_scenario
from tests.networks import all_schedules, generated_problem

pytestmark = pytest.mark.usefixtures("quick")

RANKED = "SELECT schedule, cost, max_starts FROM schedules WHERE scenario = '{}' ORDER BY cost, schedule"


def edit_model(town, old, new):
    model = town.with_name("anytown.inp")
    text = model.read_text(encoding="utf-8")
    assert old in text
    model.write_text(text.replace(old, new), encoding="utf-8")


@pytest.mark.parametrize("unscreened", [1, 10_000], ids=["screened by the engine", "EPANET alone"])
def test_the_sturdy_schedules_are_the_cheapest_of_a_robust_build(tmp_path, root, monkeypatch, unscreened):
    monkeypatch.setattr(job, "HEADROOM_SECONDS", 600)
    monkeypatch.setattr(sturdiness, "MOST_MEASURED", 3)
    monkeypatch.setattr(sturdiness, "_UNSCREENED", unscreened)
    monkeypatch.setattr(bands, "CHEAPEST_BAND_ROWS", 2)
    plain = pumpdb.load_scenario(write_scenario(tmp_path, hours=8))
    pumpdb.build([plain, replace(plain, name="robust", robust=Robust(2.0))], warehouse=root)
    every, robust = sql(root, RANKED.format("town")), sql(root, RANKED.format("robust"))
    wanted = [row for at, row in enumerate(robust) if all(row[2] < cheaper[2] for cheaper in robust[:at])]
    manifest = find_manifest(root, "town")
    assert wanted[0] != every[0]
    assert [(one.schedule, one.cost, one.max_starts) for one in manifest.sturdy] == wanted
    assert all(one.cheapest and not manifest.headroom[one.schedule].fragile for one in manifest.sturdy)
    for row in every[:3]:
        assert manifest.headroom[row[0]].fragile == (row not in robust)
    assert manifest.headroom[every[0][0]].more_percent == pumpdb.stress(plain, every[0][0]).demand_headroom_percent
    assert find_manifest(root, "robust").robust == Robust(2.0)


def test_with_no_time_to_spare_only_the_cheapest_is_measured(town, root):
    pumpdb.build(town, warehouse=root)
    assert list(find_manifest(root, "town").headroom) == [sql(root, RANKED.format("town"))[0][0]]


@pytest.mark.parametrize("seed", range(3))
def test_screening_keeps_the_schedules_that_epanet_does(seed):
    problem = varied(generated_problem(seed, sizes=(2, 1), periods=3, limits={"max_starts": 3, "max_pumps": []}))
    tables, judge = np.array(all_schedules(problem), np.uint8), Judge(problem)
    np.random.default_rng(seed).shuffle(tables)
    kept = set(sturdiness.survivors(make_engine(problem), tables).tolist())
    assert 0 < len(kept) < len(tables)
    for at, verdict in enumerate(map(judge.verdict, tables)):
        assert verdict.near_limit or verdict.feasible == (at in kept)


def test_each_row_has_the_water_that_epanet_ends_with(town, root):
    scenario = pumpdb.load_scenario(town)
    pumpdb.build(scenario, warehouse=root)
    manifest, problem = find_manifest(root, "town"), bind(scenario, scenario.profile())
    judge, files = Judge(problem), [str(manifest.path(part)) for part in manifest.parts]
    rows = duckdb.execute("SELECT key_0_0, end_volume FROM read_parquet(?) ORDER BY cost, 1", [files]).fetchall()[::20]
    days = [judge.verdict(problem.decisions.parse(manifest.columns.unpack((key,)))) for key, _ in rows]
    wanted = [day.stored_ft3 * 0.3048**3 for day in days]
    assert np.ptp(wanted) > 0.2 * manifest.day.working_volume
    stored = [volume / manifest.scales.volume for _, volume in rows]
    assert stored == pytest.approx(wanted, abs=manifest.day.working_volume / 490)
    assert manifest.best_end_volume == stored[0] == Stored.of(manifest).best_end_volume()


def test_list_gives_the_saving_and_says_when_the_own_day_breaks_a_limit(town, root):
    edit_model(town, "[END]", "[CONTROLS]\nLINK 111 OPEN AT TIME 0\nLINK 222 OPEN AT TIME 0\n[END]")
    pumpdb.build(town, warehouse=root)
    own, (listed,) = pumpdb.baseline(town), pumpdb.list_builds(warehouse=root)
    assert not own.feasible
    assert listed.saving == pytest.approx(own.cost - listed.best_cost, abs=1e-3)
    shown = cli("list", "--warehouse", root)
    assert f"{listed.saving:.2f} ({listed.saving_percent:.1f}%)" in shown.stdout
    assert "breaks a limit" in shown.stderr
    assert "less water" in shown.stderr


def test_a_caution_about_the_model_is_kept_and_repeated(town, root):
    edit_model(town, "[END]", f"[PATTERNS]\nlong {' 1' * 45}\n[END]")
    for _ in ("built", "unchanged"):
        assert '"long"' in cli("build", town, "--warehouse", root).stderr
    (caution,) = find_manifest(root, "town").cautions
    assert '"long"' in caution
