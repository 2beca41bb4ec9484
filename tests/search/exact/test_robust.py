"""A robust search finds the schedules that every one of its days allows."""

import pytest

from pumpdb.core.schedule import costs_agree
from pumpdb.network.bind import robust_days, varied
from pumpdb.search.exact.search import Search
from tests.networks import generated_problem, some_features
from tests.search.exact.support import by_table, stored
from tests.searching import problem_of
from tests.shared import CASES, expected, needs_shared


@pytest.mark.parametrize("engine", ["native", "epanet"])
def test_a_robust_search_is_the_intersection_of_plain_ones(engine):
    kept = dropped = 0
    for seed in range(6):
        limits = {"flows": [{"link": "to-T1", "max_change": 70}]} if seed % 2 else {}
        options = {"features": some_features(seed, count=2), "units": "LPS", "limits": limits}
        plain = generated_problem(seed, **options)
        robust = generated_problem(seed, **options, robust={"demand_percent": 10, "step_minutes": 10})
        days = [varied(plain, demand_factor=1.1), varied(plain, demand_factor=0.9), varied(plain, step_seconds=600)]
        assert len(robust_days(robust)) == len(days)
        everything, others = stored(Search(plain, engine)), [stored(Search(day, engine)) for day in days]
        search = Search(robust, engine)
        found = stored(search)
        assert found == {table: row for table, row in everything.items() if all(table in one for one in others)}
        if found:
            assert [*by_table(search.cheapest().found)] == [min(found, key=lambda table: (found[table].cost, table))]
        kept, dropped = kept + len(found), dropped + len(everything) - len(found)
    assert kept
    assert dropped


@needs_shared
def test_the_shared_case():
    problem, wanted = problem_of(CASES / "robust" / "anytown-1-robust.toml"), expected("anytown-1-robust")
    found = {problem.decisions.text(table): row for table, row in stored(Search(problem, "native")).items()}
    assert found.keys() == wanted.keys()
    assert all(costs_agree(cost, found[text].cost) for text, (cost, _) in wanted.items())
