import pytest

from pumpdb import InputError
from pumpdb.hydraulics.epanet.judge import Judge
from pumpdb.network.bind import bind
from tests.scenario.models import works

BOTH = [{"name": "main", "pumps": ["A", "B"]}]
RULE = "[RULES]\nRULE night\nIF {}\nTHEN {} STATUS IS CLOSED\n"


def stations(scenario):
    return [station.pumps for station in bind(scenario, scenario.profile()).stations]


@pytest.mark.parametrize(
    ("changes", "keys"),
    [
        ([], {}),
        ([("B sb db HEAD lift", "B sb db HEAD twin PATTERN shift")], {"extra": "[PATTERNS]\nshift 0 1 0.7"}),
        ([], {"limits": {"flows": [{"link": "push-a", "max": 90}, {"link": "push-b", "max": 90}]}}),
        ([], {"limits": {"flows": [{"link": "main", "max_volume": 9e9}]}}),
        ([("sb 0 0", "sb 3 0")], {}),
        (
            [
                ("suck-b sb inlet", "suck-b sb spring"),
                ("suck-a inlet", "suck-a river"),
                ("river 5", "river 5\nspring 5"),
            ],
            {},
        ),
        ([], {"extra": "[STATUS]\nB Closed\n[CONTROLS]\nLINK B OPEN IF NODE db BELOW 30"}),
        ([], {"extra": RULE.format("PUMP A STATUS IS OPEN", "PUMP B")}),
        ([], {"extra": RULE.format("PUMP A STATUS IS OPEN", "PIPE loop-1") + "DISABLED"}),
        ([], {"extra": "[ENERGY]\nPump B Price 0.1\nPump B Pattern flat"}),
        ([], {"extra": "[ENERGY]\nPump B Price 0.5", "tariff": {"prices": [1]}}),
        ([], {"limits": {"min_pressure": {"sa": 1, "sb": 1}}}),
    ],
)
def test_pumps_that_stand_in_for_each_other_make_one_station(changes, keys):
    assert stations(works(*changes, **keys)) == [("A", "B")]
    verdicts = []
    for pumps in (["A", "B"], ["B", "A"]):
        scenario = works(*changes, stations=[{"pumps": pumps}], **keys)
        verdicts.append(Judge(bind(scenario, scenario.profile())).trace([[1] * 8 + [0] * 4 + [1] * 12])[0])
    assert verdicts[0].cost == pytest.approx(verdicts[1].cost, rel=1e-6)


@pytest.mark.parametrize(
    ("changes", "keys", "difference"),
    [
        ([("db HEAD lift", "db HEAD weak")], {}, "head curves give 42 m at 25 LPS and 39 m at 25 LPS"),
        ([("db HEAD lift", "db POWER 12")], {}, "one has a constant power"),
        ([("db HEAD lift", "db POWER 12"), ("da HEAD lift", "da POWER 10")], {}, "their constant powers differ"),
        ([("db HEAD lift", "db HEAD lift SPEED 0.9")], {}, "speeds are 1 and 0.9"),
        ([("db HEAD lift", "db HEAD lift PATTERN day")], {}, "speeds are 1 and 1.4"),
        ([], {"valves": [{"link": "suck-b", "settings": ["open", "closed"]}]}, 'the schedule sets "suck-b"'),
        ([], {"limits": {"flows": [{"link": "B", "max": 30}]}}, 'limits.flows on "B"'),
        ([], {"limits": {"flows": [{"link": x, "max_volume": 30} for x in "AB"]}}, 'limits.flows on "A"'),
        ([], {"limits": {"flows": [{"link": f"suck-{x}", "max": 30} for x in "ab"]}}, 'limits.flows on "suck-a"'),
        ([], {"extra": "[ENERGY]\nPump B Efficiency eff"}, "efficiency curves"),
        ([], {"extra": "[ENERGY]\nPump B Pattern day"}, "prices in [ENERGY] differ"),
        ([("push-b db outlet", "push-b db tower")], {}, "delivery sides lead to different nodes"),
        ([("db 0 0", "db 0 1")], {}, 'different nodes, "outlet" and "db"'),
        ([("sb inlet 2 200", "sb inlet 9 200")], {}, '"suck-a" and "suck-b" differ in length (2 and 9 m)'),
        ([("sb inlet 2 200", "sb inlet 2 150")], {}, "diameter (200 and 150 mm)"),
        ([("sb inlet 2 200 120", "sb inlet 2 200 90")], {}, "roughness"),
        ([("sb inlet 2 200 120", "sb inlet 2 200 120 0 Closed")], {}, "status"),
        ([("db outlet 3 150 120 0 CV", "db outlet 3 150 120")], {}, "type"),
        ([("push-b db outlet", "push-b outlet db")], {}, "direction"),
        ([("B sb db", "B inlet db")], {}, 'own suction pipes differ: "suck-a" against none'),
        ([], {"extra": "[CONTROLS]\nLINK suck-b CLOSED AT TIME 3"}, 'a control sets "suck-b"'),
        ([], {"extra": "[CONTROLS]\nLINK loop-1 CLOSED IF NODE da ABOVE 40"}, 'a control reads junction "da"'),
        ([], {"extra": RULE.format("PUMP A STATUS IS OPEN", "PIPE loop-1")}, 'rule "night" reads pump "A"'),
        ([], {"extra": RULE.format("SYSTEM TIME > 3", "PIPE suck-a")}, 'rule "night" uses "suck-a"'),
        ([], {"limits": {"min_pressure": {"sa": 1}}}, 'own junctions "sa" and "sb"'),
    ],
)
def test_unlike_pumps_are_kept_apart_or_refused_with_the_difference(changes, keys, difference):
    assert stations(works(*changes, **keys)) == [("A",), ("B",)]
    with pytest.raises(InputError, match='"main" has pumps "A" and "B", which are not interchangeable') as error:
        stations(works(*changes, stations=BOTH, **keys))
    assert difference in str(error.value)


def test_what_the_scenario_replaces_does_not_tell_pumps_apart():
    slower = ("db HEAD lift", "db HEAD lift SPEED 0.9")
    assert stations(works(slower, stations=[{"pumps": ["A", "B"], "speeds": [0.8, 1]}])) == [("A", "B")]
    valve = [{"link": "loop-1", "settings": ["open", "closed"]}]
    assert stations(works(extra=RULE.format("PUMP A STATUS IS OPEN", "PIPE loop-1"), valves=valve)) == [("A", "B")]


def test_more_equal_pumps_than_a_digit_can_count_make_two_stations():
    many = "[PUMPS]\n" + "".join(f"P{number} inlet outlet HEAD weak\n" for number in range(11))
    assert [len(pumps) for pumps in stations(works(extra=many))] == [2, 9, 2]


@pytest.mark.parametrize(("pump", "said"), [("AA", 'does not have. Did you mean "A"'), ("main", "is not a pump")])
def test_a_station_must_name_pumps(pump, said):
    with pytest.raises(InputError, match=said):
        stations(works(stations=[{"pumps": [pump]}]))
