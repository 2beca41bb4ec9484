"""Speeds, valves, run and rest times and limits on flows: the search against every day run in EPANET."""

import json
import random
from collections import ChainMap, Counter

import numpy as np
import pytest

from pumpdb.core.assignment import rises, share
from pumpdb.core.fleet import Fleet
from pumpdb.core.reasons import Reason
from pumpdb.core.run_and_rest import Times, turns_keep
from pumpdb.core.schedule import costs_agree
from pumpdb.hydraulics.epanet.judge import Judge
from pumpdb.search.exact.search import Search
from pumpdb.search.exact.sharing import fewest_starts
from tests.networks import generated_problem
from tests.search.exact.support import every_table, stored
from tests.searching import problem_of
from tests.shared import CASES, needs_shared

ENGINES = ("native", "epanet")
SHOWN_BY = {
    "speeds": (),
    "valve": (Reason.MAX_CHANGES,),
    "times": (Reason.RUN_AND_REST,),
    "flow": (Reason.MAX_FLOW,),
    "volume": (Reason.MAX_VOLUME,),
    "change": (Reason.MAX_CHANGE,),
}


LOOSE = {"end_level": "free", "max_starts": 2, "max_pumps": [], "max_pressure": {}, "max_level": {}, "min_pressure": {}}


def decided_problem(seed, kinds):
    """About a thousand days at most, with each limit set where it rules out some of them."""
    draw, valve = random.Random(seed), ("tcv", "fcv", "prv")[seed % 3]
    sizes, periods = ((2,), 5) if kinds == ["times"] else ((1,), 4 if {"speeds", "valve"} & {*kinds} else 6)
    horizon = {"hours": periods * 2 / 3, "period_minutes": 40}
    options = {"features": [valve] * ("valve" in kinds), "sizes": sizes, "horizon": horizon}
    station = {"pumps": ["S1a", "S1b"][: sizes[0]]}
    keys = {"stations": [station], "limits": LOOSE}
    if limited := [kind for kind in ("flow", "volume", "change") if kind in kinds]:
        watched = generated_problem(seed, **options, limits=LOOSE | {"flows": [{"link": "S1a", "max": 1e6}]})
        lps = [now.flow_cfs[0] * watched.network.units.flow_per_cfs for now in Judge(watched).trace([[1] * periods])[1]]
        limits = {
            "flow": {"max": 1.004 * lps[0]},
            "volume": {"max_volume": 0.7 * lps[0] * horizon["hours"] * 3.6},
            "change": {"max_change": 0.997 * lps[0]},
        }
        keys["limits"] = LOOSE | {"flows": [{"link": "S1a", **ChainMap(*map(limits.get, limited))}]}
    if "speeds" in kinds:
        station["speeds"] = [0.9, 1.0] if "valve" in kinds else [0.85, 0.93, 1.0]
    if "times" in kinds:
        station |= {"min_run_minutes": draw.choice([60, 80]), "min_rest_minutes": draw.choice([40, 80])}
    if "valve" in kinds:
        link, setting = ("chord", "open") if seed % 4 == 3 else (valve, {"tcv": 40, "fcv": 5, "prv": 48}[valve])
        keys["valves"] = [{"link": link, "settings": ["closed", setting], "max_changes": draw.choice([1, 2])}]
    return generated_problem(seed, **options, **keys)


@pytest.mark.parametrize("kinds", [*([kind] for kind in SHOWN_BY), list(SHOWN_BY)], ids="+".join)
def test_the_search_equals_brute_force(kinds):
    reasons = Counter()
    for seed in range(4):
        problem = decided_problem(seed, kinds)
        judge, fleet = Judge(problem), Fleet(problem.decisions)
        searches = [Search(problem, engine) for engine in ENGINES]
        sets = [stored(search) for search in searches]
        for table in every_table(problem.decisions):
            verdict = judge.verdict(table)
            reasons[verdict.reason] += 1
            for found in sets:
                assert (table in found) == verdict.feasible or verdict.near_limit, (seed, table, verdict.breach)
                if verdict.feasible and table in found:
                    starts = fleet.station_starts(0, table[0])
                    assert costs_agree(verdict.cost, found[table].cost)
                    assert (found[table].max_starts, *found[table].rises) == (max(starts), sum(starts))
        for search, found in zip(searches, sets, strict=True):
            best = search.cheapest(5)
            assert best.proven
            assert (best.found.cost.tolist() if best.found else []) == sorted(row.cost for row in found.values())[:5]
    assert reasons[Reason.OK]
    assert all(reasons[reason] for kind in kinds for reason in SHOWN_BY[kind]), reasons


@pytest.mark.parametrize("starts", ["cyclic", "within-day"])
@pytest.mark.parametrize(("pumps", "periods", "run", "rest"), [(1, 9, 3, 2), (2, 7, 3, 2), (3, 6, 2, 3), (2, 6, 9, 0)])
def test_run_and_rest_times_take_away_just_the_days_that_cannot_be_assigned(starts, pumps, periods, run, rest):
    horizon = {"hours": periods / 4, "period_minutes": 15}
    options = {"sizes": (pumps,), "limits": LOOSE | {"starts": starts}, "horizon": horizon}
    plain = generated_problem(0, **options)
    station = {
        "pumps": list(plain.stations[0].pumps),
        "min_run_minutes": run * 15,
        "min_rest_minutes": rest * 15,
    }
    timed = generated_problem(0, **options, stations=[station])
    everything, found, fleet = stored(Search(plain)), stored(Search(timed)), Fleet(timed.decisions)
    assert set(found) == {table for table in everything if fleet.admits(table, 2)}
    assert 0 < len(found) < len(everything)
    for table, row in found.items():
        each = fleet.station_starts(0, table[0])
        assert (row.max_starts, *row.rises) == (max(each), sum(each))


@pytest.mark.parametrize(("pumps", "run", "rest"), [(2, 3, 0), (3, 2, 2), (3, 4, 3), (4, 2, 3)])
def test_compiled_code_shares_long_days_as_the_fleet_does(pumps, run, rest):
    times, steps = Times(run, rest, cyclic=True), np.random.default_rng(0).choice([-1, 0, 0, 0, 1], (2000, 14))
    walks = np.clip(1 + steps.cumsum(axis=1), 0, pumps).tolist()
    days = [day for day in walks if rises(day, True) and turns_keep(day, pumps, times)][:100]
    found = fewest_starts(np.array(days, np.uint8), np.array([rises(day, True) for day in days]), pumps, times)
    for day, (busiest, in_all) in zip(days, found.T.tolist(), strict=True):
        each = [rises(row, True) for row in share(day, pumps, times) or [[0]]]
        assert (busiest, in_all) == (max(each), sum(each)), day
    assert (found[1] > [rises(day, True) for day in days]).any()


def test_water_that_flows_back_is_taken_off_a_links_volume():
    limits = LOOSE | {"flows": [{"link": "to-T1", "max_volume": 0}]}
    problem = generated_problem(0, periods=5, sizes=(2,), limits=limits)
    found, judge = stored(Search(problem)), Judge(problem)
    verdicts = {table: judge.verdict(table) for table in every_table(problem.decisions)}
    assert all((table in found) == verdict.feasible or verdict.near_limit for table, verdict in verdicts.items())
    assert any(verdict.reason == Reason.MAX_VOLUME for verdict in verdicts.values())
    assert any(judge.trace(table)[1][0].flow_cfs[0] > 0 for table in found)


@needs_shared
@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("case", ["speeds", "flow-valve", "run-and-rest", "net3-bypass"])
def test_shared_cases(case, engine):
    answer = json.loads((CASES / "decisions" / "answers.json").read_text(encoding="utf-8"))[f"{case}.toml"]
    found = stored(Search(problem_of(CASES / "decisions" / f"{case}.toml"), engine))
    assert len(found) == answer["schedules"]
    assert costs_agree(answer["best_cost"], min(row.cost for row in found.values()))
