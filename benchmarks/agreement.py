"""Where `native` and EPANET differ on networks that are drawn to be hard, and what EPANET was doing there."""

from collections import Counter
from pathlib import Path

import numpy as np

from benchmarks.harness import Row
from pumpdb.core.reasons import Reason
from pumpdb.hydraulics.choose import choose_engine
from pumpdb.hydraulics.epanet.checks import link_value
from pumpdb.hydraulics.epanet.judge import Judge
from pumpdb.hydraulics.epanet.project import open_project
from pumpdb.hydraulics.epanet.watching import watch_day
from pumpdb.hydraulics.native.engine import NativeEngine
from pumpdb.network import codes
from tests.networks import generated_problem, random_schedules, some_features
from tests.searching import disagreement, run_days

NETWORKS, DAYS = 1000, 12
LIMITS = {"max_starts": 24, "end_level": "free", "max_pumps": [], "min_pressure": {}, "max_pressure": {}}


def cause(problem, schedule, day, verdict):
    """Why a day differs, as far as EPANET's own run shows."""

    def backflow(project):
        return min(link_value(project, link, codes.FLOW) for link in project.pumps.link) < -1e-6

    if verdict.reason == Reason.UNBALANCED:
        return "EPANET does not balance"
    opened, project = open_project(problem)
    with opened:
        if any(watch_day(project, problem.decided.settings(np.transpose(schedule)), backflow)[0]):
            return "EPANET sends water back through a pump"
    return "`native` does not balance" if day.reason == Reason.UNBALANCED else "other"


def differences(seeds):
    """For each network that goes to `native`, its seed, and each day that differs with its cause."""
    for seed in seeds:
        problem = generated_problem(seed, [*some_features(seed, count=10), "harsh"], limits=LIMITS)
        if choose_engine(problem)[0] == "native":
            schedules, judge = random_schedules(problem, DAYS, seed), Judge(problem)
            days = run_days(problem, NativeEngine(problem), schedules)
            runs = zip(schedules, days, map(judge.verdict, schedules), strict=True)
            yield seed, {run[0]: cause(problem, *run) for run in runs if disagreement(*run[1:])}


def measure(workspace: Path) -> list[Row]:
    found = dict(differences(range(NETWORKS)))
    causes = Counter(why for days in found.values() for why in days.values())
    told = "; ".join(
        f"{count} where {why}" if why != "other" else f"{count} other" for why, count in causes.most_common()
    )
    work = f"days on which `native` and EPANET differ, of {DAYS} on each of {len(found):,} harsh generated networks"
    return [Row(work, "", f"{causes.total()}, on {sum(map(bool, found.values()))} networks: {told}", None)]
