import random

import pytest

from pumpdb.core.errors import InputError
from pumpdb.core.fleet import Fleet
from pumpdb.core.units import setting_unit
from pumpdb.hydraulics.epanet.judge import Judge
from pumpdb.network import codes
from pumpdb.network.bind import bind
from pumpdb.network.history import with_history
from pumpdb.network.model import LinkKind
from pumpdb.network.read import read_network
from pumpdb.network.toolkit import Project
from pumpdb.network.write import scheduled_inp
from pumpdb.scenario.load import load_scenario, make_scenario
from pumpdb.scenario.model import ModelFile
from tests.hydraulics.epanet.plain import SMALL, counts, reported_cost, small, stock_cost
from tests.networks import EPANET_FEATURES, NATIVE_FEATURES, generated_problem, random_schedules, some_features
from tests.shared import CASES, NETWORKS, expected, needs_shared

FEATURES = NATIVE_FEATURES + EPANET_FEATURES
# WNTR runs EPANET 2.2, which has no leakage and no CMS, and does not convert a metric constant power twice.
WNTR_FEATURES = tuple(name for name in FEATURES if name not in ("leakage", "flow-units", "constant-power"))
LOOSE = {"max_starts": 9, "max_pumps": [], "end_level": "free", "min_pressure": {}, "max_pressure": {}}
AWKWARD = [
    {},
    {"tariff": {"prices": [random.Random(at).uniform(-0.1, 0.5) for at in range(96)], "demand_charge": 0.3}},
    {"horizon": {"hours": 4.25, "period_minutes": 51}},
]


def written(problem, schedule=None, **options):
    """A schedule's file and the judge's cost; by default those of a feasible one."""
    judge = Judge(problem)
    schedule = schedule or next(day for day in random_schedules(problem, 200) if judge.verdict(day).feasible)
    verdict, pumps = judge.trace(schedule)[0], Fleet(problem.decisions).assign(schedule)
    return scheduled_inp(problem, pumps, schedule, **{"damped": verdict.damped} | options), verdict.cost


def wntr_cost(content, folder, monkeypatch):
    import wntr

    monkeypatch.chdir(folder)
    (folder / "day.inp").write_bytes(content)
    wntr.sim.EpanetSimulator(wntr.network.WaterNetworkModel("day.inp")).run_sim("run")
    return reported_cost(folder / "run.bin")


@pytest.mark.parametrize("keys", AWKWARD, ids=["usual", "quarter-hour-prices", "odd-periods"])
@pytest.mark.parametrize("seed", range(len(FEATURES)))
def test_stock_epanet_gives_the_judges_cost(seed, keys, tmp_path):
    content, cost = written(generated_problem(seed, some_features(seed, FEATURES, 8), limits=LOOSE, **keys))
    assert stock_cost(content, tmp_path) == pytest.approx(cost, rel=1e-6)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("seed", range(0, len(WNTR_FEATURES), 2))
def test_wntr_gives_the_judges_cost(seed, tmp_path, monkeypatch):
    problem = generated_problem(seed, some_features(seed, WNTR_FEATURES, 8), limits=LOOSE, **AWKWARD[seed // 2 % 2])
    content, cost = written(problem)
    # WNTR writes the model out again before running it, with numbers rounded and control times to six digits.
    assert wntr_cost(content, tmp_path, monkeypatch) == pytest.approx(cost, rel=1e-4)


@needs_shared
@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("case", ["anytown-1", "net1", "net3", "van-zyl"])
def test_the_cheapest_of_each_case_costs_the_same_in_both(case, tmp_path, monkeypatch):
    scenario = load_scenario(CASES / f"{case}.toml")
    schedule, (cost, _) = next(iter(expected(case).items()))
    content, _ = written(bind(scenario, scenario.profile()), counts(schedule))
    assert stock_cost(content, tmp_path) == pytest.approx(cost, rel=1e-6)
    assert wntr_cost(content, tmp_path, monkeypatch) == pytest.approx(cost, rel=1e-6)


@needs_shared
@pytest.mark.parametrize("model", sorted(NETWORKS.glob("*.inp")), ids=lambda path: path.stem)
def test_every_real_model_is_written_faithfully(model, tmp_path):
    profile = {"name": "p", "demand": [0.9, 1.1] * 24, "demand_scale": 0.95}
    scenario = make_scenario(model, horizon={"hours": 2}, tariff={"prices": [0.1, 0.3] * 12}, profiles=[profile])
    problem = bind(scenario, scenario.profile())
    content, cost = written(problem, tuple((1, number % 2) for number in range(len(problem.stations))))
    assert stock_cost(content, tmp_path) == pytest.approx(cost, rel=1e-6)


def test_the_tariff_is_written_as_given_unless_that_would_change_the_steps():
    def pattern(extra):
        problem = small(extra, hours=2, tariff={"prices": [0.1, 0.3] * 24})
        return read_network(ModelFile("day.inp", scheduled_inp(problem, {"pump": "11"}).decode())).patterns[-1]

    assert pattern("") == (0.1, 0.3, 0.1, 0.3)
    problem = small(hours=2, tariff={"prices": [0.1] + [0.3] * 47})
    network = read_network(ModelFile("day.inp", scheduled_inp(problem, {"pump": "11"}).decode()))
    assert network.patterns[-1] == pytest.approx((0.2, 0.3), rel=1e-4)


def test_a_file_saved_by_epanet_2_3_opens_in_wntr(tmp_path, monkeypatch):
    content, cost = written(small("Backflow Allowed YES\n[LEAKAGE]\n;none\n[END]\nnotes\n"), counts("1011"))
    assert wntr_cost(content, tmp_path, monkeypatch) == pytest.approx(cost, rel=1e-4)


@pytest.mark.parametrize("name", ["pompe-n°1", "é" * 31])
def test_accents_and_comments_survive_and_an_export_can_be_exported_again(name, tmp_path):
    text = SMALL.replace("pump well", f"{name} well").replace("town 10 50", "town 10 50 ;la cité " + "é" * 600)
    keys = {"tariff": {"prices": [0.1, 0.2] * 12}, "profiles": [{"name": "p", "demand": [1, 1.1] * 12}]}
    for schedule in ("1011", "0111"):
        content, cost = written(small(text=text, **keys), counts(schedule))
        text = content.decode("utf-8" if len(name) < 31 else "cp1252")
        assert ";la cité" in text
        assert stock_cost(content, tmp_path) == pytest.approx(cost, rel=1e-6)


@pytest.mark.parametrize(
    "changes",
    [
        {"[TANKS]": "[TANKS]:", "[JUNCTIONS]": "[Junctions]-"},
        {"tower": '"the water tower"', "town": '"old town centre"', "pump well": '"pump no 1" well'},
        {"tower": '"tower"', "lift 100 80": "lift 100 80 ;measured 2019"},
    ],
    ids=["headings", "ids-with-spaces", "quoted-id"],
)
def test_a_model_spelt_oddly_gives_the_plain_ones_cost_here_and_in_epanet(changes, tmp_path):
    text = SMALL
    for old, new in changes.items():
        text = text.replace(old, new)
    keys = {"profiles": [{"initial_levels": {"*": 2.5}, "demand": [1.2, 0.8] * 12}]}
    text, plain = (each.replace("FCV 100", "TCV 300") for each in (text, SMALL))
    content, cost = written(small(text=text, **keys), counts("1001"))
    assert cost == written(small(text=plain, **keys), counts("1001"))[1]
    assert stock_cost(content, tmp_path) == pytest.approx(cost, rel=1e-6)


@pytest.mark.parametrize("seed", range(16))
def test_speeds_and_valves_cost_the_same_in_stock_epanet(seed, tmp_path):
    """One of each kind of valve, and every link that a control or rule works, is set by the schedule instead."""
    features = [
        *some_features(seed, NATIVE_FEATURES, 4),
        ("prv", "psv", "fcv", "tcv")[seed % 4],
        "rules",
        "level-control",
    ]
    plain = generated_problem(seed, features, limits=LOOSE)
    network, draw = plain.network, random.Random(seed)
    links, worked = network.links, {x.link for x in network.controls}
    worked |= {action.link for rule in network.rule_list for action in rule.actions}
    valves = []
    for link, (name, kind) in enumerate(zip(links.ids, links.kind, strict=True)):
        if LinkKind.PUMP < kind < LinkKind.GPV:
            setting = float(links.setting[link]) * setting_unit(kind, network.units)
            valves.append({"link": name, "settings": ["open", 0.8 * setting, 1.1 * setting]})
        elif kind == LinkKind.PIPE and link in worked:
            valves.append({"link": name, "settings": ["closed", "open"]})
    stations = [{"pumps": list(station.pumps), "speeds": [0.97, 1, 1.05]} for station in plain.stations]
    problem = generated_problem(seed, features, limits=LOOSE, stations=stations, valves=valves, **AWKWARD[seed % 3])
    choices, judge = list(problem.decisions.choices()), Judge(problem)
    tables = (tuple(zip(*draw.choices(choices, k=problem.decisions.periods), strict=True)) for _ in range(400))
    content, cost = written(problem, next(table for table in tables if judge.verdict(table).feasible))
    assert stock_cost(content, tmp_path) == pytest.approx(cost, rel=1e-5)


def test_an_export_has_the_options_that_it_was_judged_with_and_its_notes():
    problem = small("Trials 4\nUnbalanced Continue 10\nDampLimit 0.5\n")
    for damped, wanted in ((False, [1000, 0, 10, 0.5]), (True, [1000, 0, 100, 0.01])):
        text = written(problem, counts("1011"), damped=damped, notes=["Mind this.\n[END]"])[0].decode()
        with Project(ModelFile("day.inp", text)) as project:
            options = (codes.TRIALS, codes.UNBALANCED, codes.MAX_CHECK, codes.DAMP_LIMIT)
            assert [project.number("option", code) for code in options] == wanted
        assert text.startswith(";pumpdb: Mind this. [END]\n")
    assert b"Mind this" not in written(small(text=text), counts("1011"))[0]


def test_levels_measured_at_time_zero_are_the_exports_own(tmp_path):
    problem = with_history(small(text=SMALL.replace("FCV 100", "TCV 300")), None, {"tower": 3.4})
    content, cost = written(problem, counts("1011"))
    assert stock_cost(content, tmp_path) == pytest.approx(cost, rel=1e-6)


def test_a_day_without_demand_runs_in_epanet(tmp_path):
    content, cost = written(small(profiles=[{"demand_scale": 0}]), counts("1000"))
    assert stock_cost(content, tmp_path) == pytest.approx(cost, rel=1e-6)


@pytest.mark.parametrize("pumps", [{}, {"pump": "101"}, {"pump": "1021"}, {"pump": "1011", "other": "0000"}])
def test_an_assignment_that_does_not_fit_is_refused(pumps):
    with pytest.raises(InputError, match="a string of 4 digits"):
        scheduled_inp(small(), pumps)
