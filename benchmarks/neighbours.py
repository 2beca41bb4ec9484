"""Whether a large build is complete: stored schedules, each changed in one period, against EPANET's verdicts."""

import random
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import duckdb
import pyarrow

from benchmarks.harness import Row, built
from pumpdb.hydraulics.epanet.judge import Judge
from pumpdb.network.bind import bind
from pumpdb.store.lifecycle.published import find_manifest, stored_scenario
from pumpdb.store.write.picks import Stored

SCENARIO, CHANGES = "anytown-paper-3", 10_000


def check_neighbours(warehouse: Path, name: str, count: int) -> Counter:
    """Count the changed schedules that are rightly `stored` or `absent`, and those `near` a limit or plain `wrong`."""
    manifest, draw = find_manifest(warehouse, name), random.Random(0)
    scenario = stored_scenario(manifest)
    problem, periods = bind(scenario, scenario.profile()), scenario.horizon.periods
    changed = []
    for pick in Stored.of(manifest).sample(count, 0):
        counts = list(map(list, problem.decisions.parse(pick.schedule)))
        station, period = draw.randrange(len(counts)), draw.randrange(periods)
        others = set(range(len(problem.stations[station].pumps) + 1)) - {counts[station][period]}
        counts[station][period] = draw.choice(sorted(others))
        changed.append(counts)

    names, keys = (
        [key.name for key in manifest.columns.keys],
        [manifest.columns.pack(problem.decisions.text(c)) for c in changed],
    )
    with duckdb.connect() as database:
        database.register("asked", pyarrow.table(list(zip(*keys, strict=True)), names=names))
        query = f"SELECT {', '.join(names)} FROM read_parquet(?) SEMI JOIN asked USING ({', '.join(names)})"
        stored = set(database.execute(query, [[str(manifest.path(part)) for part in manifest.parts]]).fetchall())

    def judge(half: int) -> Counter:
        own, kinds = Judge(problem), Counter()
        for counts, key in zip(changed[half::2], keys[half::2], strict=True):
            verdict = own.verdict(counts)
            if verdict.feasible == (tuple(key) in stored):
                kinds["stored" if verdict.feasible else "absent"] += 1
            else:
                kinds["near" if verdict.near_limit else "wrong"] += 1
        return kinds

    with ThreadPoolExecutor(2) as pool:
        return sum(pool.map(judge, range(2)), Counter())


def measure(workspace: Path) -> list[Row]:
    kinds = check_neighbours(built(workspace, SCENARIO), SCENARIO, CHANGES)
    work = f"{CHANGES:,} one-period changes of `{SCENARIO}` schedules are stored just when EPANET calls them feasible"
    measured = (
        f"{kinds['stored']:,} feasible and stored, {kinds['absent']:,} neither, "
        f"{kinds['near']} differ within 1 mm, {kinds['wrong']} otherwise"
    )
    return [Row(work, "none wrong", measured, not kinds["wrong"])]
