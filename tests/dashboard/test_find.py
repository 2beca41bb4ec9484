import pytest

import pumpdb
from tests.dashboard.models import DEMAND
from tests.dashboard.support import (
    assert_answers,
    bars,
    best,
    figures,
    go,
    notices,
    opened,
    ran,
    said,
    shown,
    timelines,
)

NIGHT_IS_DEAR = "from,price\n00:00,0.9\n06:00,0.1\n"


def chips(app):
    return [shown(button.label) for button in app.main.button if button.key.startswith("lift ")]


def test_the_first_screen_has_the_answer_over_the_tariff():
    app, expected = opened(), best()
    assert_answers(app, expected)
    assert figures(app)["Saving"] == f"${expected[0]['saving']:,.2f}"
    assert figures(app)["Tank margin"] == f"{expected[0]['tank_margin']:.3f} m"
    bands = ["00:00-08:00 $0.18", "08:00-16:00 $0.35", "16:00-20:00 $0.81", "20:00-24:00 $0.18"]
    assert bars(timelines(app)[0])["Price per kWh"] == bands
    assert app.text_input(key="window").value == "16:00-20:00"
    assert [button.label for button in app.download_button] == ["Switching list (.csv)", "EPANET model (.inp)"]


@pytest.mark.parametrize(
    ("key", "value", "option", "text"),
    [
        ("max_starts", 1, "--max-starts", "1"),
        ("max_total_starts", 4, "--max-total-starts", "4"),
        ("max_pumps", 1, "--max-pumps", "16:00-20:00=1"),
        ("max_kwh", 1100.0, "--max-kwh", "16:00-20:00=1100"),
        ("max_peak_kw", 900.0, "--max-peak-kw", "900"),
        ("min_tank_margin", 0.1, "--min-tank-margin", "0.1"),
        ("min_pressure_margin", 0.25, "--min-pressure-margin", "0.25"),
        ("without_pump", "111", "--without-pump", "111"),
        ("demand_charge", 2.5, "--demand-charge", "2.5"),
    ],
)
def test_each_control_answers_as_its_option_does_and_its_link_does_too(key, value, option, text):
    app, expected, free = opened(), best(option, text), best()
    app = ran(app.get_by_key(key).set_value(value))
    assert_answers(app, expected)
    assert expected != free or key in ("max_pumps", "max_kwh")
    assert dict(app.query_params) == {"scenario": "town", key: text}
    shared = opened(**app.query_params)
    assert_answers(shared, expected)
    assert shared.get_by_key(key).value == (None if key == "without_pump" else value)
    [chip] = (button for button in shared.main.button if button.key.startswith("lift "))
    assert_answers(ran(chip.click()), free)
    assert_answers(ran(shared.button(key="undo_lift").click()), expected)


def test_a_link_with_hours_already_run_answers_as_it_did():
    assert_answers(opened(so_far="211"), best("--so-far", "211"))


@pytest.mark.parametrize(
    ("key", "value", "emptied"), [("max_peak_kw", "900", None), ("tariff", "1 2", " "), ("window", "04:00-08:00", "")]
)
def test_emptying_a_box_lifts_nothing(key, value, emptied):
    app = ran(opened(**{key: value}).get_by_key(key).set_value(emptied))
    assert "Not applied" in said(app.sidebar.error)
    assert app.query_params[key] == value


def test_the_pumps_left_may_be_allowed_the_starts_of_one_out_of_service():
    app = opened(without_pump="111")
    assert app.selectbox(key="max_starts").options == ["The scenario's limit, 2", "0", "1", "2", "3"]
    assert_answers(ran(app.selectbox(key="max_starts").select(3)), best("--without-pump", 111, "--max-starts", 3))
    assert max(row["max_starts"] for row in best("--without-pump", 111, "--max-starts", 3)[:1]) == 3
    assert "Every limit is met" in notices(go(app, "check"))[0]


def test_the_peak_limits_move_with_the_window():
    app = ran(opened().selectbox(key="max_pumps").select(1))
    app = ran(app.text_input(key="window").input("4-8"))
    assert_answers(app, best("--max-pumps", "04:00-08:00=1"))
    assert best("--max-pumps", "04:00-08:00=1")[0] != best()[0]
    app = ran(app.number_input(key="max_kwh").set_value(1100))
    assert_answers(app, best("--max-pumps", "04:00-08:00=1", "--max-kwh", "04:00-08:00=1100"))
    assert chips(app) == ["At most 1 pump in 04:00-08:00", "At most 1,100 kWh in 04:00-08:00"]
    assert_answers(ran(app.button(key="clear").click()), best())


def test_a_link_may_limit_several_windows():
    app = opened(max_pumps=["04:00-08:00=1", "20:00-24:00=1"])
    assert_answers(app, best("--max-pumps", "04:00-08:00=1", "--max-pumps", "20:00-24:00=1"))
    assert len(chips(app)) == 2


@pytest.mark.parametrize("rank", ["worst", "mean"])
def test_several_profiles(rank):
    app = ran(opened().pills(key="profile").set_value(["base", "summer"]))
    app = ran(app.selectbox(key="rank").set_value(rank))
    expected = best("--profile", "base", "--profile", "summer", "--rank", rank)
    assert_answers(app, expected)
    assert f"summer ${expected[0]['costs']['summer']:,.2f}" in said(app.main.markdown)


def test_a_typed_tariff_reprices_and_offers_its_dearest_hours(tmp_path):
    (path := tmp_path / "prices.csv").write_text(NIGHT_IS_DEAR)
    app = ran(opened(max_pumps="16:00-20:00=1").text_area(key="tariff").input(NIGHT_IS_DEAR))
    assert_answers(app, best("--tariff", path, "--max-pumps", "16:00-20:00=1"))
    assert app.text_area(key="tariff").value == "00:00-06:00, 0.9\n06:00-24:00, 0.1"
    app = ran(app.button(key="dearest").click())
    assert_answers(opened(**app.query_params), best("--tariff", path, "--max-pumps", "00:00-06:00=1"))
    assert app.text_input(key="window").value == "00:00-06:00"


def test_editing_one_price_leaves_the_others(tmp_path):
    (path := tmp_path / "prices.csv").write_text("00:00,0.18\n08:00,0.35\n16:00,0.2\n20:00,0.18\n")
    box = opened().text_area(key="tariff")
    assert_answers(ran(box.input(box.value.replace("0.81", "0.2"))), best("--tariff", path))


def test_a_forecast_chooses_the_nearest_profile_and_is_then_tried_itself(tmp_path):
    text = "\n".join(str(1.2 * 1.04 * value) for value in DEMAND)
    (path := tmp_path / "demand.csv").write_text(text)
    app = ran(opened().text_area(key="forecast").input(text))
    assert_answers(app, best("--forecast", path))
    assert "profile summer" in said(app.main.caption)
    [notice] = notices(app)
    assert notice.startswith("**This breaks a limit with your forecast.** Demand is 20% above any day that is stored.")
    assert figures(app)["Demand headroom"] == "None"
    assert figures(app)["Pressure margin"] == "no supply"


def test_the_headroom_under_a_forecast_is_the_forecasts(root):
    forecast = [0.99 * value for value in DEMAND]
    app = opened(forecast=" ".join(map(str, forecast)), sturdy="1")
    stored = pumpdb.Warehouse(root)
    [chosen] = stored.best("town", sturdy=True)
    tested = pumpdb.stress(stored.scenario("town", forecast=forecast), chosen.schedule, up_to_percent=10)
    assert tested.demand_headroom_percent > chosen.headroom.more_percent
    assert figures(app)["Demand headroom"] == f"+{tested.demand_headroom_percent}%"


def test_a_headroom_that_is_not_stored_is_measured(root):
    stored = pumpdb.Warehouse(root)
    [chosen] = stored.best("town", filters=pumpdb.Filters(so_far="12"))
    assert chosen.headroom is None
    tested = pumpdb.stress(stored.scenario("town"), chosen.schedule, up_to_percent=10)
    assert figures(opened(so_far="12"))["Demand headroom"] == f"+{tested.demand_headroom_percent}%"


def test_on_a_large_model_it_is_measured_on_request(monkeypatch):
    monkeypatch.setattr("pumpdb_app.trial._LARGE_MODEL_CHARACTERS", 0)
    app = opened(so_far="12")
    assert (figures(app)["Demand headroom"], "may be fragile" in notices(app)[0]) == ("Not measured", True)
    assert figures(ran(app.button(key="remedy").click()))["Demand headroom"].startswith("+")


@pytest.mark.parametrize(
    ("uploader", "content", "message"),
    [
        (0, b"0.1\n0.2\n0.3\n0.4\n0.5\n", "*mine*.csv has 5 values"),
        (0, b"PK\x03\x04\x00\x00\x00\x00", "*mine*.csv"),
        (1, b"1\n-1\n", "is negative"),
    ],
)
def test_a_bad_upload_gives_the_readers_message_and_changes_nothing(uploader, content, message):
    app = ran(opened("prices").file_uploader[uploader].set_value(("*mine*.csv", content, "text/csv")))
    assert message in said(app.error)
    assert dict(app.query_params) == {"scenario": "town"}
    assert not app.button


def test_an_uploaded_forecast_is_shown_and_then_applied():
    app = ran(opened("prices").file_uploader[1].set_value(("demand.csv", "1.1\n0.9\n".encode("utf-16"), "text/csv")))
    assert "forecast" not in app.query_params
    assert ran(app.button(key="use_forecast").click()).query_params["forecast"] == "1.1 0.9"


@pytest.mark.parametrize(
    ("key", "value", "message", "left"),
    [
        ("window", "teatime", "not a window of clock times", "16:00-20:00"),
        ("max_peak_kw", -5.0, "“Maximum power”", None),
        ("tariff", "cheap", "The tariff", "cheap"),
    ],
)
def test_a_bad_entry_is_refused_beside_its_control(key, value, message, left):
    app = ran(opened().get_by_key(key).set_value(value))
    assert message in said(app.sidebar.error)
    assert app.get_by_key(key).value == left
    assert dict(app.query_params) == {"scenario": "town"}


def test_no_match_offers_what_to_relax():
    app = opened(max_pumps="16:00-20:00=0")
    assert said(app.header) == "No stored schedule matches"
    assert not app.metric
    assert shown(app.button(key="relax_0").label) == "Change to: at most 1 pump in 16:00-20:00"
    assert_answers(ran(app.button(key="relax_0").click()), best("--max-pumps", "16:00-20:00=1"))


def test_no_click_rewrites_the_hours_already_run():
    app = opened(so_far="1100")
    assert "Check the hours already run" in said(app.main.markdown)
    assert not [button for button in app.button if button.key.startswith("relax")]


def test_a_build_with_nothing_feasible_says_why():
    assert "no feasible schedule" in said(opened(scenario="hopeless").warning)


def test_a_runner_up_is_compared_chosen_and_let_go():
    app, expected = ran(opened().toggle(key="comparing").set_value(True)), best()
    against = app.selectbox(key="against")
    app = ran(against.select(against.options[2]))
    assert f"No. 3 against no. 1: +${expected[2]['cost'] - expected[0]['cost']:,.2f}" in said(app.markdown)
    assert "↳ in no. 3" in bars(timelines(app)[-1])
    app = ran(app.button(key="choose_against").click())
    assert figures(app)["Cost"] == f"${expected[2]['cost']:,.2f}"
    assert app.query_params["schedule"] == expected[2]["schedule"]
    assert said(go(app, "check").header) == f"Schedule 3, your choice: ${expected[2]['cost']:,.2f}"
    assert_answers(ran(go(app, "find").selectbox(key="max_starts").select(1)), best("--max-starts", 1))


def test_a_linked_schedule_that_is_no_longer_offered_is_not_passed_off():
    app = opened(schedule="333333333333")
    assert "no longer among the cheapest" in said(app.warning)
    assert_answers(app, best())


def test_choices_follow_the_operator_through_every_page():
    app = ran(opened().selectbox(key="max_starts").select(1))
    app = ran(app.pills(key="profile").set_value(["summer"]))
    for page in ("check", "explore", "warehouse", "find"):
        assert dict(go(app, page).query_params) == {"scenario": "town", "profile": "summer", "max_starts": "1"}
    assert app.selectbox(key="max_starts").value == 1
    assert_answers(app, best("--profile", "summer", "--max-starts", 1))


def test_limits_come_along_to_another_scenario_or_are_named():
    app = ran(opened(profile="summer", min_pressure_margin="0.25").selectbox(key="scenario").select("capped"))
    assert_answers(app, best("--min-pressure-margin", 0.25, scenario="capped"))
    app = ran(opened(so_far="11", level="65=68").selectbox(key="scenario").select("capped"))
    assert (said(app.header), "level" in app.query_params) == ("What ran until 04:00?", False)
    app = ran(opened(without_pump="111").selectbox(key="scenario").select("city"))
    assert said(app.header) == "Some of your choices do not fit this scenario"
    assert '"111" is not a scheduled pump' in said(app.error)


@pytest.mark.parametrize(
    ("link", "message"),
    [
        ({"scenario": "twon"}, 'Did you mean "town"?'),
        ({"profile": "winter"}, 'no profile "winter"'),
        ({"max_starts": "1.5"}, "“Maximum starts per pump”"),
        ({"max_starts": ["1", "2"]}, "Give it once"),
        ({"max_peak_kw": "nan"}, "will not do"),
        ({"max_pumps": "17:00-21:00"}, "has no limit"),
        ({"max_kwh": "25:00-26:00=1"}, "not a window"),
        ({"without_pump": "9"}, "not a scheduled pump"),
        ({"so_far": "1/1"}, "station(s)"),
        ({"schedule": "1"}, "one digit a period"),
        ({"tariff": "1 two"}, '"two" will not do'),
        ({"forecast": ","}, "is empty"),
        ({"demand_charge": "1e7"}, "“Demand charge”"),
        ({"level": "65"}, "has no tank"),
        ({"level": "65=high"}, '"high" will not do'),
        ({"sturdy": "perhaps"}, "Give 1 or 0"),
        ({"rank": "best"}, "no way to rank"),
        ({"max_start": "1"}, 'Did you mean "max_starts"'),
    ],
)
def test_a_bad_link_gives_a_message_in_place_of_a_looser_answer(link, message):
    app = opened(**link)
    assert message in said(app.error)
    assert not app.metric
    app = ran(app.button(key="go_on").click())
    assert app.metric and not app.error


def test_a_linked_tariff_finer_than_the_periods_is_averaged_and_says_so():
    assert "mean price was used" in said(opened(tariff=" ".join(map(str, range(24)))).main.markdown)


def test_a_control_is_sent_its_value_on_a_new_page_and_otherwise_left_alone():
    """A browser that mounts it without one reports the default, which would change the scenario or lift a limit."""
    app = opened(max_starts="1")
    assert not ran(app).selectbox(key="max_starts").proto.set_value
    assert go(app, "check").selectbox(key="max_starts").proto.set_value
    del app.session_state["drawn"]
    assert ran(app).selectbox(key="scenario").proto.set_value
