"""The app as `pumpdb dashboard` serves it, in Chromium."""

import re
from urllib.parse import urlencode

from streamlit.proto.ForwardMsg_pb2 import ForwardMsg

from tests.dashboard.models import ODD_CURRENCY, ODD_PROFILE, ODD_PUMPS, ODD_SCENARIO, town
from tests.dashboard.person import choose, cost, fill, go_to, link, money, put_in_force, settled, unfold
from tests.dashboard.support import best, build, cli


def test_an_operator_changes_two_filters_and_downloads_the_answer(visit, expect, tmp_path):
    free, limited = best()[0], best("--max-starts", 1)[0]
    expected = best("--max-starts", 1, "--min-pressure-margin", 0.1)[0]
    assert len({money(row) for row in (free, limited, expected)}) == 3
    page = visit("/?scenario=town")
    settled(page, free["schedule"])
    expect(cost(page)).to_have_text(money(free))
    choose(page, "Maximum starts per pump", "1")
    settled(page, limited["schedule"])
    expect(cost(page)).to_have_text(money(limited))
    unfold(page, "Power, margins and total starts")
    fill(page, "Minimum pressure margin", "0.1")
    settled(page, expected["schedule"])
    expect(cost(page)).to_have_text(money(expected))
    for kind, label in (("inp", "EPANET model"), ("csv", "Switching list")):
        with page.expect_download() as download:
            page.get_by_role("button", name=label).click()
        cli("export", "town", expected["schedule"], "--output", exported := tmp_path / f"today.{kind}")
        assert download.value.suggested_filename == f"town-base.{kind}"
        assert download.value.path().read_bytes() == exported.read_bytes()
    assert link(page) == {"scenario": ["town"], "max_starts": ["1"], "min_pressure_margin": ["0.1"]}
    page.reload()
    expect(cost(page)).to_have_text(money(expected))


def test_choices_outlast_the_menu_and_the_back_button(visit, expect):
    limited = best("--max-starts", 1)[0]
    page = visit("/?scenario=town")
    settled(page, best()[0]["schedule"])
    choose(page, "Maximum starts per pump", "1")
    settled(page, limited["schedule"])
    for name, sign in (("Levels and pressures", "Every limit is met"), ("Warehouse and SQL", "What is built")):
        go_to(page, name)
        settled(page, sign)
        expect(page).to_have_url(re.compile("max_starts=1"))
    expect(page.get_by_text("Every limit is met")).to_have_count(0)
    page.go_back()
    settled(page, "Every limit is met")
    expect(page).to_have_url(re.compile(r"/check\?.*max_starts=1"))
    go_to(page, "Find a schedule")
    expect(cost(page)).to_have_text(money(limited))
    expect(page.get_by_role("combobox", name="Maximum starts per pump")).to_have_value("1")


def test_a_chart_is_always_sent_whole(visit, site):
    """A reference to one that the browser has just dropped from its cache would end the connection for good."""
    frames = []
    page = visit("/warehouse")
    page.on("websocket", lambda socket: socket.on("framereceived", lambda frame: frames.append(frame)))
    page.goto(f"{site.url}/check?scenario=town")
    settled(page, "The tightest places")
    assert max(map(len, frames)) > 10_000
    assert not [message for message in map(ForwardMsg.FromString, frames) if message.metadata.cacheable]


def test_names_stay_text(visit, expect):
    def text(words):
        """Unseen joiners keep Streamlit from making links and icons of it."""
        return re.compile("\u2060?".join(map(re.escape, words)))

    page = visit(f"/?{urlencode({'scenario': ODD_SCENARIO, 'without_pump': ODD_PUMPS[1]})}")
    main = page.get_by_test_id("stMain")
    for pump in ODD_PUMPS:
        expect(page.locator(".tl").first).to_contain_text(f"Pump {pump}")
    expect(main).to_contain_text(text(f"{ODD_SCENARIO} · profile {ODD_PROFILE}"))
    expect(main).to_contain_text(text(f"Pump {ODD_PUMPS[1]} out of service"))
    expect(cost(page)).to_contain_text(text(ODD_CURRENCY))
    settled(page, "Tank _t_<u>")
    put_in_force(page, ODD_PROFILE)
    expect(main).to_contain_text(text(f"Note for the next shift: {ODD_PROFILE}"))
    with page.expect_popup() as opened:
        page.get_by_role("button", name="Print the hand-over sheet").click()
    for words in (ODD_SCENARIO, f"Note: {ODD_PROFILE}", f"Pump {ODD_PUMPS[1]} out of service", "Tank _t_<u>"):
        expect(opened.value.locator("body")).to_contain_text(words)
    opened.value.close()
    go_to(page, "Levels and pressures")
    expect(main).to_contain_text(text("Tank _t_<u> · margin"))
    expect(main).to_contain_text(text(f'met with profile "{ODD_PROFILE}", without pump {ODD_PUMPS[1]}'))
    settled(page, "The tightest places")
    go_to(page, "Explore")
    expect(page.get_by_test_id("stVegaLiteChart").filter(has_text=f"Cost ({ODD_CURRENCY})")).to_have_count(3)
    expect(page.get_by_test_id("stVegaLiteChart").filter(has_text="Profile ![p](odd.png) <img")).to_be_visible()


def test_a_build_published_meanwhile_appears_untouched(visit, expect, site):
    page = visit("/?scenario=late")
    settled(page, 'no scenario "late"')
    build(town("late", horizon={"hours": 1}), site.warehouse)
    expect(cost(page)).to_have_text(money(best(scenario="late")[0]))
