import json
import re

import pytest

import pumpdb
from pumpdb.core.bundled import APP
from pumpdb.hydraulics.epanet.judge import Judge
from pumpdb.query import analyses
from pumpdb.store.lifecycle.published import find_manifest
from tests.dashboard.models import town
from tests.dashboard.support import (
    bars,
    best,
    build,
    charts,
    cli,
    drawn,
    figures,
    go,
    notices,
    opened,
    ran,
    said,
    timelines,
)
from tests.networks import generated_scenario

PAGES = ["find", "plan", "replan", "prices", "check", "explore", "warehouse"]
SHORT = {"horizon": {"hours": 1}}


def sql(query):
    return json.loads(cli("sql", "--format", "json", "--", query).stdout)


def run_query(app, query, seconds=60):
    app.number_input(key="max_seconds").set_value(seconds)
    app.text_area(key="query").input(query)
    return ran(app.button(key="run").click())


def test_the_check_draws_what_epanet_found(root):
    app, [expected, *_] = (
        opened("check", profile="summer", max_starts="1"),
        best("--profile", "summer", "--max-starts", 1),
    )
    explained = pumpdb.explain(pumpdb.Warehouse(root).scenario("town", "summer"), expected["schedule"])
    assert f'Every limit is met with profile "summer".** In EPANET it costs ${explained.cost:,.2f}' in notices(app)[0]
    *series, network = charts(app)
    tanks = sorted(explained.tanks, key=lambda tank: tank.margin)
    wanted = [tank.levels for tank in tanks] + [(*one.pressures, one.pressures[-1]) for one in explained.junctions[:3]]
    assert [tuple(row["value"] for row in drawn(chart, 2)) for chart in series] == wanted
    assert [line["text"] for line in drawn(series[0])] == ["minimum 66.53 m", "maximum 71.53 m"]
    assert {ring["id"] for ring in drawn(network, 3)} == {"65", "165", "265", "55", "90", "170"}
    assert len(drawn(network)) >= len(explained.map_links)


def test_epanet_runs_once_for_the_levels_and_not_for_the_lookup(monkeypatch):
    runs, trace = [], Judge.trace
    monkeypatch.setattr(Judge, "trace", lambda self, counts: runs.append(counts) or trace(self, counts))
    app = opened(demand_charge="0.125", max_pumps="16:00-20:00=0")
    go(go(go(app, "explore"), "warehouse"), "prices")
    assert not runs
    app = opened(demand_charge="0.125")
    assert "Every limit is met" in notices(go(app, "check"))[0]
    assert "Tank 65" in bars(timelines(go(app, "find"))[1])
    assert len(runs) == 1


@pytest.mark.parametrize("page", ["find", "check"])
def test_a_schedule_that_epanet_rejects_in_any_profile_is_shown_as_failing(page, monkeypatch):
    def failing_in_summer(scenario, schedule, **asked):
        return explain(scenario, "0" * 12 if scenario.profile().name == "summer" else schedule, **asked)

    explain = pumpdb.explain
    monkeypatch.setattr(pumpdb, "explain", failing_in_summer, raising=False)
    app = opened(page, profile=["base", "summer"], demand_charge="0.25")
    assert 'This breaks a limit with profile "summer".** At ' in said(app.error)
    assert len(notices(app)) == 1


def test_any_of_several_profiles_can_be_drawn(root):
    app = opened("check", profile=["base", "summer"])
    app = ran(app.selectbox(key="day").set_value('Levels and pressures with profile "summer"'))
    schedule = best("--profile", "base", "--profile", "summer")[0]["schedule"]
    explained = pumpdb.explain(pumpdb.Warehouse(root).scenario("town", "summer"), schedule)
    assert tuple(row["value"] for row in drawn(charts(app)[0], 2)) in [tank.levels for tank in explained.tanks]


def test_explore_agrees_with_sql():
    app = ran(opened("explore", profile="summer").segmented_control(key="within").set_value(10.0))
    spread, starts, peak, usage, demands, kept, dropped = charts(app)
    these = "FROM schedules WHERE scenario = 'town' AND profile = 'summer'"
    by_starts = sql(f"SELECT total_starts, min(cost) AS cost, count(*) AS n {these} GROUP BY 1 ORDER BY 1")
    total = sum(row["n"] for row in by_starts)
    assert [(row["value"], row["min_cost"]) for row in drawn(starts)] == [
        (row["total_starts"], pytest.approx(row["cost"])) for row in by_starts
    ]
    assert sum(row["schedules"] for row in drawn(spread)) == sum(row["schedules"] for row in drawn(peak)) == total
    [cheap] = sql(f"SELECT avg((schedule[9] > '0')::INT) AS share {these} AND cost <= 1.1 * (SELECT min(cost) {these})")
    assert next(cell for cell in drawn(usage) if cell["From"] == "16:00")["shade"] == pytest.approx(cheap["share"])
    assert {row["Day"] for row in drawn(demands)} == {"Profile base", "Profile summer"}
    assert list(app.dataframe[0].value["best_cost"]) == [best("--profile", p)[0]["cost"] for p in ("base", "summer")]
    assert drawn(kept)[-1]["count"] == total
    assert "A tank is held full" in {cell["Reason"] for cell in drawn(dropped)}


def test_explore_tells_why_a_build_is_empty():
    app = opened("explore", scenario="hopeless")
    assert "no feasible schedule" in said(app.warning)
    assert drawn(charts(app)[-1])[0]["share"] == 1


@pytest.mark.parametrize("page", PAGES)
def test_every_page_says_that_a_build_has_a_ceiling_or_is_a_pool(page, root):
    def told(scenario):
        app = opened(page, scenario=scenario)
        assert not app.error
        return said([*app.main.caption, *app.info]).replace(",", "")

    ceiling, capped = pumpdb.Warehouse(root).describe("capped").ceiling, told("capped")
    assert "cost ceiling" in capped
    assert f"{ceiling:.2f}" in capped
    assert "pool" in told("city")
    assert page == "warehouse" or not re.search("ceiling|pool", told("town"))


def test_cheap_schedules_are_not_counted_past_a_ceiling():
    app = opened("explore", scenario="capped")
    assert "within 2% of the cheapest" in said(app.main.caption)
    app = ran(app.segmented_control(key="within").set_value(10.0))
    assert "under the build's cost ceiling" in said(app.main.caption)
    assert "within 10%" not in said(app.main.caption)


def test_the_app_asks_only_through_public_names():
    sources = "".join(path.read_text(encoding="utf-8") for path in APP.rglob("*.py"))
    assert "from pumpdb.query import" in sources
    assert not re.findall(r"pumpdb\.(?:query\.|store|scenario|network|hydraulics|search)\w*|duckdb", sources)


def test_the_warehouse_page_lists_what_the_command_does():
    table, listed = opened("warehouse").dataframe[0].value, json.loads(cli("list", "--format", "json").stdout)
    assert list(zip(table["scenario"], table["profile"], table["rows"], strict=True)) == [
        (row["scenario"], row["profile"], row["rows"]) for row in listed
    ]
    assert table["agreed"].iloc[-1] == "{replayed} of {replayed} replayed".format(**listed[-1])


def test_every_example_analysis_runs():
    app = opened("warehouse")
    assert analyses()
    for analysis in analyses():
        app = ran(app.selectbox(key="example").select(analysis.title))
        assert app.text_area(key="query").value == analysis.sql
        app = run_query(app, analysis.sql)
        expected = sql(analysis.sql)
        assert not app.error
        assert len(app.dataframe[1].value) == min(len(expected), 1000)


def test_the_row_limit_and_the_time_limit_hold():
    app = opened("warehouse")
    app.number_input(key="max_rows").set_value(7)
    query = "SELECT schedule, cost FROM schedules ORDER BY cost, schedule"
    assert run_query(app, query).dataframe[1].value.to_dict("records") == sql(query)[:7]
    assert "first 7 rows" in said(app.warning)
    run_query(app, "SELECT sum(hash(range)) FROM range(1000000000000)", seconds=1)
    assert "limit of 1 s" in app.code[0].value
    assert len(app.dataframe) == 1


def test_sql_neither_writes_nor_reads_outside(tmp_path):
    (outside := tmp_path / "outside.csv").write_text("word\nmarmalade\n")
    app = opened("warehouse")
    for query in (f"FROM read_csv('{outside}')", f"COPY (SELECT 1) TO '{outside}'", "DROP VIEW schedules", "SELEC", ""):
        assert run_query(app, query).error
        assert len(app.dataframe) == 1
    assert outside.read_text() == "word\nmarmalade\n"


def test_every_kind_of_value_can_be_shown():
    query = "SELECT 2::HUGEINT << 100 AS big, [1, 2] AS list, {'a': 1} AS s, 1.5 AS d, NULL AS n, INTERVAL 1 HOUR AS i"
    [row] = run_query(opened("warehouse"), query).dataframe[1].value.to_dict("records")
    assert row == {"big": str(2**101), "list": "[1, 2]", "s": '{"a": 1}', "d": 1.5, "n": None, "i": "1:00:00"}


@pytest.mark.parametrize("page", PAGES)
def test_an_empty_warehouse_shows_the_command_that_fills_it(page, empty):
    app = opened(page)
    assert app.code[0].value.replace('"', "'") == f"pumpdb demo --warehouse '{empty}'"
    assert not empty.exists()


def test_builds_published_while_it_is_open_appear(empty):
    app = opened(scenario=None)
    build(town(**SHORT), empty)
    before = figures(ran(app))["Cost"]
    assert before == f"${best()[0]['cost']:,.2f}"
    build([town(**SHORT, tariff={"prices": [1]}), town("earlier", **SHORT)], empty)
    assert figures(ran(app))["Cost"] == f"${best()[0]['cost']:,.2f}" != before
    assert "The warehouse has changed" in said(app.toast)
    assert (app.selectbox(key="scenario").value, app.selectbox(key="scenario").options) == ("town", ["earlier", "town"])
    pumpdb.remove("town", warehouse=empty)
    assert 'no scenario "town"' in said(ran(app).error)


def test_several_stations_in_us_units_on_a_day_that_starts_late(empty):
    features = ["start-clock", "pump-tariffs", "demand-charge"]
    build(generated_scenario(3, features, sizes=(2, 1), units="GPM", name="town"), empty)
    described, expected = pumpdb.Warehouse(empty).describe("town"), best()[0]
    pumpdb.put_in_force(empty, "town", expected["schedule"])
    app = ran(opened().selectbox(key="run_until").set_value(2))
    assert app.query_params["so_far"] == "/".join(part[:2] for part in expected["schedule"].split("/"))
    assert figures(app)["Cost"] == f"${expected['cost']:,.2f}"
    assert figures(app)["Tank margin"].endswith(" ft") and figures(app)["Pressure margin"].endswith(" psi")
    assert described.clocks[0] != "00:00"
    assert bars(timelines(app)[0])["Price per kWh"][0].startswith(described.clocks[0])
    assert "Every limit is met" in notices(go(app, "check"))[0]
    assert f"**{described.clocks[0]}**" in said(go(app, "plan").markdown)
    assert len(charts(go(app, "explore"))) == 7
    box = go(app, "find").text_area(key="tariff")
    ran(box.input(box.value + "\n"))
    repriced = pumpdb.Warehouse(empty).best("town", tariff=app.query_params["tariff"].split())
    assert repriced.prices == pytest.approx(described.prices)


def test_damage_is_named_and_spares_the_other_scenarios(empty):
    build([town(**SHORT), town("other", **SHORT), town("third", **SHORT)], empty)
    manifest = find_manifest(empty, "town")
    manifest.path(manifest.parts[0]).write_bytes(b"cut short")
    (find_manifest(empty, "other").folder / "manifest.json").write_text("{")
    app = opened()
    assert manifest.parts[0].name in said(app.error)
    assert ran(app.selectbox(key="scenario").select("third")).metric
    assert "manifest.json" in said(go(app, "warehouse").error)
    assert "manifest.json" in said(opened(scenario="other").warning)
