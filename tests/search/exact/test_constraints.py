"""Filters in the search mean what they mean in a lookup, and a proof keeps to what its caller asks."""

import itertools
import math
import random
from dataclasses import replace

import pytest

import pumpdb
from pumpdb.core.bundled import SCENARIOS
from pumpdb.core.clock import clock_text
from pumpdb.core.filters import Filters
from pumpdb.core.reasons import Reason
from pumpdb.network.bind import bind
from pumpdb.search.constraints import Constraints
from pumpdb.search.exact.reach import prospect_of
from pumpdb.search.exact.search import Search
from tests.networks import generated_problem, generated_scenario
from tests.search.exact.support import stored
from tests.searching import problem_of
from tests.shared import CASES, needs_shared

LOOSE = {"end_level": "free", "max_starts": 2}


@pytest.mark.parametrize("timed", [False, True])
def test_a_filtered_search_finds_what_a_lookup_does(tmp_path, timed):
    options = {"periods": 5, "sizes": (2, 1), "limits": LOOSE | {"starts": "cyclic"}}
    scenario, draw = generated_scenario(3, **options), random.Random(0)
    seconds = scenario.horizon.period_seconds
    if timed:
        stations = [{"name": "S1", "pumps": ["S1a", "S1b"], "min_run_minutes": seconds / 30}, {"pumps": ["S2a"]}]
        scenario = generated_scenario(3, **options, stations=stations)
    pumpdb.build(scenario, warehouse=tmp_path, workers=1)
    warehouse, problem = pumpdb.Warehouse(tmp_path), bind(scenario, scenario.profile())
    everything, window = warehouse.best(scenario.name, top=10_000), f"{clock_text(seconds)}-{clock_text(3 * seconds)}"
    sizes = set()
    for first in range(18):
        # Each limit is some schedule's own figure, so that rounding decides.
        one = draw.choice(everything.schedules)
        wishes = {
            "max_starts": 1,
            "max_total_starts": one.total_starts,
            "max_pumps": {window: draw.randint(1, 2)},
            "max_kwh": {window: round(sum(one.period_kwh[1:3]), 6)},
            "max_peak_kw": one.peak_kw,
            "min_tank_margin": one.tank_margin,
            "min_pressure_margin": one.pressure_margin,
            "without_pump": draw.choice(["S1a", "S2a"]),
            "so_far": "/".join(part[:2] for part in one.schedule.split("/")),
        }
        names = [list(wishes)[first % 9], *draw.sample(list(wishes), first // 9 * 2)]
        names += ["so_far"] * (names[0] == "without_pump" and first > 9)
        filters = Filters(**{name: wishes[name] for name in names})
        found = stored(Search(problem, "native", Constraints(problem, filters)))
        looked_up = warehouse.best(scenario.name, filters=filters, top=10_000)
        assert {problem.decisions.text(table): (row.cost, row.max_starts) for table, row in found.items()} == {
            row.schedule: (row.cost, row.max_starts) for row in looked_up
        }, filters
        sizes.add(len(found))
    assert len(sizes) > 10


def test_each_tank_keeps_its_own_end_level():
    free = stored(Search(generated_problem(0, sizes=(2,), limits=LOOSE)))
    problem = generated_problem(0, sizes=(2,), limits=LOOSE | {"end_level": {"T1": 3.6}})
    (tank,) = problem.network.tanks
    least_ft3 = tank.volume_ft3(3.6 / 0.3048)
    found = stored(Search(problem))
    assert found == {table: row for table, row in free.items() if row.stored_ft3 >= least_ft3}
    assert 0 < len(found) < len(free)


@pytest.mark.parametrize("engine", ["native", "epanet"])
def test_a_first_ceiling_is_inclusive_and_nothing_under_it_is_proven_too(engine):
    search, told = Search(generated_problem(0, periods=6, sizes=(2,), limits=LOOSE), engine), []
    costs = search.cheapest(3, progress=told.append).found.cost.tolist()
    assert told == sorted(set(told), reverse=True)
    assert told[-1] == costs[0]
    some = search.cheapest(5, ceiling=costs[1])
    assert (some.found.cost.tolist(), some.proven, some.lower_bound) == (costs[:2], True, costs[1])
    none = search.cheapest(ceiling=costs[0] - 0.001)
    assert (none.found, none.proven, none.lower_bound) == (None, True, costs[0] - 0.001)


def test_a_search_that_is_stopped_gives_a_lower_bound_only_where_it_has_one():
    problem = generated_problem(0, periods=6, sizes=(2,), limits=LOOSE)
    bounded, unbounded = (Search(problem, engine).cheapest(should_stop=lambda: True) for engine in ("native", "epanet"))
    assert not bounded.proven
    assert 0 < bounded.lower_bound <= Search(problem).cheapest().found.cost[0]
    assert (unbounded.proven, unbounded.lower_bound) == (False, -math.inf)


def test_a_slow_engine_is_asked_to_stop_between_small_batches(monkeypatch):
    monkeypatch.setattr("pumpdb.search.exact.reach.child_seconds", lambda problem, engine: 1.0)
    search, asked = Search(generated_problem(0, sizes=(2,), limits=LOOSE), "epanet"), itertools.count()
    plan = search.plan(shard_count=1)
    tally = search.run(plan, plan.shards[0], lambda found: None, lambda: next(asked) < 0)
    assert next(asked) >= tally.counts[:, Reason.OK].sum() > 10


def test_a_dead_end_names_the_place_at_fault():
    search = Search(generated_problem(0, sizes=(2,), limits={"min_pressure": {"J2": 500}}))
    dead_end = search.dead_end()
    assert not dead_end.counts[0, Reason.OK]
    (note,) = dead_end.notes
    assert 'At 00:00 junction "J2" has a pressure of' in note


def prospect(problem, engine="native", **filters):
    return prospect_of(problem, Constraints(problem, Filters(**filters)), engine)


def test_the_prospect_follows_the_size_of_what_is_left_to_choose():
    anytown = problem_of(SCENARIOS / "anytown-3.toml")
    assert (prospect(anytown), prospect(anytown, "epanet")) == ("quick", "hopeless")
    assert prospect(anytown, "epanet", max_starts=1) == "possible"
    assert prospect(anytown, "epanet", so_far="1221111100233022") == "quick"
    city = replace(anytown, decisions=replace(anytown.decisions, stations=anytown.stations * 31))
    assert prospect(city) == "hopeless"


@needs_shared
def test_the_shared_cases_are_quick():
    files = [*CASES.glob("*.toml"), *CASES.glob("decisions/*.toml"), *CASES.glob("robust/*.toml")]
    assert {prospect(problem_of(file)) for file in files} == {"quick"}
