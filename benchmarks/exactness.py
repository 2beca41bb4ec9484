"""What speed costs in exactness: the error left in tank levels, and whether the bound loses any schedule."""

import hashlib
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.harness import Row, built
from pumpdb.core.bundled import SCENARIOS
from pumpdb.core.reasons import Reason
from pumpdb.core.units import METRES_PER_FT
from pumpdb.hydraulics.choose import make_engine
from pumpdb.search.exact.search import Search
from pumpdb.store.lifecycle.published import find_manifest
from pumpdb.store.write.picks import Stored
from tests.searching import problem_of, run_days

SAMPLED, SEARCHED, DAYS = "anytown-paper-3", "anytown-paper-2", 5000


def end_levels_mm(problem, engine, days):
    """`[tank, day]` for days given as `[day, station, period]`. NaN where the engine rejects the day."""
    ended = run_days(problem, make_engine(problem, engine), days)
    alive = [day.reason == Reason.OK for day in ended]
    volumes_ft3 = np.where(alive, np.transpose([day.state for day in ended]), np.nan)
    pairs = zip(problem.network.tanks, volumes_ft3, strict=False)
    return np.array([np.interp(ft3, *np.transpose(tank.volumes)[::-1]) for tank, ft3 in pairs]) * METRES_PER_FT * 1000


def level_rows(workspace):
    manifest, problem = find_manifest(built(workspace, SAMPLED), SAMPLED), problem_of(SCENARIOS / f"{SAMPLED}.toml")
    picks = Stored.of(manifest).sample(DAYS, 0)
    days, network = np.array([problem.decisions.parse(pick.schedule) for pick in picks]), problem.network
    stricter = replace(problem, network=replace(network, options=replace(network.options, accuracy=1e-7)))
    judged = end_levels_mm(problem, "epanet", days)
    for name, levels in (
        ("`native`", end_levels_mm(problem, "native", days)),
        ("EPANET at accuracy 1e-7", end_levels_mm(stricter, "epanet", days)),
    ):
        median, most, worst = np.nanquantile(np.abs(levels - judged).max(axis=0), [0.5, 0.99, 1])
        work = f"{name} against EPANET: tank levels at the end of {DAYS:,} random days of `{SAMPLED}`"
        yield Row(work, "", f"median {median:.3f} mm, 99% within {most:.2f} mm, worst {worst:.2f} mm", None)


def stored_set(bounds):
    """The number of schedules, a digest of them and their costs that ignores their order, and the solutions."""
    search, blocks = Search(problem_of(SCENARIOS / f"{SEARCHED}.toml"), bounds=bounds), []

    def keep(found):
        records = np.hstack([found.counts.reshape(-1, len(found.cost)).T, found.cost[:, None].view(np.uint8)])
        blocks.append(np.ascontiguousarray(records).view(f"S{records.shape[1]}").ravel())

    plan = search.plan()
    with ThreadPoolExecutor(2) as pool:
        tally = sum(pool.map(lambda shard: search.run(plan, shard, keep), plan.shards), plan.tally)
    records = np.sort(np.concatenate(blocks))
    return len(records), hashlib.sha256(records).digest(), tally.solutions


def measure(workspace: Path) -> list[Row]:
    (rows, digest, solutions), (all_rows, all_digest, all_solutions) = stored_set(True), stored_set(False)
    measured = f"{rows:,} and {all_rows:,} schedules, from {solutions / 1e6:.0f} and {all_solutions / 1e6:.0f} million"
    work = f"`{SEARCHED}` with the bound on and off"
    return [Row(work, "the same set", f"{measured} solutions", digest == all_digest), *level_rows(workspace)]
