"""Shapes at the edge of what EPANET accepts, each against EPANET's verdict on every schedule."""

import pytest

from pumpdb.core.schedule import costs_agree
from pumpdb.hydraulics.epanet.judge import Judge
from pumpdb.network.bind import bind
from pumpdb.scenario.load import make_scenario
from pumpdb.scenario.model import ModelFile
from pumpdb.search.exact.search import Search
from tests.networks import all_schedules
from tests.searching import searched

COMMON = "[RESERVOIRS]\nR 0\n[CURVES]\nlift 40 50\n[OPTIONS]\nUnits LPS\n"
TOWN = "[JUNCTIONS]\nJ 5 20\n[PUMPS]\nP R J HEAD lift\nQ R J HEAD lift\n"
TANK = "[TANKS]\nT 40 3 0 6 15 0\n[PIPES]\nriser J T 300 250 120\n"
MODELS = {
    "no tank": TOWN,
    "no demand": TOWN.replace("J 5 20", "J 5 0") + TANK,
    "a pump straight into a tank": "[JUNCTIONS]\nJ 5 20\n" + TANK + "[PUMPS]\nP R T HEAD lift\n",
    "a pump between two reservoirs": TOWN + TANK + "[RESERVOIRS]\nS 45\n[PUMPS]\nU R S HEAD lift\n",
    "a pipe between two tanks": TOWN + TANK + "[TANKS]\nU 40 2 0 6 25 0\n[PIPES]\ntie T U 900 100 120\n",
    "a tank that starts full": TOWN + TANK.replace("40 3 0 6", "40 6 0 6"),
    "a tank that starts empty": TOWN + TANK.replace("40 3 0 6", "40 0 0 6"),
    "a tank behind a closed pipe": TOWN + TANK + "[TANKS]\nU 40 3 3 3 9 0\n[PIPES]\nshut J U 90 99 120 0 Closed\n",
    "a zone cut off when its pump stops": TOWN + TANK + "[JUNCTIONS]\nK 50 4\n[PUMPS]\nU J K HEAD lift\n",
    "an idle zone behind a pump": TOWN + TANK + "[JUNCTIONS]\nK 50 0\n[PIPES]\nback K J 90 50 120 0 CV\n"
    "[PUMPS]\nU J K HEAD lift\n",
    "a pump too weak for the tank": TOWN + TANK + "[CURVES]\nweak 10 20\n[PUMPS]\nU R J HEAD weak\n",
    "an inflow as a negative demand": TOWN + TANK + "[JUNCTIONS]\nW 5 -8\n[PIPES]\nwell W J 200 150 120\n",
    "one point of efficiency": TOWN + TANK + "[CURVES]\ne 40 70\n[ENERGY]\nPump P Efficiency e\nPump Q Efficiency e\n",
}


@pytest.mark.parametrize("name", MODELS)
def test_the_search_gives_epanets_verdicts(name):
    scenario = make_scenario(
        ModelFile("odd.inp", COMMON + MODELS[name]),
        horizon={"hours": 3},
        limits={"end_level": "free"},
        tariff={"prices": [0.1, 0.3, 0.2] * 8},
    )
    problem = bind(scenario, scenario.profile())
    found, judge = searched(problem)[0], Judge(problem)
    verdicts = {problem.decisions.text(counts): judge.verdict(counts) for counts in all_schedules(problem)}
    assert found.keys() == {text for text, verdict in verdicts.items() if verdict.feasible}
    assert all(costs_agree(verdicts[text].cost, row.cost) for text, row in found.items())
    assert Search(problem).cheapest().found.cost[0] == min(row.cost for row in found.values())
