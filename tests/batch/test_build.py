import csv
import io
import json
import os
import re
import shutil
import subprocess
import sys
from collections import namedtuple
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from importlib import metadata

import pytest

import pumpdb
from pumpdb.api import check
from pumpdb.batch import run as building
from pumpdb.batch import versions
from pumpdb.core.bundled import SCENARIOS
from pumpdb.network import toolkit
from pumpdb.scenario.model import Skeleton
from pumpdb.search.exact.search import Search
from pumpdb.store.lifecycle.published import find_manifest, stored_scenario
from pumpdb.store.write import pending
from tests.batch.support import cli, content, profiles, sql, stray_files, write_scenario

pytestmark = pytest.mark.usefixtures("quick")


def statuses(*arguments, **options):
    return [result.status for result in pumpdb.build(*arguments, **options)]


def test_the_result_does_not_depend_on_workers_or_shards(town, root, uninterrupted, shards_run):
    pumpdb.build(town, warehouse=root, workers=3)
    assert len(shards_run) > 3
    assert content(root) == uninterrupted


def test_only_what_has_changed_is_built_again(tmp_path, root, monkeypatch):
    town = write_scenario(tmp_path / "a", hours=4, more=profiles(base=1, high=1.1))
    assert statuses(town, warehouse=root) == ["built", "built"]

    moved = write_scenario(tmp_path / "b", hours=4, more="# A comment.\n" + profiles(high=1.1, base=1))
    assert statuses(moved, warehouse=root) == ["unchanged", "unchanged"]
    assert find_manifest(root, "town").profile == "high"

    write_scenario(tmp_path / "a", hours=4, more=profiles(base=1, high=1.05))
    assert statuses(town, warehouse=root) == ["unchanged", "built"]
    base = {"warehouse": root, "profiles": "base"}
    assert statuses(town, force=True, **base) == ["built"]
    assert statuses(town, engine="epanet", **base) == ["built"]
    assert statuses(town, **base) == ["unchanged"]

    model = town.with_name("anytown.inp")
    model.write_text(model.read_text(encoding="utf-8").replace("21.55", "21.56"), encoding="utf-8")
    assert statuses(town, **base) == ["built"]
    monkeypatch.setattr(versions, "ENGINE_VERSION", versions.ENGINE_VERSION + 1)
    assert statuses(town, **base) == ["built"]
    monkeypatch.setattr(toolkit, "version", lambda: "2.4.0")
    assert "town/base: the inputs or the solver have changed since" in cli("build", town, "--warehouse", root).stderr
    assert find_manifest(root, "town").epanet_version == "2.4.0"


def test_wntr_counts_only_for_a_skeleton(town):
    whole = pumpdb.load_scenario(town)
    assert "WNTR" not in versions.versions_for(whole)
    assert f"WNTR {metadata.version('wntr')}" in versions.versions_for(replace(whole, skeleton=Skeleton(100)))


def test_a_rerun_loads_neither_the_search_nor_the_catalog_anew(town, root):
    pumpdb.build(town, warehouse=root)
    written = {path: path.stat().st_mtime_ns for path in root.rglob("*") if path.is_file() and path.suffix != ".lock"}
    command = [sys.executable, "-X", "importtime", "-m", "pumpdb", "build", town, "--warehouse", root]
    run = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "unchanged" in run.stdout
    imported = set(re.findall(r"\| +([\w.]+)$", run.stderr, re.MULTILINE))
    assert "pumpdb.api.build" in imported
    assert not imported & {"numba", "wntr", "pandas", "pyarrow", "distributed"}
    assert written == {path: path.stat().st_mtime_ns for path in written}


def test_the_warehouse_keeps_its_own_inputs(town, root):
    original = pumpdb.load_scenario(town)
    pumpdb.build(original, warehouse=root)
    shutil.rmtree(town.parent)
    kept = stored_scenario(find_manifest(root, "town"))
    assert (kept.network.text, kept.limits, kept.horizon) == (original.network.text, original.limits, original.horizon)
    assert pumpdb.verify(warehouse=root, sample=5)[0].ok


@pytest.mark.parametrize(
    ("more", "words"),
    [
        ("max_start = 1", 'Did you mean "max_starts"'),
        ('min_level = { "66" = 67 }', "min_level"),
        ('[[profiles]]\nname = "good"\n[[profiles]]\nname = "bad"\ninitial_levels = { "65" = 99 }', "initial_levels"),
    ],
)
def test_a_bad_scenario_gets_one_message_and_writes_nothing(tmp_path, root, more, words):
    result = cli("build", write_scenario(tmp_path, more=more), "--warehouse", root)
    assert result.exit_code == 2
    (message,) = result.stderr.splitlines()
    assert "town.toml" in message
    assert words in message
    assert not result.stdout
    assert not root.exists()


@pytest.mark.parametrize(
    "options", ["--workers 0", "--time-limit soon", "--time-limit 0", "--max-rows nan", "--profile x", "--scheduler="]
)
def test_a_bad_option_writes_nothing(town, root, options):
    result = cli("build", town, "--warehouse", root, *options.split())
    assert result.exit_code == 2
    assert re.split("[ =]", options)[0].strip("-") in result.stderr
    assert not root.exists()


def test_a_file_is_no_warehouse(town):
    result = cli("build", town, "--warehouse", town / "inside")
    assert result.exit_code == 2
    assert "is a file" in result.stderr


def test_one_bad_scenario_does_not_stop_the_others(tmp_path, root):
    first, last = write_scenario(tmp_path, "first", hours=4), write_scenario(tmp_path, "last", hours=4)
    namesake = write_scenario(tmp_path / "elsewhere", "first", hours=5)
    files = [first, tmp_path / "absent.toml", namesake, first, last]
    result = cli("build", *files, "--warehouse", root, "--format", "json")
    assert result.exit_code == 2
    summary = json.loads(result.stdout)
    assert [row["status"] for row in summary] == ["built", "invalid", "invalid", "built"]
    assert "Give each scenario its own name" in summary[2]["message"]
    assert sql(root, "SELECT scenario, count(*), min(cost) FROM schedules GROUP BY 1 ORDER BY 1") == [
        (row["scenario"], row["rows"], row["best_cost"]) for row in (summary[0], summary[3])
    ]
    assert result.stderr.endswith("2 built, 2 invalid.\n")
    assert all(re.match(r"\d{4}-\d\d-\d\d \d\d:\d\d:\d\d \w", line) for line in result.stderr.splitlines()[:-1])
    with pytest.raises(pumpdb.InputError, match="absent"):
        pumpdb.build(files, warehouse=root)


def test_a_fault_in_one_search_fails_that_profile_alone(tmp_path, root, monkeypatch):
    run, faults = Search.run, [ZeroDivisionError("a bug")]

    def faulty(*arguments):
        if faults:
            raise faults.pop()
        return run(*arguments)

    monkeypatch.setattr(Search, "run", faulty)
    town = write_scenario(tmp_path, hours=4, more=profiles(one=1, two=1))
    result = cli("build", town, "--warehouse", root, "--format", "csv", "--workers", 1)
    assert result.exit_code == 1
    assert [row["status"] for row in csv.DictReader(io.StringIO(result.stdout))] == ["failed", "built"]


def test_a_profile_with_no_feasible_schedule_is_stored_with_the_period_at_fault(tmp_path, root):
    town = write_scenario(tmp_path, more='[[limits.max_pumps]]\nduring = "00:00-24:00"\npumps = 0')
    explained = pumpdb.explain(town, "000000")
    result = cli("build", town, "--warehouse", root)
    assert result.exit_code == 0
    assert not explained.feasible
    assert re.search(r"infeasible from period 1 of 6 \(00:00-01:00\).*\(max_pumps\)", result.stderr)
    (listed,) = pumpdb.list_builds(warehouse=root)
    assert (listed.status, listed.rows) == ("empty", 0)
    assert statuses(town, warehouse=root) == ["unchanged"]
    assert pumpdb.verify(warehouse=root)[0].ok
    assert cli("best", "town", "--warehouse", root).exit_code == 3


def test_a_ceiling_gives_the_full_build_cut_at_that_cost_and_says_so(tmp_path, root, uninterrupted):
    pumpdb.build(write_scenario(tmp_path, more="[store]\nwithin_percent = 20"), warehouse=root)
    manifest, (every, *_) = find_manifest(root, "town"), uninterrupted
    assert manifest.ceiling == pytest.approx(every[0][0] / 10_000 * 1.2, abs=1e-3)
    kept = [row for row in every if row[0] / 10_000 <= manifest.ceiling]
    assert 1 < len(kept) < len(every)
    assert content(root)[0] == kept
    assert sql(root, "SELECT complete FROM builds") == [(False,)]
    listing = cli("list", "--warehouse", root)
    assert f"{manifest.ceiling:.2f}" in listing.stdout
    assert "within 20% of the cheapest" in listing.stderr


def test_a_time_limit_stops_cleanly_and_every_run_makes_headway(tmp_path, root, uninterrupted, shards_run):
    town = write_scenario(tmp_path, more=profiles(base=1, later=1))
    result = cli("build", town, "--warehouse", root, "--time-limit", "0.001s", "--workers", 2, "--format", "json")
    assert result.exit_code == 75
    assert [row["status"] for row in json.loads(result.stdout)] == ["stopped", "stopped"]
    assert "shards done" in cli("list", "--warehouse", root).stderr
    for _ in range(20):
        if statuses(town, warehouse=root, profiles="base", time_limit_seconds=0.001, workers=2) == ["built"]:
            break
    assert content(root) == uninterrupted
    assert len(shards_run) == len(set(shards_run))


def test_an_interrupted_force_carries_on_and_a_finished_one_starts_over(tmp_path, root):
    town = write_scenario(tmp_path, hours=4, more=profiles(one=1, two=1))
    pumpdb.build(town, warehouse=root)
    done = []
    stop_after_one = {"progress": lambda progress: done.append(progress.result), "should_stop": lambda: any(done)}
    assert statuses(town, warehouse=root, force=True, **stop_after_one) == ["built", "stopped"]
    assert statuses(town, warehouse=root, force=True) == ["unchanged", "built"]
    assert statuses(town, warehouse=root, force=True) == ["built", "built"]


def test_a_force_that_was_given_up_leaves_nothing_and_weakens_no_later_one(tmp_path, root):
    first, town = write_scenario(tmp_path, "first", hours=4), write_scenario(tmp_path)
    pumpdb.build([first, town], warehouse=root)
    shard_done = []
    stop_in_town = {
        "progress": lambda now: shard_done.append(now.scenario == "town" and now.fraction),
        "should_stop": lambda: any(shard_done),
    }
    assert statuses([first, town], warehouse=root, force=True, workers=1, **stop_in_town) == ["built", "stopped"]
    assert statuses([first, town], warehouse=root) == ["unchanged", "unchanged"]
    assert not list(root.rglob("plan.json"))
    assert statuses([first, town], warehouse=root, force=True) == ["built", "built"]


def test_work_in_hand_is_given_up_when_the_grace_after_the_time_limit_ends(town, root, monkeypatch, shards_run):
    def outstay(progress):
        if progress.stage == "searching":
            monkeypatch.setattr(building, "GRACE_SECONDS", -7200)

    (result,) = pumpdb.build(town, warehouse=root, time_limit_seconds=3600, workers=1, progress=outstay)
    assert (result.status, len(shards_run) <= 1) == ("stopped", True)


def test_shards_of_another_release_are_not_mixed_with_ours(town, root, uninterrupted, shards_run, monkeypatch):
    assert statuses(town, warehouse=root, time_limit_seconds=0.001, workers=1) == ["stopped"]
    monkeypatch.setattr(pending, "__version__", "99")
    assert statuses(town, warehouse=root) == ["built"]
    assert shards_run.count(shards_run[0]) == 2
    assert content(root) == uninterrupted


def test_a_disk_that_an_unfinished_build_has_filled_is_freed_for_a_smaller_one(tmp_path, root, monkeypatch):
    assert statuses(write_scenario(tmp_path), warehouse=root, time_limit_seconds=0.001, workers=1) == ["stopped"]
    filler = next(root.rglob("*.parquet"))
    filler.write_bytes(bytes(1_000_000))
    monkeypatch.setattr(shutil, "disk_usage", lambda _: namedtuple("Usage", "free")(0))

    def needs_the_room(progress):
        assert progress.stage == "planning" or not filler.exists()

    assert statuses(write_scenario(tmp_path, hours=4), warehouse=root, progress=needs_the_room) == ["built"]


def test_a_log_that_cannot_be_written_fails_no_build(tmp_path, root, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    for module in ("build", "progress"):
        monkeypatch.setattr(f"pumpdb.cli.{module}.note", full)
    assert cli("build", write_scenario(tmp_path, hours=4, more=profiles(a=1, b=1)), "--warehouse", root).exit_code == 0


def test_unfinished_work_is_dropped_when_its_inputs_change(tmp_path, root, uninterrupted):
    stop_soon = {"warehouse": root, "time_limit_seconds": 0.001, "workers": 1}
    for expected in ("built", "unchanged"):
        assert statuses(write_scenario(tmp_path, starts=1), **stop_soon) == ["stopped"]
        assert statuses(write_scenario(tmp_path), warehouse=root) == [expected]
        assert content(root) == uninterrupted
        assert not stray_files(root)


@pytest.mark.parametrize("victim", ["s*.parquet", "shard-*.json", "plan.json", "model.inp"])
def test_damage_to_unfinished_work_is_not_published(town, root, uninterrupted, victim):
    assert statuses(town, warehouse=root, time_limit_seconds=0.001, workers=3) == ["stopped"]
    path = next(root.rglob(victim))
    path.write_bytes(path.read_bytes()[:-20])
    pumpdb.build(town, warehouse=root)
    assert content(root) == uninterrupted
    assert not stray_files(root)


def test_check_estimates_the_build_and_writes_nothing(town, root, uninterrupted):
    (estimate,) = json.loads(cli("check", town, "--warehouse", root, "--format", "json").stdout)
    rows = len(uninterrupted[0])
    assert estimate["rows"] == pytest.approx(rows, rel=0.3)
    assert estimate["rows_interval"][0] <= estimate["rows"] <= estimate["rows_interval"][1]
    assert estimate["fits"]
    table = cli("check", town, "--warehouse", root, "--max-rows", 10)
    assert all(word in table.stdout for word in ("schedules", "time", "disk", "would be refused"))
    assert "What would make it fit" in table.stderr
    assert not root.exists()


@pytest.mark.parametrize(
    ("options", "words"), [("--max-rows 10", "--max-rows"), ("--max-hours 1e-9", "--max-hours"), ("", "1.0 kB free")]
)
def test_a_job_too_big_is_refused_before_it_starts(town, root, monkeypatch, shards_run, options, words):
    if not options:
        monkeypatch.setattr(shutil, "disk_usage", lambda _: namedtuple("Usage", "free")(1000))
    result = cli("build", town, "--warehouse", root, *options.split())
    assert result.exit_code == 2
    for advice in (
        words,
        "period_minutes = 120",
        "max_starts = 1",
        "fewer scheduled pumps",
        "within_percent",
        "optimise",
    ):
        assert advice in result.stderr
    assert not shards_run
    assert not root.exists()


def test_a_ceiling_brings_a_job_within_the_limit_unless_it_is_hopeless(tmp_path, root, uninterrupted, monkeypatch):
    town = write_scenario(tmp_path, more="[store]\nwithin_percent = 5")
    limits = {"warehouse": root, "max_rows": len(uninterrupted[0]) / 3}
    with pytest.raises(pumpdb.InputError, match="over a million times the limit"):
        pumpdb.build(town, warehouse=root, max_hours=1e-12)
    assert pumpdb.check(town, **limits)[0].fits
    assert statuses(town, **limits) == ["built"]
    monkeypatch.setattr(check, "_CEILING_SECONDS", -1)
    (unproven,) = pumpdb.check(town, **limits)
    assert unproven.fits is None
    assert "leave the ceiling out" in unproven.notes[0]


def test_a_job_that_outgrows_its_estimate_stops_and_can_carry_on(town, root, uninterrupted):
    pumpdb.build(town, warehouse=root, time_limit_seconds=0.001, workers=1)
    with pytest.raises(pumpdb.InputError, match="raise --max-rows to carry on"):
        pumpdb.build(town, warehouse=root, max_rows=10, workers=1)
    pumpdb.build(town, warehouse=root)
    assert content(root) == uninterrupted


@pytest.mark.parametrize(
    ("tariff", "prices", "plain"),
    [([1, 2] * 12, (1, 2, 1, 2), True), ([1, 2] * 24, (1.5,) * 4, False), ([-1], (-1,) * 4, True)],
)
def test_the_manifest_says_whether_cost_is_a_dot_product(root, tariff, prices, plain):
    scenario = pumpdb.make_scenario(
        SCENARIOS / "anytown.inp", name="town", horizon={"hours": 4}, tariff={"prices": tariff, "demand_charge": 2}
    )
    pumpdb.build(scenario, warehouse=root)
    day = find_manifest(root, "town").day
    assert (day.prices, day.plain_prices, day.demand_charge) == (prices, plain, 2)
    assert day.units["length"] == "m"


@pytest.mark.skipif(os.name == "nt", reason="needs a pseudo-terminal")
def test_a_terminal_gets_a_bar_with_the_time_left(town, root, monkeypatch):
    from pumpdb.batch.reports import Progress
    from pumpdb.cli.progress import shown_progress

    screen, terminal = os.openpty()

    def watch():
        """A terminal holds little unread output, and hands it over in pieces, so read on to a mark."""
        shown = b""
        while b"the end" not in shown and (piece := os.read(screen, 65536)):
            shown += piece
        return shown

    with ThreadPoolExecutor(1) as pool, open(terminal, "w") as stderr, monkeypatch.context() as patch:  # noqa: PTH123
        watching = pool.submit(watch)
        for name in ("TTY_COMPATIBLE", "TTY_INTERACTIVE", "FORCE_COLOR"):
            patch.delenv(name, raising=False)
        patch.setattr(sys, "stderr", stderr)
        patch.setenv("TERM", "xterm")
        patch.setenv("COLUMNS", "120")
        with shown_progress() as listener:
            listener(Progress(scenario="[red]a", profile="b", stage="searching", fraction=0.25, seconds_left=180))
        print("the end", file=stderr, flush=True)
        shown = watching.result()
    os.close(screen)
    assert [words for words in (b"[red]a/b", b"25%", b"about 3.0 min left") if words not in shown] == []


def test_demo_builds_the_bundled_scenario_and_shows_its_best(tmp_path, root, monkeypatch):
    from pumpdb.api import demo

    # The demo's own day has millions of schedules, so this is its first hours.
    shutil.copy(SCENARIOS / "anytown.inp", tmp_path)
    for name in ("anytown.toml", "anytown-robust.toml"):
        text = (SCENARIOS / name).read_text(encoding="utf-8")
        (tmp_path / name).write_text(f"{text}\n[horizon]\nhours = 4\n", encoding="utf-8")
    monkeypatch.setattr(demo, "SCENARIOS", tmp_path)
    shown = json.loads(cli("demo", "--warehouse", root, "--format", "json").stdout)
    assert [one.scenario for one in pumpdb.list_builds(warehouse=root)] == ["anytown"] * 3 + ["anytown-robust"]
    assert [(row["schedule"], row["cost"]) for row in shown] == sql(
        root, "SELECT schedule, cost FROM schedules WHERE scenario = 'anytown-robust' ORDER BY cost, schedule LIMIT 5"
    )
    told = cli("demo", "--warehouse", root).stderr
    assert told.index("2% more or less demand") < told.index("cheapest day of all")
