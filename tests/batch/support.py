"""A small real scenario cut into several shards, and ways to build it in this process or another."""

import multiprocessing
import os
import shutil
from functools import partialmethod

import duckdb
from typer.testing import CliRunner

from pumpdb.batch import job, replay
from pumpdb.cli import app
from pumpdb.core.bundled import SCENARIOS
from pumpdb.search.exact.search import Search
from pumpdb.store.catalog import database
from pumpdb.store.lifecycle.published import find_manifest

SHARDS = 8
WHOLE_PLAN = Search.plan
CUT_PLAN = partialmethod(WHOLE_PLAN, shard_count=SHARDS)

_SCENARIO = """\
name = "{name}"
network = "anytown.inp"

[horizon]
hours = {hours}

[limits]
max_starts = {starts}
min_pressure = {{ "55" = {pressure}, "90" = 51, "170" = 30 }}
{more}
"""


def write_scenario(folder, name="town", *, hours=6, starts=2, pressure=42, more=""):
    folder.mkdir(parents=True, exist_ok=True)
    shutil.copy(SCENARIOS / "anytown.inp", folder)
    path = folder / f"{name}.toml"
    path.write_text(_SCENARIO.format(name=name, hours=hours, starts=starts, pressure=pressure, more=more))
    return path


def profiles(**scales):
    return "".join(f'[[profiles]]\nname = "{name}"\ndemand_scale = {scale}\n' for name, scale in scales.items())


def content(root, scenario="town", profile=None):
    """Every stored value and the search's counts: all that must not depend on how a build ran."""
    manifest = find_manifest(root, scenario, profile)
    files = [str(manifest.path(part)) for part in manifest.parts]
    with duckdb.connect() as connection:
        rows = connection.execute("FROM read_parquet(?) ORDER BY ALL", [files]).fetchall()
    return rows, manifest.search_stats


def sql(root, query):
    with duckdb.connect(root / "catalog.duckdb", read_only=True) as connection:
        return connection.execute(query).fetchall()


def stray_files(root):
    """Whatever is in the warehouse besides its fixed files and the current build of "town"."""
    manifest = find_manifest(root, "town")
    names = {"pumpdb.json", "catalog.duckdb", "catalog.json", "profiles.json"}
    wanted = {manifest.folder / "manifest.json", *map(manifest.path, (*manifest.parts, *manifest.inputs))}
    wanted.add(root / "data" / "published" / manifest.folder.parts[-3] / f"{manifest.folder.parts[-2]}.json")
    files = (path for path in root.rglob("*") if path.is_file())
    return [path for path in files if path not in wanted and path.name not in names and path.suffix != ".lock"]


def flip_a_byte(path, keep_time=False):
    status, data = path.stat(), bytearray(path.read_bytes())
    data[len(data) // 2] ^= 0x10
    path.write_bytes(data)
    # The file system's clock is coarse, and may not have moved since the file was written.
    os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns + (0 if keep_time else 60 * 10**9)))


def hurry(assign=setattr):
    """For tests that have no DuckDB client to wait for, and are not about the sample."""
    assign(database, "_SETTLE_SECONDS", 0)
    assign(replay, "BUILD_SAMPLE", 3)
    assign(replay, "CHEAPEST", 3)
    assign(replay, "NEIGHBOURS", 3)
    assign(job, "HEADROOM_SECONDS", 0)
    assign(job, "HEADROOM_SHARE", 0)


def cli(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


def processes():
    """Real processes that start with the slow imports done, where the system allows."""
    if "forkserver" not in multiprocessing.get_all_start_methods():
        return multiprocessing.get_context("spawn")
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(["pytest", "pumpdb.cli", "pumpdb.batch.enumeration", "tests.batch.warm"])
    return context
