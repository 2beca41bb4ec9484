"""A profile's `day`, against a plain EPANET run of the model through all its days."""

import random

import pytest

from pumpdb.hydraulics.epanet.judge import Judge
from pumpdb.hydraulics.epanet.own_day import own_run
from pumpdb.network import codes
from pumpdb.network.toolkit import Project
from pumpdb.network.write import scheduled_inp
from tests.hydraulics.epanet.plain import small, solved_times, stock_cost

DAY = 86400

# With no tank, nothing but the time carries over from one day to the next.
MODEL = """[JUNCTIONS]
out 0 0
town 10 50 use
[RESERVOIRS]
well 5 head
[PIPES]
main out town 900 250 120
relief out town 900 200 120
[PUMPS]
pump well out HEAD lift
other well out HEAD lift PATTERN speed
[VALVES]
throttle out town 100 TCV 5
[CURVES]
lift 50 60
[ENERGY]
Global Price 0.1
Global Pattern price
[OPTIONS]
Units LPS
Accuracy 0.00001
[CONTROLS]
LINK relief OPEN AT TIME 7
LINK relief CLOSED AT TIME 30
LINK relief OPEN AT TIME 55
LINK relief CLOSED AT TIME 3 DAYS
LINK relief OPEN AT TIME 80
LINK relief CLOSED AT TIME 60 DISABLED
[RULES]
RULE window
IF SYSTEM TIME >= 20
AND SYSTEM TIME < 62:00
AND SYSTEM CLOCKTIME >= 3 AM
THEN VALVE throttle SETTING IS 500
ELSE VALVE throttle SETTING IS 5
[PATTERNS]
"""


def patterned(step_hours):
    draw = random.Random(step_hours)
    lengths = {"use": 96, "head": 41, "speed": 72, "price": 50}
    rows = (f"{name} {draw.uniform(0.97, 1.03):.3f}\n" for name, length in lengths.items() for _ in range(length))
    return f"{MODEL}{''.join(rows)}[TIMES]\nPattern Timestep {step_hours}\nDuration 96\n"


@pytest.mark.parametrize("step_hours", [1, 5])
@pytest.mark.parametrize("day", [2, 3, 4])
def test_a_day_is_that_day_of_one_long_run(day, step_hours, tmp_path):
    keys = {"stations": [{"pumps": ["pump"]}], "profiles": [{"day": day}]}
    problem = small(text=patterned(step_hours), hours=24, **keys)
    prices, wanted = problem.network.pattern_ids.index("price") + 1, 0.0
    with Project(problem.scenario.network) as project:
        for seconds in solved_times(project):
            if (day - 1) * DAY <= seconds < day * DAY:
                assert seconds % 3600 == 0
                factor = project.number("patternvalue", prices, seconds // 3600 // step_hours % 50 + 1)
                wanted += 0.1 * factor * project.link_values(codes.POWER_KW)[2:4].sum()
    assert Judge(problem).verdict([[1] * 24]).cost == pytest.approx(wanted, rel=1e-5)
    assert own_run(problem).verdict.cost == pytest.approx(wanted, rel=1e-5)
    assert stock_cost(scheduled_inp(problem, {"pump": "1" * 24}), tmp_path) == pytest.approx(wanted, rel=1e-5)
