"""Where the independent answers and the native engine part ways."""

import itertools
from dataclasses import replace

import pumpdb
from pumpdb.core.reasons import Reason
from pumpdb.core.schedule import costs_agree
from pumpdb.hydraulics.epanet.judge import Judge
from pumpdb.scenario.load import load_scenario
from pumpdb.scenario.model import Horizon
from tests.searching import counts_of, problem_of, searched
from tests.shared import CASES, NETWORKS, expected, needs_shared

pytestmark = needs_shared


def test_van_zyl_differs_only_where_epanet_leaves_the_running_booster_adding_no_head():
    problem, wanted = problem_of(CASES / "van-zyl.toml"), expected("van-zyl")
    found, judge = searched(problem)[0], Judge(problem)
    in_one_only = found.keys() ^ wanted.keys()
    assert len(in_one_only) <= 0.03 * len(wanted)
    assert all(found[text].max_starts == wanted[text][1] for text in found.keys() & wanted.keys())
    costed_apart = {text for text in found.keys() & wanted.keys() if not costs_agree(wanted[text][0], found[text].cost)}
    suction, delivery = map(problem.network.nodes.ids.index, ("n362", "n364"))
    for text in in_one_only | costed_apart:
        counts = counts_of(text)
        verdict, solutions, _ = judge.trace(counts)
        lifts = [one.heads[delivery] - one.heads[suction] for one in solutions if counts[1][one.seconds // (3 * 3600)]]
        assert abs(min(lifts)) < 0.001 or verdict.reason == Reason.UNBALANCED, text


def test_van_zyl_has_a_close_bound_and_an_early_incumbent():
    """With only the booster on, total inflow does not vary, and two tanks far apart can kill a narrow beam."""
    scenario = load_scenario(CASES / "van-zyl.toml")
    scenario = replace(scenario, horizon=Horizon(), limits=replace(scenario.limits, max_starts=3))
    calls = itertools.count()
    solution = pumpdb.solve(scenario, workers=1, should_stop=lambda: next(calls) > 200)
    assert 280 < solution.lower_bound < solution[0].cost < 400


def test_thousands_of_choices_a_period_are_still_estimated():
    (sizing,) = pumpdb.check(pumpdb.make_scenario(NETWORKS / "d-town-latin1.inp"))
    assert not sizing.fits
    assert "fewer scheduled pumps" in sizing.refusal
