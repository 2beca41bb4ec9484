"""A real Dask scheduler and two worker processes, all on 127.0.0.1."""

import json
import socket
import subprocess
import sys
from contextlib import ExitStack
from types import SimpleNamespace

import pytest

import pumpdb
from pumpdb.batch import cluster as clustering
from pumpdb.store.lifecycle.published import find_manifest
from tests.batch.support import cli, content, stray_files, write_scenario
from tests.batch.test_interruptions import wait_for

distributed = pytest.importorskip("distributed")

pytestmark = pytest.mark.usefixtures("quick")

LOCAL = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@pytest.fixture
def cluster(tmp_path):
    meeting = tmp_path / "scheduler.json"
    with ExitStack() as stack:

        def launch(*arguments):
            command = [sys.executable, "-m", "dask", *arguments, *LOCAL, "--scheduler-file", meeting]
            process = stack.enter_context(subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.DEVNULL))
            stack.callback(process.kill)
            return process

        scheduler = launch("scheduler", "--port", "0")
        # By default a worker pauses at its one thread's share of the memory, which on many cores is very little.
        options = ["--no-nanny", "--nthreads", "1", "--memory-limit", "0"]
        workers = [launch("worker", *options, "--name", name) for name in ("doomed", "spared")]
        wait_for(lambda: meeting.exists() and meeting.read_text().endswith("}"))
        address = json.loads(meeting.read_text())["address"]
        assert address.startswith("tcp://127.0.0.1:")
        with distributed.Client(address, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=300)
            named = {info["name"]: worker for worker, info in client.scheduler_info()["workers"].items()}
            yield SimpleNamespace(address=address, client=client, scheduler=scheduler, doomed=workers[0], named=named)


def test_a_cluster_gives_the_local_result_though_a_worker_is_killed(
    cluster, town, root, tmp_path, uninterrupted, shards_run
):
    sign = tmp_path / "writing"

    def hang_in_the_second_shard():
        import itertools
        import time

        from pumpdb.search.exact.search import Search

        run, turns = Search.run, itertools.count()

        def hanging(*arguments):
            tally = run(*arguments)
            if next(turns):
                sign.touch()
                time.sleep(3600)
            return tally

        Search.run = hanging

    def wait_for_the_other():
        import time

        from pumpdb.search.exact.search import Search

        run, deadline = Search.run, time.monotonic() + 300

        def waiting(*arguments):
            while not sign.exists() and time.monotonic() < deadline:
                time.sleep(0.05)
            return run(*arguments)

        Search.run = waiting

    def kill_it(progress):
        if sign.exists():
            cluster.doomed.kill()

    cluster.client.run(hang_in_the_second_shard, workers=[cluster.named["doomed"]])
    cluster.client.run(wait_for_the_other, workers=[cluster.named["spared"]])
    (result,) = pumpdb.build(town, warehouse=root, scheduler=cluster.address, progress=kill_it)
    assert cluster.doomed.poll() is not None
    assert result.status == "built"
    assert content(root) == uninterrupted
    assert not shards_run, "every shard ran on the cluster"
    assert not stray_files(root)

    # A connection may close between the count of the workers and the next shard.
    connection = clustering.Cluster(cluster.address)
    with connection.running(SimpleNamespace(folder=tmp_path), None) as submit:
        connection.close()
        with pytest.raises(pumpdb.PumpdbError, match="Lost touch with the Dask cluster"):
            submit(SimpleNamespace(index=0))

    # Losing the scheduler ends the run with a message, and leaves the build from before.
    before = find_manifest(root, "town")
    with pytest.raises(pumpdb.PumpdbError, match=r"Lost touch with the Dask cluster at \S+ \((?!\))"):
        pumpdb.build(
            town,
            warehouse=root,
            scheduler=cluster.address,
            force=True,
            progress=lambda progress: progress.stage == "searching" and cluster.scheduler.kill(),
        )
    assert find_manifest(root, "town") == before


def test_a_pool_is_built_with_a_shard_for_each_worker(cluster, tmp_path, root, uninterrupted, quick):
    town = write_scenario(tmp_path, more='[search]\nmethod = "optimise"\nminutes = 0.01')
    (result,) = pumpdb.build(town, warehouse=root, scheduler=cluster.address)
    loaded = cluster.client.run(lambda: "pumpdb.search.optimise.pool" in __import__("sys").modules)
    assert (result.status, result.pool, list(loaded.values())) == ("built", True, [True, True])
    keys = [row[1] for row in content(root)[0]]
    assert len(keys) == len(set(keys)) > 0
    assert set(keys) <= {row[1] for row in uninterrupted[0]}
    assert not stray_files(root)


def test_a_worker_that_lacks_the_folder_or_the_release_is_named_before_any_work(cluster, town, root, tmp_path):
    def look_elsewhere():
        from pathlib import Path

        from pumpdb.batch import cluster

        cluster.Path = lambda path: Path(path.replace(str(root), str(tmp_path / "another disk")))

    def fall_behind():
        from pumpdb.batch import cluster

        cluster.__version__ = "0.0.1"

    cluster.client.run(look_elsewhere, workers=[cluster.named["doomed"]])
    cluster.client.run(fall_behind, workers=[cluster.named["spared"]])
    result = cli("build", town, "--warehouse", root, "--scheduler", cluster.address)
    assert result.exit_code == 1
    assert f"{cluster.named['doomed']} does not see the warehouse" in result.stderr
    assert f"{cluster.named['spared']} has pumpdb 0.0.1" in result.stderr
    assert not list(root.glob("data/*"))

    ceilinged = write_scenario(tmp_path, more="[store]\nwithin_percent = 5")
    result = cli("build", ceilinged, "--warehouse", root, "--scheduler", cluster.address)
    assert "does not see the warehouse" in result.stderr
    assert "proving the cheapest" not in result.stderr


def test_no_scheduler_is_one_message(town, root, monkeypatch):
    monkeypatch.setattr(clustering, "CONNECT_SECONDS", 0.2)
    with socket.socket() as unheard:
        unheard.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{unheard.getsockname()[1]}"
        other = write_scenario(town.parent, "other")
        result = cli("build", town, other, "--warehouse", root, "--scheduler", address, "--format", "json")
    assert result.exit_code == 1
    assert result.stderr.count("No Dask scheduler answers") == 1
    assert [row["status"] for row in json.loads(result.stdout)] == ["failed"]
    assert not root.exists()


def test_without_dask_the_extra_is_named(town, root, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(pumpdb.InputError, match=r"pumpdb\[cluster\]"):
        pumpdb.build(town, warehouse=root, scheduler="never connected to")
    both = [town, write_scenario(town.parent, "other")]
    results = pumpdb.build(both, warehouse=root, scheduler="never connected to", keep_going=True)
    assert [result.status for result in results] == ["invalid"]
