"""Models that EPANET 2.3 refuses, misreads or crashes on, and speeds that a model gives in roundabout ways."""

import os
import shutil
import subprocess
import sys

import numpy as np
import pytest

from pumpdb import InputError
from pumpdb.hydraulics.epanet.judge import Judge
from pumpdb.hydraulics.epanet.own_day import own_run
from pumpdb.network import cautions
from pumpdb.network.bind import bind
from pumpdb.network.history import with_history
from pumpdb.network.model import LinkState, Relation, Variable
from pumpdb.network.write import scheduled_inp
from tests.hydraulics.epanet.plain import SMALL, small, stock_cost
from tests.scenario.models import works

PLAIN = SMALL.replace("FCV 100", "TCV 300")
RULE = "[RULES]\nRULE r\nIF TANK tower LEVEL < 1.5\nTHEN PUMP pump {}\n"
OFF = "[STATUS]\npump Closed\n"
SLOW = [str(1 + at / 200) for at in range(200)]


def changed(old, new, extra="", **keys):
    assert old in PLAIN
    return small(extra, text=PLAIN.replace(old, new), **keys)


def cost(problem):
    return Judge(problem).trace([[1, 0, 1, 1]])[0].cost


@pytest.mark.parametrize(
    ("keywords", "extra", "speed", "said"),
    [
        ("SPEED 0.85", "", 0.85, None),
        ("", "[STATUS]\npump 0.85", 0.85, None),
        ("", OFF + "[CONTROLS]\nLINK pump 0.85 AT TIME 2", 0.85, None),
        ("", OFF + RULE.format("SETTING IS 0.85"), 0.85, None),
        ("", OFF + RULE.format("STATUS IS CLOSED\nELSE PUMP pump SETTING IS 0.85"), 0.85, None),
        ("PATTERN shift", "[PATTERNS]\nshift 0 0.85", 0.85, None),
        ("", "[CONTROLS]\nLINK pump 0.85 AT TIME 0", 0.85, None),
        ("", "[CONTROLS]\nLINK pump 0.85 IF NODE tower BELOW 2.5", 0.85, None),
        ("", "[CONTROLS]\nLINK pump CLOSED AT CLOCKTIME 12 AM\nLINK pump 0.85 AT TIME 1", 0.85, None),
        ("", OFF + "[CONTROLS]\nLINK pump 0.85 AT TIME 2 DISABLED", 1, None),
        ("", "[CONTROLS]\nLINK pump 0.85 IF NODE tower BELOW 1.5", 1, "of 0.85, 1. A schedule takes 1, at which it"),
        ("SPEED 0.85", RULE.format("STATUS IS OPEN"), 0.85, "A schedule takes 0.85, at which it starts"),
        ("PATTERN shift", "[PATTERNS]\nshift 0.8 0 0.9", 0.9, "A schedule takes 0.9, the greatest"),
        ("SPEED 0.85", OFF + "[CONTROLS]\nLINK pump OPEN AT TIME 2", 1, "never at its SPEED of 0.85"),
    ],
)
def test_a_pump_is_scheduled_at_the_speed_that_the_model_runs_it(keywords, extra, speed, said):
    problem = changed("HEAD lift", f"HEAD lift {keywords}", extra)
    assert cost(problem) == pytest.approx(cost(changed("HEAD lift", f"HEAD lift SPEED {speed}")), rel=1e-6)
    assert [said in caution for caution in cautions.on_problem(problem)] == ([True] if said else [])
    listed = changed("HEAD lift", f"HEAD lift {keywords}", extra, stations=[{"pumps": ["pump"], "speeds": [0.9, 1]}])
    assert not cautions.on_problem(listed)


@pytest.mark.parametrize(
    ("place", "old", "modern"),
    [
        ("HEAD lift", "80 100", "HEAD lift"),
        ("HEAD lift", "100 80 100 40 170", "HEAD full\n[CURVES]\nfull 0 100\nfull 100 80\nfull 170 40"),
        ("HEAD lift", "60", "POWER 60"),
        ("HEAD lift", "POWER 60kW", "POWER 60"),
        ("[ENERGY]", "[DEMANDS]\nMULTIPLY 1.3\n[ENERGY]", "[OPTIONS]\nDemand Multiplier 1.3\n[ENERGY]"),
        ("Units LPS", "Units LPS\nDemand Multiplier 2\n[DEMANDS]\nmultiply 1.3", "Units LPS\nDemand Multiplier 1.3"),
        ("Units LPS", "[DEMANDS]\nMULT 2\n[OPTIONS]\nUnits LPS\nDemand Mult 1.3", "Units LPS\nDemand Mult 1.3"),
        ("lift 100 80", "lift 100 80\nunused 2 1\nunused 1 1\n[TAGS]\nNODE gone old", "lift 100 80"),
        ("1000 140", "1000 0\n[OPTIONS]\nHeadloss D-W\n[PIPES]", "1000 1e-9\n[OPTIONS]\nHeadloss D-W\n[PIPES]"),
        *(
            ("Units LPS", *(f"Units LPS\n[TIMES]\nPattern Timestep 0:03\n[PATTERNS]\n1 {x.join(values)}" for x in gaps))
            for values in (SLOW[:40], SLOW)
            for gaps in [(" ", "\n1 ")]
        ),
    ],
    ids=lambda text: " ".join(text.split())[:30],
)
def test_an_old_form_means_what_the_modern_one_does_and_exports_run(place, old, modern, tmp_path):
    problem = changed(place, old)
    assert cost(problem) == pytest.approx(cost(changed(place, modern)), rel=1e-9)
    assert stock_cost(scheduled_inp(problem, {"pump": "1011"}), tmp_path) == pytest.approx(cost(problem), rel=1e-6)


def test_a_junction_may_be_named_multiply():
    network = changed("town", "multiply", "[DEMANDS]\nmultiply 28.317").network
    assert (network.options.demand_multiplier, network.demands.base_cfs.sum()) == (1, 1)


@pytest.mark.parametrize(
    ("points", "said"),
    [
        ("v 0 900\nv 5 0", 'falls at line 25, "v 5 0"'),
        ("v 0 0\nv 2 900\nv 3 800\nv 5 2000", "falls at line 26"),
        ("v 0 900\nv 5 900", "never rises"),
    ],
)
def test_a_volume_curve_that_does_not_rise_is_refused(points, said):
    with pytest.raises(InputError, match=f'volume curve "v" of tank "tower" {said}'):
        changed("21.409489 0", "21.409489 0 v", f"[CURVES]\n{points}")


@pytest.mark.parametrize(
    "line",
    [
        "AND SYSTEM CLOCKTIME > 14:00 PM",
        "AND SYSTEM TIME > 1:3o",
        'AND TANK "the tower" LEVEL > 1',
        "AND TANK tower DEPTH > 1",
        "ELSE PUMP pump STATUS IS OPEN",
    ],
)
def test_an_error_in_a_rule_is_given_with_its_line(line):
    good = RULE.format("STATUS IS OPEN\nELSE PUMP pump STATUS IS OPEN")
    with pytest.raises(InputError) as error:
        small(f"{good}RULE bad\nIF SYSTEM TIME > 1:30\n{line}\nTHEN PUMP pump STATUS IS OPEN")
    assert 'in rule "bad" (error 2' in str(error.value)
    assert f'at line 30, "{line}"' in str(error.value)


def test_rules_run_with_a_step_under_ten_seconds(tmp_path):
    extra = (
        "[TIMES]\nHydraulic Timestep 5 SEC\n[RULES]\nRULE r\nIF SYSTEM TIME >= 0:30\nTHEN PUMP pump STATUS IS CLOSED"
    )
    problem = small(extra + "\n[OPTIONS]\nQuality Age", hours=1)
    assert own_run(problem).runs == (((0, 1800),),)
    wanted = Judge(problem).verdict([[1]]).cost
    assert stock_cost(scheduled_inp(problem, {"pump": "1"}), tmp_path) == pytest.approx(wanted, rel=1e-4)


def test_rules_are_read_in_feet_and_seconds():
    (rule,) = small(
        "[RULES]\nRULE r\nIF TANK tower LEVEL BELOW 3.048\nOR LINK riser FLOW >= 28.317\nAND SYSTEM CLOCKTIME = 2 PM\n"
        "AND PUMP pump STATUS NOT CLOSED\nTHEN VALVE limiter SETTING IS 56.634\nPRIORITY 2"
    ).network.rule_list
    assert [(x.either, x.variable, x.index, x.relation) for x in rule.premises] == [
        (False, Variable.LEVEL, 4, Relation.LT),
        (True, Variable.FLOW, 0, Relation.GE),
        (False, Variable.CLOCK_TIME, -1, Relation.EQ),
        (False, Variable.STATUS, 2, Relation.NE),
    ]
    assert [x.value for x in rule.premises] == pytest.approx([10, 1, 50400, LinkState.CLOSED])
    assert (rule.then, rule.priority) == (((3, LinkState.ACTIVE, pytest.approx(2)),), 2)


def test_a_locale_with_decimal_commas_changes_nothing(tmp_path):
    name = "de_DE.ISO-8859-1"
    if shutil.which("localedef"):
        subprocess.run(["localedef", "-i", "de_DE", "-f", "ISO-8859-1", tmp_path / name], capture_output=True)
    program = (
        "import locale, sys\nfrom tests.hydraulics.epanet.plain import judged\n"
        f"try: locale.setlocale(locale.LC_ALL, {name!r})\nexcept locale.Error: sys.exit(77)\n"
        "print(judged('1011').cost, locale.str(0.5))"
    )
    environment = {**os.environ, "LOCPATH": str(tmp_path)}
    result = subprocess.run([sys.executable, "-c", program], env=environment, capture_output=True, text=True)
    if result.returncode == 77:
        pytest.skip("no locale with decimal commas can be had")
    assert result.stdout.split() == [str(cost(small())), "0,5"], result.stderr


SECOND_TANK = "[TANKS]\ncistern 41 1 0 3 5 0\n[PIPES]\nlink tower cistern 9 99 99"
HIGH_EMITTER = "[EMITTERS]\nfarm 1\nedge 1"
CLOSE = {"limits": {"full_tank": "close"}}


@pytest.mark.parametrize(
    ("changes", "keys", "said"),
    [
        ([("flat 2 2", "flat" + " 2" * 39)], {}, None),
        ([("flat 2 2", "flat" + " 2" * 40)], {}, 'line 43: pattern(s) "flat" are read whole'),
        ([("lift 25 42", "lift 25 42 40 20")], {}, 'curve "lift" loses the others'),
        ([("6 14 0", "6 0 0 eff")], {}, 'line 18: tank "tower" has a diameter of 0'),
        ([("B sb db HEAD lift", "B sb db POWER 10")], {}, "constant-power pumps (B) 34% harder"),
        ([], {"extra": "[ENERGY]\nGlobal Efficiency 0.75"}, "multiply them by 100"),
        ([], {"extra": "Demand Model PDA"}, "deliver every demand in full"),
        ([], {"extra": HIGH_EMITTER}, None),
        ([("farm 15", "farm 39")], {"extra": HIGH_EMITTER}, 'junction(s) "farm" may lose'),
        ([("farm 15", "farm 39")], {"extra": "Backflow Allowed NO\n" + HIGH_EMITTER}, None),
        ([], {"extra": SECOND_TANK}, None),
        ([], {"extra": SECOND_TANK, **CLOSE}, '"link" joins tanks "tower" and "cistern"'),
        ([], {"extra": "[PUMPS]\nC inlet tower HEAD weak", **CLOSE}, 'pump(s) "C" end at tank "tower"'),
        ([], {"extra": "[STATUS]\nspur-2 Closed"}, '"farm" have a demand, but closed links'),
        (
            [],
            {"extra": "[STATUS]\nspur-2 Closed", "valves": [{"link": "spur-2", "settings": ["open", "closed"]}]},
            None,
        ),
        ([], {"extra": "[DEMANDS]\ntown 0\nmid 0\nedge 0\nlane 0\nfarm 0"}, "has no demands"),
        ([], {"profiles": [{"day": 3}]}, "has day = 3, but no pattern"),
    ],
)
def test_what_may_not_do_as_its_author_expects_gets_a_caution(changes, keys, said):
    scenario = works(*changes, **keys)
    found = cautions.on_problem(bind(scenario, scenario.profile()))
    assert [said in caution for caution in found] == ([True] if said else [])


def test_measured_levels_are_clamped_and_leave_the_end_levels_alone():
    problem = small()
    assert with_history(problem, None, {}) is problem
    later, at_once = with_history(problem, "10", {"tower": 4.02}), with_history(problem, None, {"tower": 3.048})
    assert (later.first_period, later.history.levels_ft[0]) == (2, problem.network.tanks[0].max_level_ft)
    assert (at_once.first_period, at_once.history.levels_ft[0]) == (0, pytest.approx(10))
    assert at_once.bounds.end_level_ft == pytest.approx([2 / 0.3048])


@pytest.mark.parametrize(
    ("so_far", "levels", "said"),
    [
        ("10", {"towre": 2}, 'Did you mean "tower"'),
        ("10", {"town": 2}, "not a tank"),
        ("10", {"tower": 42}, "holds 1 to 4 m"),
        ("10", {"tower": np.nan}, "Give a number"),
        ("1011", {"tower": 2}, "nothing is left to plan"),
    ],
)
def test_impossible_measured_levels_are_refused(so_far, levels, said):
    with pytest.raises(InputError, match=said):
        with_history(small(), so_far, levels)
