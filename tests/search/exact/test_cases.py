"""Where the independent answers and the native engine part ways."""

import itertools
from dataclasses import replace

import pumpdb
from pumpdb.scenario.load import load_scenario
from pumpdb.scenario.model import Horizon
from tests.shared import CASES, NETWORKS, needs_shared

pytestmark = needs_shared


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
