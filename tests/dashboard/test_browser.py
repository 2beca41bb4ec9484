"""The app as `pumpdb dashboard` serves it, in Chromium."""

import os
import re
import shutil
from urllib.parse import parse_qs, urlencode, urlsplit

import pytest
from streamlit.proto.ForwardMsg_pb2 import ForwardMsg

from benchmarks.browser import NO_BROWSER, SCREEN, choose, find_chromium, launched, served
from tests.dashboard.support import ODD_CURRENCY, ODD_PROFILE, ODD_PUMPS, ODD_SCENARIO, best, build, cli, town


@pytest.fixture(scope="module")
def browser():
    if not (chromium := find_chromium()):
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"The dashboard needs a browser: {NO_BROWSER}.")
    with launched(chromium) as browser:
        yield browser


@pytest.fixture(scope="module")
def expect(browser):
    from playwright.sync_api import expect

    expect.set_options(timeout=60_000)
    return expect


@pytest.fixture(scope="module")
def copy(stocked, tmp_path_factory):
    return shutil.copytree(stocked, tmp_path_factory.mktemp("served") / "warehouse")


@pytest.fixture(scope="module")
def url(browser, copy):
    with served(copy) as url:
        yield url


@pytest.fixture
def page(browser, url):
    """It may ask for nothing but the app itself, and no script on it may fail."""
    faults = []
    with browser.new_context(viewport=SCREEN) as context:
        context.set_default_timeout(60_000)
        elsewhere = re.compile(rf"^(?!{re.escape(url)})|^[^?]*odd\.png")
        context.route(elsewhere, lambda route: (faults.append(route.request.url), route.abort()))
        page = context.new_page()
        page.on("pageerror", lambda error: faults.append(str(error)))
        yield page
        assert not page.get_by_test_id("stException").count()
    assert not faults


def settled(page, sign):
    """Wait for some text, and for the run that draws it to end: until then a control may still move or be replaced."""
    page.get_by_test_id("stMain").get_by_text(sign).first.wait_for()
    page.locator("[data-testid=stApp][data-test-script-state=notRunning]").wait_for()


def cost(page):
    return page.get_by_test_id("stMetricValue").first


def money(row):
    return f"${row['cost']:,.2f}"


def link(page):
    return parse_qs(urlsplit(page.url).query)


def test_an_operator_changes_two_filters_and_downloads_the_answer(page, url, expect, tmp_path):
    free, limited = best()[0], best("--max-starts", 1)[0]
    expected = best("--max-starts", 1, "--min-pressure-margin", 0.1)[0]
    assert len({money(row) for row in (free, limited, expected)}) == 3
    page.goto(f"{url}/?scenario=town")
    settled(page, free["schedule"])
    expect(cost(page)).to_have_text(money(free))
    choose(page, "Most starts a pump", "1")
    settled(page, limited["schedule"])
    expect(cost(page)).to_have_text(money(limited))
    page.get_by_text("Power, margins and total starts").click()
    (margin := page.get_by_role("spinbutton", name="Least pressure margin")).fill("0.1")
    margin.press("Enter")
    settled(page, expected["schedule"])
    expect(cost(page)).to_have_text(money(expected))
    expect(page.get_by_test_id("stVegaLiteChart").first).to_be_in_viewport(ratio=1)
    for kind, label in (("inp", "EPANET model"), ("csv", "Switching list")):
        with page.expect_download() as download:
            page.get_by_role("button", name=label).click()
        cli("export", "town", expected["schedule"], "--output", exported := tmp_path / f"today.{kind}")
        assert download.value.suggested_filename == f"town-base.{kind}"
        assert download.value.path().read_bytes() == exported.read_bytes()
    assert link(page) == {"scenario": ["town"], "max_starts": ["1"], "min_pressure_margin": ["0.1"]}
    page.reload()
    expect(cost(page)).to_have_text(money(expected))


def test_choices_outlast_the_menu_and_the_back_button(page, url, expect):
    limited = best("--max-starts", 1)[0]
    page.goto(f"{url}/?scenario=town")
    settled(page, best()[0]["schedule"])
    choose(page, "Most starts a pump", "1")
    settled(page, limited["schedule"])
    for name, sign in (("Levels and pressures", "every limit is met"), ("Warehouse and SQL", "What is built")):
        page.get_by_role("link", name=name).first.click()
        settled(page, sign)
        expect(page).to_have_url(re.compile("max_starts=1"))
    expect(page.get_by_text("every limit is met")).to_have_count(0)
    page.go_back()
    settled(page, "every limit is met")
    expect(page).to_have_url(re.compile(r"/check\?.*max_starts=1"))
    page.get_by_role("link", name="Find a schedule").first.click()
    expect(cost(page)).to_have_text(money(limited))
    expect(page.get_by_role("combobox", name="Most starts a pump")).to_have_value("1")


def test_a_chart_is_always_sent_whole(page, url, expect):
    """A reference to one that the browser has just dropped from its cache would end the connection for good."""
    frames = []
    page.on("websocket", lambda socket: socket.on("framereceived", lambda frame: frames.append(frame)))
    page.goto(f"{url}/check?scenario=town")
    settled(page, "Pumps on in each period from")
    assert max(map(len, frames)) > 10_000
    assert not [message for message in map(ForwardMsg.FromString, frames) if message.metadata.cacheable]


def test_names_stay_text(page, url, expect):
    def text(words):
        """Unseen joiners keep Streamlit from making links and icons of it."""
        return re.compile("\u2060?".join(map(re.escape, words)))

    page.goto(f"{url}/?{urlencode({'scenario': ODD_SCENARIO, 'without_pump': ODD_PUMPS[1]})}")
    main = page.get_by_test_id("stMain")
    for pump in ODD_PUMPS:
        expect(page.get_by_test_id("stVegaLiteChart").first).to_contain_text(f"Pump {pump}")
    expect(main).to_contain_text(text(f"{ODD_SCENARIO} · profile {ODD_PROFILE}"))
    expect(main).to_contain_text(text(f"Pump {ODD_PUMPS[1]} out of service"))
    expect(cost(page)).to_contain_text(text(ODD_CURRENCY))
    settled(page, "Runners-up")
    page.get_by_role("link", name="Levels and pressures").first.click()
    expect(page.get_by_test_id("stVegaLiteChart").filter(has_text="Tank _t_<u>")).to_be_visible()
    expect(main).to_contain_text(text(f'one run of profile "{ODD_PROFILE}"'))
    settled(page, "The tightest places")
    page.get_by_role("link", name="Explore").first.click()
    expect(page.get_by_test_id("stVegaLiteChart").filter(has_text=f"Cost ({ODD_CURRENCY})")).to_have_count(3)
    expect(page.get_by_test_id("stVegaLiteChart").filter(has_text="Profile ![p](odd.png) <img")).to_be_visible()


def test_a_build_published_meanwhile_appears_untouched(page, url, expect, copy):
    page.goto(f"{url}/?scenario=late")
    settled(page, 'no scenario "late"')
    build(town("late", horizon={"hours": 4}), copy)
    expect(cost(page)).to_have_text(money(best("--warehouse", copy, scenario="late")[0]))
