import csv
import io
import json
import re
from dataclasses import replace

import pytest
from typer.testing import CliRunner

import pumpdb
from pumpdb.cli import app
from pumpdb.core.bundled import SCENARIOS
from pumpdb.network.bind import bind
from pumpdb.scenario.model import ModelFile
from tests.hydraulics.epanet.plain import CHATTERING, LEVEL_CONTROLS, SMALL, SMALL_KW, UNBALANCING, small
from tests.shared import CASES, NETWORKS, needs_shared

ANYTOWN = SCENARIOS / "anytown-3.toml"
HELD_EMPTY = "122111110022222121000111"
PUBLISHED = {
    "122111111112221111100111": (3916.984, 1),
    "122111111022212121000111": (3618.596, 2),
    "121211110022222121000210": (3578.672, 3),
    "111111111122111222000111": (3900.238, 1),
    "121211110022222121000111": (3606.820, 2),
    "122111110023302221000210": (3575.538, 3),
    "311111111122111221000111": (3634.603, 2),
}
BOTH_MODELS = pytest.mark.parametrize(
    "file", [ANYTOWN, pytest.param(CASES / "anytown-3.toml", marks=needs_shared)], ids=["bundled", "shared"]
)


def command(*arguments):
    return CliRunner().invoke(app, ["explain", *map(str, arguments)])


@BOTH_MODELS
@pytest.mark.parametrize("schedule", PUBLISHED)
def test_published_schedules(file, schedule):
    day = pumpdb.explain(file, schedule)
    cost, starts = PUBLISHED[schedule]
    assert (day.broken, day.cost, day.max_starts) == (None, pytest.approx(cost, abs=0.01), starts)


@BOTH_MODELS
def test_the_published_schedule_that_holds_a_tank_empty(file):
    broken = pumpdb.explain(file, HELD_EMPTY).broken
    assert (broken.reason, broken.period, broken.limit, broken.unit) == ("tank_empty", 21, 66.53, "m")
    assert "20:00" < broken.clock < "21:00"


def test_the_series_the_periods_and_the_map():
    extra = "[TIMES]\nStart ClockTime 10 PM\n[COORDINATES]\nmain 0 0\ntown 4 0\ntower 0 3\n[VERTICES]\nstreet 2 1\n"
    limits = {"min_pressure": {"town": 31.8, "main": 20}, "max_level": {"tower": 3.5}}
    day = pumpdb.explain(small(extra, limits=limits, tariff={"demand_charge": 1}).scenario, "0111")
    assert day.broken.message == 'At 23:00 junction "town" has a pressure of 31.50 m, below the least of 31.8 m.'
    (tank,), (town, main) = day.tanks, day.junctions
    assert day.level_seconds == (*day.seconds, 14400) == (0, 3600, 7200, 10800, 14400)
    assert tank.levels == pytest.approx([2, 1.5, 2, 2.5, 3], abs=1e-3)
    assert (tank.min_level, tank.max_level, tank.margin) == pytest.approx((1, 3.5, 0.5), abs=1e-3)
    assert town.pressures == pytest.approx([32, 31.5, 32, 32.5], abs=1e-3)
    assert (town.margin, town.margin_seconds, main.id) == (pytest.approx(-0.3, abs=1e-3), 3600, "main")
    assert [period.clock for period in day.periods] == ["22:00", "23:00", "00:00", "01:00"]
    assert [period.cost for period in day.periods] == pytest.approx([0, *[0.1 * SMALL_KW] * 3], rel=1e-4)
    assert day.cost == pytest.approx(sum(period.cost for period in day.periods) + day.demand_cost, abs=1e-4)
    assert {node.id: node.kind for node in day.map_nodes} == {"main": "junction", "town": "junction", "tower": "tank"}
    assert {link.id: link.points for link in day.map_links}["street"] == ((0, 0), (2, 1), (4, 0))


@pytest.mark.parametrize(
    ("text", "words"),
    [(SMALL + UNBALANCING, "does not balance"), (CHATTERING, "chatters")],
    ids=["unbalanced", "chattering"],
)
def test_a_day_that_epanet_cannot_finish_has_no_cost(text, words, tmp_path):
    (tmp_path / "model.inp").write_text(text, "utf-8")
    (tmp_path / "day.toml").write_text('network = "model.inp"\n[horizon]\nhours = 2\n', "utf-8")
    table, as_json = (command(tmp_path / "day.toml", "11", "--format", kind) for kind in ("table", "json"))
    assert (table.exit_code, words in table.stdout, "has no cost" in table.stdout) == (3, True, True)
    assert json.loads(as_json.stdout)["cost"] is None


def test_a_junction_with_no_source_is_called_cut_off():
    day = pumpdb.explain(small("[CONTROLS]\nLINK street CLOSED AT TIME 1\n").scenario, "1010")
    assert day.broken.message.startswith('At 01:00 junction "town" is cut off')


def test_a_value_is_shown_with_enough_decimals_to_differ_from_its_limit():
    scenario = small(hours=2, limits={"min_level": {"tower": 1.502}}).scenario
    assert "1.500 m, below min_level, 1.502 m" in pumpdb.explain(scenario, "01").broken.message
    renamed = replace(scenario, network=ModelFile("small.inp", SMALL.replace("Units LPS", "Units LPS\nPressure kPa")))
    assert pumpdb.explain(renamed, "11").pressure_unit == "kPa"


def test_over_several_days_times_name_their_day(tmp_path):
    (tmp_path / "small.inp").write_text(SMALL + "[TIMES]\nStart ClockTime 6 AM\n", "utf-8")
    keys = 'horizon = { hours = 48, period_minutes = 360 }\ntariff.currency = ""\nprofiles = [{ demand_scale = 0.05 }]'
    (tmp_path / "two.toml").write_text(f'network = "small.inp"\n{keys}', "utf-8")
    said = command(tmp_path / "two.toml", "00001011").stdout
    assert "day 2 06:00-12:00, day 2 18:00 to day 3 06:00" in said
    assert 'At 08:40 on day 2 tank "tower" is held full' in said
    assert re.search(r"Cost: \d+\.\d\d\.\n", said)


def test_the_command_in_each_format():
    best = "122111110023302221000210"
    table, as_json, as_csv = (command(ANYTOWN, best, "--format", kind) for kind in ("table", "json", "csv"))
    assert (table.exit_code, as_json.exit_code, as_csv.exit_code) == (0, 0, 0)
    assert "Feasible." in table.stdout
    assert "Cost: 3575.54" in table.stdout
    record = json.loads(as_json.stdout)
    assert (record["feasible"], record["schedule"], record["max_starts"]) == (True, best, 3)
    assert [sum(map(int, period)) for period in zip(*record["pumps"].values(), strict=True)] == list(map(int, best))
    rows = list(csv.DictReader(io.StringIO(as_csv.stdout)))
    assert (len(rows), sum(float(row["cost"]) for row in rows)) == (24, pytest.approx(record["cost"], abs=1e-3))


@pytest.mark.parametrize(
    ("arguments", "status", "words"),
    [
        ([ANYTOWN, HELD_EMPTY], 3, "is held empty"),
        ([SCENARIOS / "anytown-1.toml", "122111110023302221000210"], 3, "needs 3, and max_starts is 1"),
        ([SCENARIOS / "anytown-paper-3.toml", "122111110023302221000210"], 3, "number 3, and max_pumps allows 2"),
        ([ANYTOWN, "1221"], 2, "Give 24"),
        ([ANYTOWN, "1221 " * 6], 2, 'has " " in period 5'),
        ([ANYTOWN.with_suffix(""), HELD_EMPTY], 2, 'Did you mean "anytown-3.toml"?'),
        ([ANYTOWN, HELD_EMPTY, "--profile", "none"], 2, 'no profile "none"'),
    ],
)
def test_exit_statuses(arguments, status, words):
    result = command(*arguments)
    assert (result.exit_code, words in result.output) == (status, True), result.output


def test_speeds_valves_and_flows_are_told(tmp_path):
    (tmp_path / "small.inp").write_text(SMALL, "utf-8")
    keys = """horizon.hours = 3
stations = [{ pumps = ["pump"], speeds = [0.9, 1] }]
valves = [{ link = "limiter", settings = ["closed", 50, 100] }]
limits.flows = [{ link = "pump", max_volume = 600 }]"""
    (tmp_path / "day.toml").write_text(f'network = "small.inp"\n{keys}', "utf-8")
    day, said = pumpdb.explain(tmp_path / "day.toml", "110/ab./cba"), command(tmp_path / "day.toml", "110/ab./cba")
    assert (day.schedule, day.speeds, day.valves) == (
        "110/ab./cba",
        {"pump": (0.9, 1, 0)},
        {"limiter": (100, 50, "closed")},
    )
    (flow,) = day.flows
    assert (*flow.means, flow.volume, flow.largest_change) == pytest.approx((100, 50, 0, 540, 50), abs=0.01)
    assert "00:00-01:00 0.9, 01:00-02:00 1\n" in said.stdout
    assert "01:00-02:00 50, 02:00-03:00 closed" in said.stdout
    assert re.search(r"pump +0.00 +100.00 +540.00 +600.00 +50.00", said.stdout)


def test_the_saving_is_against_the_own_day_and_says_what_it_leaves_out():
    scenario = small(LEVEL_CONTROLS, limits={"end_level": "free"}, tariff={"prices": [0.1]}).scenario
    day = pumpdb.explain(scenario, "1000")
    assert (day.saving, day.saving_percent) == pytest.approx((0.1 * SMALL_KW, 50), rel=1e-3)
    assert any("360 m³ less water" in note for note in day.notes)
    assert pumpdb.explain(scenario, "0000").saving is None


def test_another_tariff_is_costed_exactly_within_a_period(tmp_path):
    (tmp_path / "prices.csv").write_text("\n".join(["0.1", "0.1", "0.1", "0.5"] * 24), "utf-8")
    options = ["--tariff", tmp_path / "prices.csv", "--demand-charge", 2, "--format", "json"]
    (tmp_path / "small.inp").write_text(SMALL, "utf-8")
    (tmp_path / "day.toml").write_text('network = "small.inp"\nhorizon.hours = 2', "utf-8")
    assert json.loads(command(tmp_path / "day.toml", "10", *options).stdout)["cost"] == pytest.approx(
        2.2 * SMALL_KW, rel=1e-4
    )


def test_a_models_cautions_reach_the_answer():
    day = pumpdb.explain(small(text=SMALL.replace("HEAD lift", "POWER 60")).scenario, "1010")
    assert any("harder than stated" in note for note in day.notes)


def test_a_pump_that_epanet_shuts_for_having_nowhere_to_send_water_is_noted():
    text = SMALL.replace("HEAD lift", "POWER 60").replace("limiter out main 500 FCV 100 0", "")
    text += "[PIPES]\ngate out main 10 300 140\n[CONTROLS]\nLINK gate CLOSED AT TIME 1\n"
    day = pumpdb.explain(small(text=text, hours=2, limits={"end_level": "free"}).scenario, "11")
    assert (day.broken, day.periods[1].energy_kwh) == (None, 0)
    assert any('At 01:00 station "pump" has a pump on' in note for note in day.notes)


def test_from_measured_levels_the_past_is_costed_and_not_judged():
    scenario = small(limits={"min_level": {"tower": 1.6}}).scenario
    day = pumpdb.explain(scenario, "0110", so_far="01", levels={"tower": 2.4})
    assert (day.broken, day.periods_run, day.saving) == (None, 2, None)
    assert (*day.tanks[0].levels, day.tanks[0].margin) == pytest.approx((2, 1.5, 2.4, 2.9, 2.4, 0.8), abs=1e-3)
    assert day.bands[0].expected == pytest.approx([1.5, 2.4, 2.9, 2.4], abs=1e-3)
    assert pumpdb.explain(scenario, "0110", so_far="01").broken.reason == "min_level"
    with pytest.raises(pumpdb.InputError, match="does not begin with"):
        pumpdb.explain(scenario, "1010", so_far="01", levels={"tower": 2.4})


def test_measured_levels_come_typed_or_from_a_file_at_the_end_of_the_periods_run(tmp_path):
    (tmp_path / "small.inp").write_text(SMALL, "utf-8")
    (tmp_path / "day.toml").write_text('network = "small.inp"\nhorizon.hours = 4', "utf-8")
    (tmp_path / "scada.csv").write_text("time,tower\n01:00,1.6\n02:00,2.4\n03:00,3.9\n", "utf-8")
    for levels in ("tower=2.4", tmp_path / "scada.csv"):
        said = command(tmp_path / "day.toml", "0110", "--so-far", "01", "--levels", levels, "--format", "json")
        assert json.loads(said.stdout)["tanks"][0]["levels"][2:] == pytest.approx([2.4, 2.9, 2.4], abs=1e-3)


def test_with_a_pump_out_the_others_take_its_starts():
    file, schedule = SCENARIOS / "anytown-2.toml", "122111111022212121000111"
    day = pumpdb.explain(file, schedule, without_pump="333")
    assert (day.pumps["333"], day.broken.reason, day.max_starts) == ("0" * 24, "max_starts", 3)
    assert "only 1 are in service" in command(file, schedule, "--without-pump", "222", "--without-pump", "333").output


@needs_shared
@pytest.mark.parametrize("model", sorted(NETWORKS.glob("*.inp")), ids=lambda path: path.stem)
def test_every_real_model(model, tmp_path, monkeypatch):
    file = tmp_path / "day.toml"
    file.write_text(f"network = {json.dumps(str(model))}\n[tariff]\nprices = [0.1]\n", "utf-8")
    scenario = pumpdb.load_scenario(file)
    schedule = "/".join("110" * 8 for _ in bind(scenario, scenario.profile()).stations)
    explain, days = pumpdb.explain, []
    # The day that the command prints is kept, as the largest models take seconds to run.
    monkeypatch.setitem(vars(pumpdb), "explain", lambda *given, **keys: days.append(explain(*given, **keys)) or days[0])
    result = command(file, schedule)
    (day,) = days
    assert result.exit_code == (0 if day.feasible else 3), result.output
    assert (day.broken.message if day.broken else "Feasible.") in result.stdout
    assert day.periods[0].cost == pytest.approx(0.1 * day.periods[0].energy_kwh)
    assert day.periods[0].energy_kwh > 0
