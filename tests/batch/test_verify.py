"""Damage to files, and disagreement with EPANET, which is made here by spoiling what the real search finds."""

import json
import shutil
from dataclasses import replace

import numpy as np
import pytest

import pumpdb
from pumpdb.batch import replay
from pumpdb.batch import run as building
from pumpdb.hydraulics.epanet.judge import Judge
from pumpdb.search.exact.search import Search
from pumpdb.search.results import Found
from pumpdb.store.format.manifest import write_manifest
from pumpdb.store.lifecycle import integrity
from pumpdb.store.lifecycle.published import find_manifest
from tests.batch.support import cli, content, flip_a_byte, profiles, sql, stray_files, write_scenario

pytestmark = pytest.mark.usefixtures("quick")


@pytest.mark.parametrize(
    ("victim", "harm"),
    [
        ("*.parquet", flip_a_byte),
        ("*.parquet", lambda path: path.unlink()),
        ("*.parquet", lambda path: path.write_bytes(b"")),
        ("manifest.json", flip_a_byte),
        ("manifest.json", lambda path: path.unlink()),
        ("town-*/base-????????????", shutil.rmtree),
    ],
    ids=["flipped part", "lost part", "emptied part", "flipped manifest", "lost manifest", "lost folder"],
)
def test_damage_is_named_never_left_out_and_repaired(town, root, uninterrupted, victim, harm):
    pumpdb.build(town, warehouse=root)
    path = next(root.rglob(victim))
    harm(path)
    for arguments in (["best", "town"], ["sql", "SELECT sum(cost) FROM schedules"], ["verify"]):
        result = cli(*arguments, "--warehouse", root)
        assert result.exit_code == 1
        assert str(path) in result.stderr
    (listed,) = pumpdb.list_builds(warehouse=root)
    assert (listed.scenario, listed.profile, listed.status) == ("town", "base", "damaged")

    assert pumpdb.build(town, warehouse=root)[0].status == "repaired"
    assert content(root) == uninterrupted
    assert cli("verify", "town", "--warehouse", root, "--sample", 5).exit_code == 0
    assert not stray_files(root)


def test_a_run_names_each_lost_profile_that_it_was_not_asked_to_build(tmp_path, root):
    town = write_scenario(tmp_path, hours=4, more=profiles(a=1, b=1, c=1))
    pumpdb.build(town, warehouse=root)
    for name in "bc":
        shutil.rmtree(find_manifest(root, "town", name).folder)
    results = pumpdb.build(town, warehouse=root, profiles="a", keep_going=True)
    assert [(one.profile, one.status) for one in results] == [("a", "unchanged"), ("b", "failed"), ("c", "failed")]


def test_a_byte_that_rots_unseen_is_found_by_build_or_in_a_large_warehouse_by_verify(town, root, monkeypatch):
    pumpdb.build(town, warehouse=root)
    flip_a_byte(next(root.rglob("*.parquet")), keep_time=True)
    assert pumpdb.build(town, warehouse=root)[0].status == "repaired"

    monkeypatch.setattr(building, "_READ_THROUGH_BYTES", 0)
    monkeypatch.setattr(integrity, "_ALWAYS_READ_BYTES", 0)
    flip_a_byte(next(root.rglob("*.parquet")), keep_time=True)
    assert not pumpdb.verify(warehouse=root)[0].ok
    with pytest.raises(pumpdb.PumpdbError, match="does not match its checksum"):
        pumpdb.Warehouse(root).best("town")
    assert pumpdb.build(town, warehouse=root)[0].status == "repaired"


def test_rot_that_build_has_found_is_refused_by_queries_until_the_repair_is_done(town, root, monkeypatch):
    pumpdb.build(town, warehouse=root)
    monkeypatch.setattr(integrity, "_ALWAYS_READ_BYTES", 0)
    flip_a_byte(next(root.rglob("*.parquet")), keep_time=True)
    assert pumpdb.build(town, warehouse=root, should_stop=lambda: True)[0].status == "stopped"
    with pytest.raises(pumpdb.PumpdbError, match="does not match its checksum"):
        pumpdb.Warehouse(root).best("town")


def test_verify_checks_the_inputs_and_row_counts_and_rebuilds_the_catalog(tmp_path, root):
    pumpdb.build(write_scenario(tmp_path, hours=4), warehouse=root)
    manifest = find_manifest(root, "town")
    (root / "catalog.duckdb").unlink()
    result = cli("verify", "--warehouse", root, "--sample", 9999, "--format", "json")
    (verified,) = json.loads(result.stdout)
    assert (verified["ok"], verified["replayed"], verified["disagreements"]) == (True, manifest.rows, 0)
    assert "rebuilt from the manifests" in result.stderr
    assert sql(root, "SELECT count(*) FROM schedules") == [(manifest.rows,)]

    flip_a_byte(manifest.folder / "model.inp")
    write_manifest(replace(manifest, parts=(replace(manifest.parts[0], rows=1),)))
    model, part = pumpdb.verify("town", profiles="base", warehouse=root)[0].faults
    assert "model.inp is damaged" in model
    assert "not the 1 of its manifest" in part


def spoil(monkeypatch, change):
    run = Search.run
    monkeypatch.setattr(
        Search, "run", lambda self, plan, shard, sink, stop: run(self, plan, shard, lambda f: sink(change(f)), stop)
    )


def with_impostors(schedules):
    """Adds infeasible schedules to the first block, cheaper than any other."""
    waiting = [np.array([[list(map(int, schedule)) for schedule in schedules]], np.uint8).transpose(0, 2, 1)]

    def change(found):
        if not waiting or not len(found.cost):
            return found
        copies = Found(*(array[..., [0] * len(schedules)] for array in found))
        impostors = copies._replace(counts=waiting.pop(), cost=np.arange(len(schedules), dtype=float))
        return Found(*(np.concatenate(pair, axis=-1) for pair in zip(impostors, found, strict=True)))

    return change


IDLE_STARTS = [f"000{number:03b}" for number in range(8)] + [f"002{number:03b}" for number in range(8)]
IDLE_STARTS += [f"001{number:03b}" for number in range(8)]


def test_a_schedule_that_epanet_rejects_is_never_left_as_the_cheapest(town, root, uninterrupted, monkeypatch):
    assert len(IDLE_STARTS) > replay.CHEAPEST
    monkeypatch.setattr(replay, "BUILD_SAMPLE", 0)
    spoil(monkeypatch, with_impostors(IDLE_STARTS))
    result = cli("build", town, "--warehouse", root, "--workers", 1)
    assert result.exit_code == 0
    assert "Warning: town/base: EPANET disagrees on 24 of the schedules replayed" in result.stderr
    rows, verification = content(root)[0], find_manifest(root, "town").verification
    assert rows == uninterrupted[0]
    assert [difference.schedule for difference in verification.differences] == IDLE_STARTS
    assert sql(root, "SELECT min(cost) FROM schedules") == [(rows[0][0] / 10_000,)]
    assert pumpdb.Warehouse(root).best("town")[0].cost == rows[0][0] / 10_000


def test_a_rejection_that_hangs_on_a_millimetre_is_left_out_without_a_warning(town, root, uninterrupted, monkeypatch):
    spoil(monkeypatch, with_impostors(["000000"]))
    verdict = Judge.verdict
    monkeypatch.setattr(Judge, "verdict", lambda *arguments: replace(verdict(*arguments), near_limit=True))
    (result,) = pumpdb.build(town, warehouse=root, workers=1)
    rows, verification = content(root)[0], find_manifest(root, "town").verification
    assert (result.warnings, rows, verification.rejected) == ((), uninterrupted[0], 1)


def test_too_much_disagreement_is_not_published(town, root, uninterrupted, monkeypatch):
    pumpdb.build(town, warehouse=root)
    monkeypatch.setattr(replay, "BUILD_SAMPLE", 100)
    spoil(monkeypatch, lambda found: found._replace(cost=found.cost + 0.02 * (np.arange(len(found.cost)) % 3 == 0)))
    result = cli("build", town, "--warehouse", root, "--force")
    assert result.exit_code == 1
    assert "was not published" in result.stderr
    assert "over the limit of 15%" in result.stderr
    assert content(root) == uninterrupted
    assert not stray_files(root)


def test_verify_fails_a_build_that_epanet_no_longer_bears_out(town, root, monkeypatch):
    with monkeypatch.context() as patch:
        spoil(patch, with_impostors(["000000"]))
        patch.setattr("pumpdb.store.write.picks.Stored.without", lambda self, _: self)
        pumpdb.build(town, warehouse=root, workers=1)
    result = cli("verify", "--warehouse", root, "--sample", 0)
    assert result.exit_code == 1
    assert "EPANET rejects the cheapest schedule, 000000" in result.stderr


def dropping(unwanted):
    def change(found):
        texts = ["".join(map(str, digits)) for digits in found.counts[0].T.tolist()]
        return Found(*(np.ascontiguousarray(array[..., [not unwanted(text) for text in texts]]) for array in found))

    return change


def test_a_wrongly_dropped_schedule_is_found_among_the_neighbours_and_added(town, root, monkeypatch):
    pumpdb.build(town, warehouse=root)
    every = sql(root, "SELECT schedule, cost FROM schedules ORDER BY cost, schedule")
    monkeypatch.setattr(replay, "NEIGHBOURS", 100)
    monkeypatch.setattr(replay, "CHEAPEST", 20)
    spoil(monkeypatch, dropping(lambda text: text == every[0][0]))
    (result,) = pumpdb.build(town, warehouse=root, force=True)
    assert find_manifest(root, "town").verification.dropped == (every[0][0],)
    assert "others may be missing" in result.warnings[0]
    assert dict(sql(root, "SELECT schedule, cost FROM schedules")) == pytest.approx(dict(every), abs=0.01)
    assert pumpdb.Warehouse(root).best("town")[0].schedule == every[0][0]

    with monkeypatch.context() as patch:
        patch.setattr(replay, "NEIGHBOURS", 0)
        pumpdb.build(town, warehouse=root, force=True)
    (verified,) = pumpdb.verify(warehouse=root, sample=0)
    assert f"EPANET accepts {every[0][0]}, which is cheaper" in verified.faults[0]


def test_a_search_that_drops_many_schedules_is_not_published(town, root, monkeypatch):
    monkeypatch.setattr(replay, "NEIGHBOURS", 100)
    monkeypatch.setattr(replay, "CHEAPEST", 20)
    spoil(monkeypatch, dropping(lambda text: text[-1] == "1"))
    with pytest.raises(pumpdb.PumpdbError, match=r"was not published.*the search dropped"):
        pumpdb.build(town, warehouse=root)
    assert not pumpdb.list_builds(warehouse=root)
