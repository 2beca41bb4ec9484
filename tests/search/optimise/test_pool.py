import numpy as np
import pytest

from pumpdb.hydraulics.epanet.judge import Judge
from pumpdb.hydraulics.epanet.stress import is_sturdy
from pumpdb.search.optimise.pool import explore, judged
from pumpdb.search.optimise.pursuit import Judged
from pumpdb.search.optimise.questions import mixed_question, standing_questions
from pumpdb.search.pricing import energy_units_per_kwh
from pumpdb.search.results import StoppedError
from tests.search.optimise.support import optimised
from tests.search.optimise.test_optimiser import problem_of, town


def tables_of(found):
    return [tuple(map(tuple, table)) for table in found.counts.transpose(2, 0, 1).tolist()]


def test_a_pool_holds_distinct_schedules_with_epanets_own_figures():
    problem = problem_of(town())
    explored = explore(problem, "auto", seconds=3, seed=0, share=(0, 1), should_stop=lambda: False)
    found, judge = explored.found, Judge(problem)
    tables = tables_of(found)
    assert len(set(tables)) == len(tables) > 1
    for at, table in enumerate(tables[:100]):
        verdict = judge.verdict(table)
        assert (verdict.feasible, round(verdict.cost, 4)) == (True, found.cost[at])
        assert found.energy[:, at] / energy_units_per_kwh(problem) == pytest.approx(verdict.energy_kwh, abs=0.01)
    assert all(table in tables and is_sturdy(problem, table) for table in explored.sturdy)


def test_the_questions_span_every_filter_each_station_and_other_tariffs():
    problem = problem_of(town(stations=[{"pumps": ["111", "222"]}, {"pumps": ["333"]}], horizon={}, profiles=[]))
    table = problem.decisions.parse("121211110022222121000111/000000000000000000000000")
    cheapest = Judged(table, Judge(problem).verdict(table))
    questions = standing_questions(problem, cheapest, np.random.default_rng(0))
    asked = {name for one in questions for name, value in vars(one.filters).items() if value not in (None, ())}
    assert asked == set(vars(questions[0].filters)) - {"so_far"}
    assert {one.filters.without_pump for one in questions} == {(), ("111",), ("333",)}
    assert sum(one.prices is not None for one in questions) > 5 and any(one.sturdy for one in questions)
    random = np.random.default_rng(0)
    assert len({mixed_question(problem, cheapest, random).filters for _ in range(30)}) > 10


def test_only_what_epanet_accepts_is_taken_from_other_profiles():
    problem = problem_of(town())
    good = optimised(problem).best()[0].table
    assert tables_of(judged(problem, np.array([good, [[0] * 8], good], np.uint8), 2, lambda: False)) == [good]


def test_a_pool_can_be_stopped():
    with pytest.raises(StoppedError):
        explore(problem_of(town()), "auto", seconds=1000, seed=0, share=(0, 1), should_stop=lambda: True)
