"""The plan in force and the re-plan, where they meet trouble."""

import pytest
from pumpdb_app import history, sheet, state
from pumpdb_app.choices import Choices
from pumpdb_app.search import registry

import pumpdb
from pumpdb import Filters, Warehouse
from tests.dashboard.models import DEMAND, town
from tests.dashboard.support import best, build, figures, go, notices, opened, ran, said


def confirm(app):
    [button] = (one for one in app.button if one.key.startswith("confirm "))
    return ran(button.click())


def test_a_replan_takes_over_the_plans_limits_and_prices_until_they_are_lifted(own):
    filters = Filters(max_starts=2, without_pump="333", max_pumps={"16:00-20:00": 1})
    pumpdb.put_in_force(own, "town", best("--without-pump", 333)[0]["schedule"], filters=filters, tariff=[0.1, 0.3])
    app = opened("replan", without_pump="111", max_starts="1")
    assert {name: app.query_params[name] for name in ("without_pump", "max_starts", "max_pumps", "tariff")} == {
        "without_pump": ["111", "333"],
        "max_starts": "1",
        "max_pumps": "16:00-20:00=1",
        "tariff": "0.1 0.3",
    }
    assert "needs a pump" in notices(ran(app.selectbox(key="run_until").set_value(6)))[0]
    assert ran(ran(app.button(key="lift Pump 333 out of service").click())).query_params["without_pump"] == "111"


def test_replacing_a_plan_names_the_limits_that_would_go(own):
    pumpdb.put_in_force(own, "town", best("--without-pump", 333)[0]["schedule"], filters=Filters(without_pump="333"))
    assert "does not keep these limits of the plan in force: Pump 333 out of service" in said(opened().markdown)
    assert "does not keep" not in said(opened(without_pump="333").markdown)


def test_levels_are_judged_against_the_band_and_belong_to_their_time(own):
    plan = pumpdb.put_in_force(own, "town", best("--sturdy")[0]["schedule"])
    app, band = ran(opened("replan").selectbox(key="run_until").set_value(6)), plan.bands[0]
    assert "inside their bands" in notices(ran(app.number_input(key="level_0").set_value(band.expected[5])))[0]
    assert (
        "Outside the band: tank 65" in notices(ran(app.number_input(key="level_0").set_value(band.high[5] + 0.02)))[0]
    )
    assert 'tank "65"' in said(ran(app.number_input(key="level_0").set_value(5.0)).error)
    assert said(go(app, "find").header) == "Search from the measured levels"
    assert "level" not in ran(go(app, "replan").selectbox(key="run_until").set_value(7)).query_params


def test_a_plan_for_a_forecast_has_the_forecasts_levels(own):
    forecast = [0.99 * value for value in DEMAND]
    confirm(opened(forecast=" ".join(map(str, forecast)), sturdy="1"))
    stored = Warehouse(own)
    plan, [chosen] = stored.plan_in_force("town"), stored.best("town", sturdy=True)
    by_hand = town(profiles=[{"name": "forecast", "demand": forecast}])
    assert (plan.forecast, plan.bands) == (tuple(forecast), pumpdb.explain(by_hand, chosen.schedule).bands)
    assert plan.headroom != chosen.headroom
    assert pumpdb.export_schedule(stored, "town", plan.schedule, kind="csv", forecast=forecast).bands == plan.bands
    assert stored.sql("SELECT schedule FROM plans").column("schedule") == [chosen.schedule]


def test_a_plan_may_give_the_pumps_left_more_starts(own):
    confirm(opened(without_pump="111", max_starts="3"))
    assert Warehouse(own).plan_in_force("town").feasible


def test_a_warehouse_that_cannot_take_a_plan_says_so_and_still_answers(own):
    (own / "plans").write_text("in the way")
    app = confirm(opened())
    assert "The plan was not put in force" in said(app.error)
    assert figures(app)["Cost"] == f"${best()[0]['cost']:,.2f}"


def test_a_damaged_plan_is_named_and_lookups_go_on(own):
    pumpdb.put_in_force(own, "town", best()[0]["schedule"])
    next((own / "plans").rglob("*.json")).write_text("{")
    assert opened().metric
    assert "is damaged" in said(opened("plan").error)


def test_a_plan_outlasts_a_build_with_other_periods_but_is_no_history_for_it(empty):
    build(town(horizon={"hours": 1}), empty)
    plan = pumpdb.put_in_force(empty, "town", best()[0]["schedule"])
    build(town(horizon={"hours": 2}), empty)
    app = opened("plan")
    assert figures(app)["Cost"] == f"${plan.cost:,.2f}"
    assert [button.label for button in app.download_button] == ["Sheet (.html)"]
    assert said(ran(opened().selectbox(key="run_until").set_value(1)).header) == "What ran until 01:00?"


def test_the_sheet_of_a_city_has_every_tank_speed_and_valve(own):
    [chosen] = Warehouse(own).best("city")
    page = sheet.sheet(pumpdb.put_in_force(own, "city", chosen.schedule), in_force=False)
    assert [zone for zone in range(1, 33) if f"<th>Tank T{zone}</th>" not in page] == []
    for text in ("at speed ", ">Link</span>", "no longer in force", "of the model&#x27;s water"):
        assert text in page


def test_correcting_what_ran_keeps_the_speeds_in_step(root, monkeypatch):
    city = Warehouse(root).describe("city")
    blank = city.decisions.text([(row.least,) for row in city.decisions.rows])
    monkeypatch.setattr(state.st, "session_state", {"choices": Choices(scenario="city", filters=Filters(so_far=blank))})

    def after(*edits):
        history.correct(city, list(edits))
        parts = state.current().filters.so_far.split("/")
        return parts[0], *parts[-2:]

    assert after([0, 0, 1], [33, 0, 2]) == ("1", "b", "b")
    assert after([32, 0, 1], [0, 5, 1], [0, 0, 3], "stale") == ("1", "a", "b")
    assert after([0, 0, 0]) == ("0", ".", "b")


@pytest.mark.parametrize("allowed", ["yes", "no"])
def test_a_search_starts_only_when_it_is_asked_for_and_allowed(allowed, monkeypatch):
    started = []
    monkeypatch.setattr(registry, "start", lambda question, arguments: started.append(arguments))
    app = opened(scenario="capped", max_starts="1", search="1")
    assert not started
    monkeypatch.setenv("PUMPDB_DASHBOARD_CHANGES", allowed)
    app.session_state["time_limit"] = 10
    ran(app.button(key="start").click())
    asked = [(one["filters"], one["time_limit_seconds"]) for one in started]
    assert asked == [(Filters(max_starts=1), 10)] * (allowed == "yes")
