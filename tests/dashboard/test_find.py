import pytest

from tests.dashboard.support import (
    assert_answers,
    best,
    charts,
    drawn,
    figures,
    go,
    opened,
    ran,
    said,
    shown,
)

NIGHT_IS_DEAR = "from,price\n00:00,0.9\n06:00,0.1\n"


def chips(app):
    return [shown(button.label) for button in app.main.button if button.key.startswith("lift ")]


def test_the_first_screen_has_the_answer_over_the_tariff():
    app, expected = opened(), best()
    assert_answers(app, expected)
    assert figures(app)["Energy"] == f"{expected[0]['energy_kwh']:,.0f} kWh"
    assert figures(app)["Tank margin"] == f"{expected[0]['tank_margin']:.3f} m"
    bands = [(band["Hours"], band["long"]) for band in drawn(charts(app)[0])]
    assert bands == [
        ("00:00-08:00", "$0.18"),
        ("08:00-16:00", "$0.35"),
        ("16:00-20:00", "$0.81"),
        ("20:00-24:00", "$0.18"),
    ]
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
        ("without_pump", ["111"], "--without-pump", "111"),
        ("so_far", "211", "--so-far", "211"),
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
    assert shared.get_by_key(key).value == value
    [chip] = (button for button in shared.main.button if button.key.startswith("lift "))
    assert_answers(ran(chip.click()), free)


def test_the_pumps_left_may_be_allowed_the_starts_of_one_out_of_service():
    app = opened(without_pump="111")
    assert app.selectbox(key="max_starts").options == ["0", "1", "2", "3"]
    assert_answers(ran(app.selectbox(key="max_starts").select(3)), best("--without-pump", 111, "--max-starts", 3))
    assert not app.info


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
    app = ran(opened().multiselect(key="profile").set_value(["base", "summer"]))
    app = ran(app.selectbox(key="rank").set_value(rank))
    expected = best("--profile", "base", "--profile", "summer", "--rank", rank)
    assert_answers(app, expected)
    assert f"summer ${expected[0]['costs']['summer']:,.2f}" in said(app.main.caption)


def test_choosing_a_time_fills_in_the_schedule_on_screen():
    app = ran(opened().selectbox(key="run_until").set_value(4))
    begun = best()[0]["schedule"][:4]
    assert app.text_input(key="so_far").value == begun
    assert chips(app) == ["As already run until 08:00"]
    assert_answers(app, best("--so-far", begun))


@pytest.mark.parametrize("how", ["typed", "uploaded"])
def test_a_new_tariff_reprices_and_moves_the_peak_hours(how, tmp_path):
    (path := tmp_path / "prices.csv").write_text(NIGHT_IS_DEAR)
    app = opened()
    if how == "typed":
        app = ran(app.text_area(key="tariff").input(NIGHT_IS_DEAR))
    else:
        app = ran(app.file_uploader[0].set_value(("prices.csv", NIGHT_IS_DEAR.encode("utf-16"), "text/csv")))
    assert_answers(app, best("--tariff", path))
    assert app.text_input(key="window").value == "00:00-06:00"
    assert app.text_area(key="tariff").value == "00:00-06:00, 0.9\n06:00-24:00, 0.1"
    assert_answers(opened(**app.query_params), best("--tariff", path))


def test_editing_one_price_leaves_the_others(tmp_path):
    (path := tmp_path / "prices.csv").write_text("00:00,0.18\n08:00,0.35\n16:00,0.2\n20:00,0.18\n")
    box = opened().text_area(key="tariff")
    assert_answers(ran(box.input(box.value.replace("0.81", "0.2"))), best("--tariff", path))


@pytest.mark.parametrize("how", ["typed", "uploaded"])
def test_a_forecast_chooses_the_nearest_profile(how, tmp_path):
    text = "\n".join(str(1.2 * value) for value in (0.7, 0.6, 1.2, 1.3, 1.2, 1.0, 0.9, 0.7))
    (path := tmp_path / "demand.csv").write_text(text)
    app = opened(profile="base")
    if how == "typed":
        app = ran(app.text_area(key="forecast").input(text))
    else:
        app = ran(app.file_uploader[1].set_value(("demand.csv", text.encode(), "text/csv")))
    assert_answers(app, best("--forecast", path))
    assert app.multiselect(key="profile").proto.placeholder == "summer (nearest to your forecast)"
    assert 'The nearest profile is "summer"' in said(app.info)
    assert "outside all the stored profiles" in said(app.warning)
    assert_answers(ran(app.multiselect(key="profile").set_value(["base"])), best())


@pytest.mark.parametrize(
    ("uploader", "content", "message"),
    [
        (0, b"0.1\n0.2\n0.3\n0.4\n0.5\n", "*mine*.csv has 5 values"),
        (0, b"PK\x03\x04\x00\x00\x00\x00", "*mine*.csv"),
        (0, b"00:00,0.1\n07:00,0.2\n", "changes at 07:00, inside the period 06:00-08:00"),
        (1, b"1\n-1\n", "is negative"),
    ],
)
def test_a_bad_upload_gives_the_readers_message_and_changes_nothing(uploader, content, message):
    app = ran(opened().file_uploader[uploader].set_value(("*mine*.csv", content, "text/csv")))
    assert message in said(app.sidebar.error)
    assert dict(app.query_params) == {"scenario": "town"}
    assert figures(app)["Cost"] == f"${best()[0]['cost']:,.2f}"


@pytest.mark.parametrize(
    ("key", "value", "message", "left"),
    [
        ("window", "teatime", "not a window of clock times", "16:00-20:00"),
        ("so_far", "19", 'has "9" in period 2', ""),
        ("max_peak_kw", -5.0, "“Highest power”", None),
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
    assert said(app.header) == "No schedule matches"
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
    assert {bar["Pump"][-5:] for bar in drawn(charts(app)[1], 1)} == {"No. 1", "No. 3"}
    app = ran(app.button(key="choose_against").click())
    assert figures(app)["Cost"] == f"${expected[2]['cost']:,.2f}"
    assert app.query_params["schedule"] == expected[2]["schedule"]
    assert said(go(app, "check").header) == f"Schedule 3, your choice: ${expected[2]['cost']:,.2f}"
    assert_answers(ran(go(app, "find").selectbox(key="max_starts").select(1)), best("--max-starts", 1))


def test_a_linked_schedule_that_is_no_longer_offered_is_not_passed_off():
    app = opened(schedule="333333333333")
    assert "333333333333 is not among the cheapest" in said(app.warning)
    assert_answers(app, best())


def test_choices_follow_the_operator_through_every_page():
    app = ran(opened().selectbox(key="max_starts").select(1))
    app = ran(app.multiselect(key="profile").set_value(["summer"]))
    for page in ("check", "explore", "warehouse", "find"):
        assert dict(go(app, page).query_params) == {"scenario": "town", "profile": "summer", "max_starts": "1"}
    assert app.selectbox(key="max_starts").value == 1
    assert_answers(app, best("--profile", "summer", "--max-starts", 1))


def test_another_scenario_starts_afresh():
    app = ran(opened(profile="summer", without_pump="111").selectbox(key="scenario").select("capped"))
    assert_answers(app, best(scenario="capped"))


@pytest.mark.parametrize(
    ("link", "message"),
    [
        ({"scenario": "twon"}, 'Did you mean "town"?'),
        ({"profile": "winter"}, 'no profile "winter"'),
        ({"max_starts": "1.5"}, "“Most starts a pump”"),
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


def test_a_linked_tariff_that_cannot_be_priced_can_be_lifted():
    app = opened(tariff=" ".join(map(str, range(24))))
    assert "inside the period" in said(app.error)
    assert_answers(ran(app.button(key="lift Your tariff").click()), best())
