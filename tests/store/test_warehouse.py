import json
import os
import shutil
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import duckdb
import pytest

import pumpdb
from pumpdb.core.clock import Window
from pumpdb.core.errors import InputError, PumpdbError
from pumpdb.scenario.model import Limits, PumpCap
from pumpdb.store.catalog import database
from pumpdb.store.format import paths
from pumpdb.store.format.files import read_sealed, write_sealed
from pumpdb.store.format.manifest import DamagedError
from pumpdb.store.format.outcome import why_empty
from pumpdb.store.lifecycle import cleanup
from pumpdb.store.lifecycle.integrity import require_intact
from pumpdb.store.lifecycle.published import find_manifest, manifests, not_stored
from pumpdb.store.lifecycle.readers import reading
from pumpdb.store.lifecycle.writer import Writer
from tests.store.filling import DAY, fill, settle
from tests.store.synthetic import publish_found, random_found

COUNT = "SELECT count(*) FROM schedules"


def sql(root, query=COUNT):
    with duckdb.connect(root / "catalog.duckdb", read_only=True) as connection:
        return connection.execute(query).fetchall()


def test_a_manifest_reads_back_as_written(tmp_path):
    limits = Limits(2, "within-day", min_pressure={"é": 1.5}, max_pumps=(PumpCap(Window.parse("22:00-06:00"), 1, "a"),))
    day = replace(DAY, limits=limits, currency="€")
    written = publish_found(tmp_path, [random_found(day, 10)], day, ceiling=99.5)
    assert find_manifest(tmp_path, "made-up") == written
    assert {path.name for path in written.folder.iterdir()} == {
        "manifest.json",
        *(file.name for file in (*written.parts, *written.inputs)),
    }


def test_keys_of_a_later_release_are_passed_over(tmp_path):
    written = fill(tmp_path, settle=False)
    record = read_sealed(written.folder / "manifest.json")
    record["novelty"] = record["day"]["novelty"] = record["parts"][0]["novelty"] = 1
    write_sealed(written.folder / "manifest.json", record)
    assert find_manifest(tmp_path, "town") == written


def test_no_changed_byte_of_a_manifest_changes_an_answer(tmp_path):
    written = fill(tmp_path, settle=False)
    path = written.folder / "manifest.json"
    content, refused = path.read_bytes(), 0
    for place in range(0, len(content), 7):
        path.write_bytes(content[:place] + bytes([content[place] ^ 1]) + content[place + 1 :])
        try:
            assert find_manifest(tmp_path, "town") == written
        except DamagedError as error:
            refused += str(path) in str(error)
    assert refused > len(content) / 8


def test_a_manifest_cannot_name_a_file_elsewhere(tmp_path):
    written = fill(tmp_path, settle=False)
    record = read_sealed(written.folder / "manifest.json")
    record["parts"][0]["name"] = "../other.parquet"
    write_sealed(written.folder / "manifest.json", record)
    with pytest.raises(DamagedError):
        find_manifest(tmp_path, "town")


def test_names_stay_inside_the_warehouse_and_apart_on_a_case_blind_disk(tmp_path):
    root = tmp_path / "deep" / "warehouse"
    names = [
        "..",
        "../../out",
        "/abs",
        "C:\\x",
        "CON",
        "nul.",
        "a",
        "A",
        "a ",
        "é",
        "e\u0301",
        "泵站",
        "a'b\"=*",
        "x" * 300,
    ]
    for name in names:
        fill(root, scenario=name, profile=name, settle=False)
        fill(root, profile=name, settle=False)
    settle(root)
    paths = [path for path in tmp_path.rglob("*") if path not in (root, root.parent)]
    assert all(root in path.parents and path.name.isascii() and len(path.name) < 40 for path in paths)
    assert len({str(path).lower() for path in paths}) == len(paths)
    assert sorted(one.profile for one in manifests(root, "town")) == sorted(names)
    assert sql(root, "SELECT DISTINCT scenario FROM schedules WHERE scenario = profile ORDER BY 1") == [
        (name,) for name in sorted(names)
    ]
    assert pumpdb.remove("..", warehouse=root).profiles == 1
    assert len(manifests(root)) == 2 * len(names) - 1


def test_finding_one_profile_reads_no_other(tmp_path):
    fill(tmp_path, profile="one", settle=False)
    (fill(tmp_path, profile="other", settle=False).folder / "manifest.json").write_text("{")
    assert find_manifest(tmp_path, "town", "one").rows == 10
    with pytest.raises(DamagedError):
        manifests(tmp_path)


def test_a_replaced_build_goes_only_after_its_reader(tmp_path):
    old = fill(tmp_path)
    with reading(tmp_path):
        fill(tmp_path, 20)
        require_intact(old, old.parts)
        assert find_manifest(tmp_path, "town").rows == 20
    settle(tmp_path)
    assert not old.folder.exists()
    assert sql(tmp_path) == [(20,)]


def test_where_locks_do_not_work_a_replaced_build_stays_for_a_day(tmp_path, monkeypatch):
    monkeypatch.setattr(cleanup, "readers_gone", lambda *_: None)
    old = fill(tmp_path)
    fill(tmp_path, 20)
    require_intact(old, old.parts)
    os.utime(old.folder / "removed.json", (0, 0))
    settle(tmp_path)
    assert not old.folder.exists()


@pytest.mark.skipif(os.name == "nt", reason="Windows cannot replace an open catalog")
def test_an_open_duckdb_client_keeps_just_the_builds_that_its_catalog_shows(tmp_path):
    old = fill(tmp_path)
    script = """if True:
        import duckdb, sys
        connection = duckdb.connect(sys.argv[1], read_only=True)
        print("open", flush=True)
        input()
        print(connection.execute("SELECT count(DISTINCT schedule) FROM schedules").fetchall()[0][0])
    """
    command = [sys.executable, "-c", script, tmp_path / "catalog.duckdb"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as client:
        assert client.stdout.readline() == "open\n"
        between = fill(tmp_path, 20)
        fill(tmp_path, 30)
        assert not between.folder.exists()
        assert client.communicate("\n")[0] == "10\n"
    settle(tmp_path)
    assert not old.folder.exists()
    assert not (tmp_path / "old-catalogs").exists()


@pytest.mark.skipif(os.name == "nt", reason="Windows cannot replace an open catalog")
def test_so_does_a_client_in_the_building_process(tmp_path):
    fill(tmp_path)
    with duckdb.connect(tmp_path / "catalog.duckdb", read_only=True) as connection:
        fill(tmp_path, 20)
        assert connection.execute("SELECT count(DISTINCT schedule) FROM schedules").fetchall() == [(10,)]


def test_a_catalog_that_cannot_be_replaced_keeps_its_builds(tmp_path, monkeypatch):
    """As on Windows, while a client has it open."""

    def refuse(*_):
        raise PermissionError(13, "Access is denied")

    old = fill(tmp_path)
    with monkeypatch.context() as patch:
        patch.setattr(database, "put_in_place", refuse)
        with pytest.raises(PumpdbError, match="SQL still shows the builds from before"):
            fill(tmp_path, 20)
        assert find_manifest(tmp_path, "town").rows == 20
        assert pumpdb.Warehouse(tmp_path).sql(COUNT).rows == ((20,),)
        assert sql(tmp_path, "SELECT count(DISTINCT schedule) FROM schedules") == [(10,)]
    settle(tmp_path)
    assert sql(tmp_path) == [(20,)]
    assert not old.folder.exists()


@pytest.mark.parametrize("lost", ["catalog.duckdb", "catalog.json"])
def test_a_lost_catalog_is_rebuilt_by_the_next_reader(tmp_path, lost):
    fill(tmp_path)
    (tmp_path / lost).unlink()
    assert pumpdb.Warehouse(tmp_path).sql(COUNT).rows == ((10,),)
    assert (tmp_path / lost).exists()


def test_a_damaged_catalog_is_rebuilt(tmp_path):
    fill(tmp_path)
    path = tmp_path / "catalog.duckdb"
    path.write_bytes(bytes(path.stat().st_size))
    # The file system's clock is coarse, and may not have moved since the catalog was written.
    os.utime(path, (0, 0))
    database.ensure_catalog(tmp_path)
    assert sql(tmp_path) == [(10,)]


def test_a_copy_opens_in_plain_duckdb_after_the_original_has_gone(tmp_path):
    fill(tmp_path / "here")
    shutil.copytree(tmp_path / "here", tmp_path / "thére [1]")
    shutil.rmtree(tmp_path / "here")
    assert sql(tmp_path / "thére [1]", "SELECT count(DISTINCT schedule) FROM schedules") == [(10,)]


@pytest.mark.parametrize(
    "act",
    [
        lambda root: pumpdb.list_builds(warehouse=root),
        lambda root: pumpdb.verify(warehouse=root),
        lambda root: pumpdb.remove("town", warehouse=root),
        lambda root: pumpdb.build([], warehouse=root),
        lambda root: pumpdb.Warehouse(root).best("town"),
        lambda root: pumpdb.Warehouse(root).sql(COUNT),
    ],
)
def test_a_newer_format_is_refused_and_left_alone(tmp_path, act):
    fill(tmp_path, settle=False)
    (tmp_path / "pumpdb.json").write_text(json.dumps({"format": 99}))
    before = set(tmp_path.rglob("*"))
    with pytest.raises(InputError, match=r"format 99.*Upgrade pumpdb"):
        act(tmp_path)
    assert set(tmp_path.rglob("*")) == before


def test_remove_deletes_a_profile_then_a_scenario_and_nothing_of_the_users(tmp_path):
    gone = fill(tmp_path, profile="summer", settle=False)
    fill(tmp_path, 20)
    own = [tmp_path / "notes.tmp", tmp_path / "data" / "mine.csv"]
    for path in own:
        path.write_text("mine")
    with pytest.raises(InputError, match='Did you mean "summer"'):
        pumpdb.remove("town", profiles=["base", "sumer"], warehouse=tmp_path)
    pumpdb.remove("town", profiles="summer", warehouse=tmp_path)
    assert not gone.folder.parent.exists()
    assert sql(tmp_path) == [(20,)]
    pumpdb.remove("town", warehouse=tmp_path)
    assert list((tmp_path / "data").iterdir()) == own[1:]
    assert sql(tmp_path) == [(0,)]
    assert all(path.exists() for path in own)


def test_an_empty_list_of_profiles_removes_nothing(tmp_path):
    fill(tmp_path)
    assert pumpdb.remove("town", profiles=[], warehouse=tmp_path).profiles == 0
    assert sql(tmp_path) == [(10,)]


@pytest.mark.parametrize("name", ["catalog.duckdb", "catalog.json", "pumpdb.json"])
def test_a_folder_of_the_users_is_not_taken_for_a_warehouse(tmp_path, name):
    (tmp_path / "data").mkdir()
    (tmp_path / name).write_text('{"mine": 1}')
    with pytest.raises(InputError, match=f"would replace its {name}"):
        fill(tmp_path)
    with pytest.raises(InputError, match="There is no warehouse"):
        pumpdb.Warehouse(tmp_path).sql(COUNT)
    assert {path.name for path in tmp_path.iterdir()} == {"data", name}
    assert (tmp_path / name).read_text() == '{"mine": 1}'


@pytest.mark.parametrize("levels_up", range(4), ids=["manifest", "build", "profile", "scenario"])
def test_what_a_restore_left_out_is_missed_until_it_is_removed(tmp_path, levels_up):
    fill(tmp_path, 30, scenario="hill", settle=False)
    first = fill(tmp_path, profile="Été")
    if levels_up:
        shutil.rmtree((first.folder / "manifest.json").parents[levels_up - 1])
    else:
        (first.folder / "manifest.json").unlink()
    fill(tmp_path, 20, profile="winter")
    with Writer(tmp_path, "build") as writer:
        writer.order_profiles("town", ["Été", "winter"])
        assert len(writer.settle()) == 1

    warehouse = pumpdb.Warehouse(tmp_path)
    for ask in (lambda: warehouse.best("town"), lambda: warehouse.builds("town"), lambda: warehouse.sql(COUNT)):
        with pytest.raises(DamagedError, match=first.folder.parent.name):
            ask()
    assert len(warehouse.best("town", "winter", top=99)) == 20
    listed = pumpdb.list_builds(warehouse=tmp_path)
    assert [(one.scenario, one.profile) for one in listed if one.status == "damaged"] == [("town", "Été")]
    pumpdb.remove("town", profiles="Été", warehouse=tmp_path)
    assert warehouse.sql(COUNT).rows == ((50,),)


def test_a_replaced_build_never_answers_for_one_that_has_lost_its_manifest(tmp_path):
    fill(tmp_path, settle=False)
    (fill(tmp_path, 20, settle=False).folder / "manifest.json").unlink()
    (next(tmp_path.rglob("000002-*")) / "plan.json").unlink()
    with pytest.raises(DamagedError, match=r"000002.*manifest.json is missing"):
        find_manifest(tmp_path, "town", "base")


def test_a_build_begun_while_a_reader_looks_is_not_taken_for_lost(tmp_path, monkeypatch):
    published = fill(tmp_path, settle=False)
    begun, exists = paths.next_build_folder(published.folder.parent), Path.exists
    begun.mkdir()

    def overtaken(path):
        found = exists(path)
        if path == begun / "plan.json":
            path.touch()
            (begun / "first.parquet").touch()
        return found

    monkeypatch.setattr(Path, "exists", overtaken)
    assert find_manifest(tmp_path, "town") == published


def test_a_name_published_while_its_error_is_worded_is_not_called_unknown(tmp_path):
    fill(tmp_path, settle=False)
    assert all("Ask again" in str(not_stored(tmp_path, "town", profile)) for profile in (None, "base"))


def test_inputs_that_can_no_longer_be_run_fail_their_own_profile_alone(tmp_path):
    fill(tmp_path, settle=False)
    publish_found(tmp_path, [], DAY, "town", "empty")
    made_up, empty = pumpdb.verify(warehouse=tmp_path)
    assert (made_up.ok, empty.ok) == (False, True)
    assert "can no longer be run" in made_up.faults[0]


def test_a_plan_of_another_release_does_not_trouble_a_listing(tmp_path):
    folder = paths.next_build_folder(fill(tmp_path, settle=False).folder.parent)
    folder.mkdir()
    write_sealed(folder / "plan.json", {"novelty": 1})
    assert [one.status for one in pumpdb.list_builds(warehouse=tmp_path)] == ["complete"]


def test_a_build_emptied_under_a_ceiling_does_not_say_that_nothing_is_feasible(tmp_path):
    emptied = replace(fill(tmp_path, ceiling=99.5, settle=False), parts=())
    assert "up to its cost ceiling of 99.50" in why_empty(emptied)


def test_remove_waits_for_a_reader_and_never_brings_an_older_build_back(tmp_path):
    fill(tmp_path)
    with reading(tmp_path):
        newer = fill(tmp_path, 20)
        assert pumpdb.remove("town", warehouse=tmp_path).waiting == 2
        require_intact(newer, newer.parts)
        assert manifests(tmp_path) == pumpdb.list_builds(warehouse=tmp_path) == []
    settle(tmp_path)
    assert not paths.scenario_folders(tmp_path)


def test_remove_makes_room_on_a_full_disk(tmp_path, monkeypatch):
    big, write = fill(tmp_path, profile="big", settle=False), database._write
    fill(tmp_path, 20)

    def write_if_room(*arguments):
        if big.folder.exists():
            raise OSError(28, "No space left on device")
        write(*arguments)

    monkeypatch.setattr(database, "_write", write_if_room)
    pumpdb.remove("town", profiles="big", warehouse=tmp_path)
    assert sql(tmp_path) == [(20,)]


def test_looking_at_no_warehouse_makes_none(tmp_path):
    root = tmp_path / "absent"
    assert pumpdb.list_builds(warehouse=root) == []
    for act in (pumpdb.remove, pumpdb.verify):
        with pytest.raises(InputError, match="is empty"):
            act("town", warehouse=root)
    assert not root.exists()
