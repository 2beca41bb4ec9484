"""Builds in processes of their own, which are killed, signalled, starved of disk and read from."""

import errno
import json
import os
import random
import shutil
import signal
import sys
import threading
import time
from contextlib import redirect_stdout

import duckdb
import pytest

import pumpdb
from pumpdb.batch import replay
from pumpdb.cli import app
from pumpdb.search.exact.search import Search
from pumpdb.store.catalog.database import refresh_catalog
from pumpdb.store.lifecycle.published import find_manifest
from tests.batch.support import CUT_PLAN, cli, content, hurry, processes, sql, stray_files, write_scenario

posix = pytest.mark.skipif(os.name == "nt", reason="Windows has no such signal or limit")
COUNT = "SELECT count(DISTINCT schedule) FROM schedules"
PATIENCE_SECONDS = 300


def start(function, *arguments):
    process = processes().Process(target=function, args=arguments, daemon=True)
    process.start()
    return process


def status_of(process):
    process.join(PATIENCE_SECONDS)
    return process.exitcode


def wait_for(condition):
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def command(town, root, *options):
    """Run `pumpdb build` as the whole of this process, with its summary in a file."""
    Search.plan = CUT_PLAN
    hurry()
    with town.with_suffix(".json").open("w") as output, redirect_stdout(output):
        app(["build", str(town), "--warehouse", str(root), "--format", "json", *options])


def summary(town):
    (result,) = json.loads(town.with_suffix(".json").read_text())
    return result


def on_each_change(root, act):
    """Call `act(number, event, path)` just before each thing that this process does to the warehouse's files."""
    numbers = iter(range(sys.maxsize))

    def hook(event, arguments):
        writes = event == "open" and arguments[2] & (os.O_WRONLY | os.O_RDWR)
        if writes or event in ("os.rename", "os.remove", "os.rmdir", "os.mkdir", "os.link"):
            path = str(arguments[event in ("os.rename", "os.link")])
            if path.startswith(str(root)):
                act(next(numbers), event, path)

    sys.addaudithook(hook)


def build_and_log(town, root, log):
    changes = []
    on_each_change(root, lambda _, event, path: changes.append(f"{event} {path}"))
    try:
        command(town, root, "--workers", "2")
    finally:
        log.write_text("\n".join(changes))


def build_and_die(town, root, moment):
    on_each_change(root, lambda number, *_: number == moment and os.kill(os.getpid(), signal.SIGKILL))
    command(town, root, "--workers", "2")


@pytest.fixture(scope="module")
def earlier(tmp_path_factory):
    """A warehouse with another build of the town, and the changes that replacing that makes to its files."""
    folder = tmp_path_factory.mktemp("earlier")
    pumpdb.build(write_scenario(folder, starts=1), warehouse=folder / "warehouse")
    shutil.copytree(folder / "warehouse", folder / "rehearsal")
    assert status_of(start(build_and_log, write_scenario(folder), folder / "rehearsal", folder / "log")) == 0
    return folder / "warehouse", (folder / "log").read_text().splitlines()


def moment_of(changes, event, ending):
    return next(number for number, line in enumerate(changes) if line.startswith(event) and line.endswith(ending))


def seeded_moments(changes):
    """Twenty: on each side of the manifest's and the catalog's renames, and the rest at random before and after."""
    published, shown = (
        moment_of(changes, "os.rename", "manifest.json"),
        moment_of(changes, "os.rename", "catalog.duckdb"),
    )
    fixed = [published, published + 1, shown, shown + 1]
    draw = random.Random(2016)
    after = sorted(set(range(published, len(changes) - 1)) - set(fixed))
    return [*fixed, *draw.sample(range(published), 10), *draw.sample(after, 6)]


@posix
@pytest.mark.parametrize("turn", range(20))
def test_a_killed_build_resumes_to_the_uninterrupted_result(
    turn, town, root, earlier, uninterrupted, shards_run, quick
):
    warehouse, changes = earlier
    shutil.copytree(warehouse, root)
    old = content(root)
    assert status_of(start(build_and_die, town, root, seeded_moments(changes)[turn])) == -signal.SIGKILL

    assert content(root) in (old, uninterrupted)
    assert sql(root, COUNT) in ([(len(old[0]),)], [(len(uninterrupted[0]),)])
    safe = {int(path.stem.removeprefix("shard-")) for path in root.rglob("shard-*.json")}

    pumpdb.build(town, warehouse=root)
    assert content(root) == uninterrupted != old
    assert sql(root, COUNT) == [(len(uninterrupted[0]),)]
    assert not safe & set(shards_run)
    assert not stray_files(root)


def build_and_stall(town, root):
    """After three shards the search makes no headway, until it is told to stop."""
    run, turns = Search.run, iter(range(sys.maxsize))

    def stalling(self, plan, shard, sink, should_stop):
        if next(turns) >= 3:
            wait_for(should_stop)
        return run(self, plan, shard, sink, should_stop)

    Search.run = stalling
    signal.signal(signal.SIGINT, signal.default_int_handler)
    command(town, root, "--workers", "2")


@posix
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM], ids=["Ctrl-C", "SIGTERM"])
def test_a_signal_stops_cleanly_and_a_second_build_is_told_who_holds_the_lock(
    number, town, root, uninterrupted, shards_run, quick
):
    process = start(build_and_stall, town, root)
    wait_for(lambda: len(list(root.rglob("shard-*.json"))) == 3 or not process.is_alive())
    for second in (cli("build", town, "--warehouse", root), cli("remove", "town", "--warehouse", root)):
        assert second.exit_code == 1
        assert f"locked by `pumpdb build` (process {process.pid} " in second.stderr
    (locked_out,) = json.loads(cli("build", town, town, "--warehouse", root, "--format", "json").stdout)
    assert locked_out["status"] == "failed"
    os.kill(process.pid, number)
    assert status_of(process) == 128 + number
    assert summary(town)["status"] == "stopped"
    (listed,) = pumpdb.list_builds(warehouse=root)
    assert listed.status == "unfinished"

    safe = {int(path.stem.removeprefix("shard-")) for path in root.rglob("shard-*.json")}
    pumpdb.build(town, warehouse=root)
    assert content(root) == uninterrupted
    assert len(safe) >= 3
    assert not safe & set(shards_run)


def build_with_files_limited(town, root, step):
    """From that step of the search on, the system itself refuses writes, part of the way through a file."""
    import resource

    original = getattr(Search, step)

    def limited(*arguments):
        resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000))
        return original(*arguments)

    setattr(Search, step, limited)
    sys.stderr = open(os.devnull, "w")  # noqa: PTH123, SIM115
    command(town, root)


def build_until_the_disk_is_full(town, root, name):
    """Nothing more can be made, from the file of that name on."""
    full = threading.Event()

    def refuse(_, event, path):
        if name in path and not path.endswith(name):
            full.set()
        if full.is_set() and event in ("open", "os.mkdir") and not os.path.lexists(path):
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC), path)

    on_each_change(root, refuse)
    command(town, root)


@posix
@pytest.mark.parametrize("where", ["inputs", "parts", "a shard's record", "the manifest"])
def test_a_full_disk_leaves_the_old_build_whole(where, town, root, earlier, uninterrupted, quick):
    shutil.copytree(earlier[0], root)
    refresh_catalog(root)
    old = content(root)
    if where in ("inputs", "parts"):
        process = start(build_with_files_limited, town, root, "estimate" if where == "inputs" else "run")
    else:
        name = "shard-3.json" if where == "a shard's record" else "manifest.json"
        process = start(build_until_the_disk_is_full, town, root, name)
    assert status_of(process) == 1
    assert "Free some space" in summary(town)["message"]
    assert content(root) == old
    assert sql(root, COUNT) == [(len(old[0]),)]
    assert all(result.ok for result in pumpdb.verify(warehouse=root, sample=0))

    pumpdb.build(town, warehouse=root)
    assert content(root) == uninterrupted
    assert not stray_files(root)


def republish(scenarios, root, rounds):
    """Both scenarios stand for a whole round of the readers, however quick the builds and slow the readers."""
    replay.BUILD_SAMPLE = replay.CHEAPEST = 3
    for turn in range(10):
        pumpdb.build(scenarios[turn % 2], warehouse=root, workers=1)
        enough = rounds.value + 2
        if turn < 2:
            wait_for(lambda enough=enough: rounds.value >= enough)


def test_readers_see_no_error_and_no_mixture_through_ten_republications(tmp_path, root, quick):
    scenarios = [write_scenario(tmp_path / "one", starts=1), write_scenario(tmp_path / "two", pressure=42.5, hours=5)]
    warehouse = pumpdb.Warehouse(root)
    query = "SELECT count(*), max(cost), (SELECT max(fingerprint) FROM builds) FROM schedules"

    def lookup():
        answer = warehouse.best("town", top=3)
        return answer.builds[0].fingerprint, tuple((one.schedule, one.cost) for one in answer)

    def plain_client():
        with duckdb.connect(root / "catalog.duckdb", read_only=True) as connection:
            return tuple(connection.execute(query).fetchall())

    readers = [lookup, lambda: warehouse.sql(query).rows, plain_client]
    wholes = [set() for _ in readers]
    for scenario in scenarios:
        pumpdb.build(scenario, warehouse=root)
        for reader, whole in zip(readers, wholes, strict=True):
            whole.add(reader())

    seen = [set() for _ in readers]
    rounds = processes().RawValue("q", 0)
    process = start(republish, scenarios, root, rounds)
    while process.is_alive():
        for reader, answers in zip(readers, seen, strict=True):
            answers.add(reader())
        rounds.value += 1
    assert status_of(process) == 0
    assert seen == wholes
    assert all(len(whole) == 2 for whole in wholes)
    assert find_manifest(root, "town").folder.name.startswith("000012-")
    pumpdb.build(scenarios[1], warehouse=root)
    assert not stray_files(root)


def test_ctrl_c_in_a_script_stops_the_threads_and_frees_the_lock(town, root, uninterrupted, quick):
    def interrupt(progress):
        if progress.stage == "searching" and progress.fraction:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        pumpdb.build(town, warehouse=root, progress=interrupt)
    assert not [thread for thread in threading.enumerate() if thread.name.startswith("shard")]
    pumpdb.build(town, warehouse=root)
    assert content(root) == uninterrupted
