"""Ways in which a dashboard can mislead, tried in Chromium."""

import pumpdb
from tests.dashboard import person
from tests.dashboard.models import DEMAND
from tests.dashboard.person import button, choose, cost, figure, link, main, money, notices, press, settled
from tests.dashboard.support import best


def test_the_morning_is_the_plans_whichever_is_clicked_first(visit, expect, site):
    plan = pumpdb.put_in_force(site.warehouse, "town", best("--max-starts", 1)[0]["schedule"])
    morning = plan.schedule[:6]
    assert len({morning, best()[0]["schedule"][:6]}) == 2
    clicks = [("Take a pump out of service", "Pump 111"), ("Already run until", "12:00")]
    for order in (clicks, clicks[::-1]):
        page = visit("/?scenario=town")
        settled(page, "Tank 265")
        for click in order:
            choose(page, *click)
        settled(page, "as in the plan in force")
        assert link(page)["so_far"] == [morning]
        expect(cost(page)).to_have_text(money(best("--without-pump", 111, "--so-far", morning)[0]))
    box = page.locator(".tl").get_by_role("button", name="at 06:00")
    expect(box).to_have_text(morning[3])
    with person.answered(page):
        box.click()
    corrected = f"{morning[:3]}{int(morning[3]) + 1}{morning[4:]}"
    assert link(page)["so_far"] == [corrected]
    expect(main(page)).to_contain_text("as entered, not as planned")
    expect(box).to_have_text(corrected[3])


def test_with_no_plan_there_is_no_answer_until_the_morning_is_entered(visit, expect):
    page = visit("/?scenario=town")
    settled(page, "Tank 265")
    choose(page, "Already run until", "04:00")
    settled(page, "What ran until 04:00?")
    expect(cost(page)).to_have_count(0)
    for clock, count in (("00:00", "1"), ("00:00", "2"), ("02:00", "1")):
        with person.answered(page):
            (box := page.locator(".tl").get_by_role("button", name=f"at {clock}")).press("Enter")
        expect(box).to_have_text(count)
    press(page, "This is what ran")
    expect(cost(page)).to_have_text(money(best("--so-far", "21")[0]))


def test_a_tick_is_for_the_forecast_itself_and_for_every_profile(visit, expect, site):
    page = visit("/check?scenario=town&sturdy=1")
    settled(page, "The tightest places")
    expect(page.get_by_test_id("stAlertContentSuccess")).to_contain_text('Every limit is met with profile "base".')
    person.unfold(page, "Demand forecast")
    with person.answered(page):
        (box := page.get_by_role("textbox", name="Hours and demand")).fill(
            "\n".join(f"{1.248 * x:.4f}" for x in DEMAND)
        )
        box.press("Tab")
    expect(notices(page)).to_contain_text(
        "breaks a limit with your forecast. Demand is 20% above any day that is stored"
    )
    expect(page.get_by_test_id("stAlertContentSuccess")).to_have_count(0)
    press(page, "Clear all")
    settled(page, "The tightest places")
    for profile in ("summer", "base"):
        with person.answered(page):
            page.get_by_test_id("stSidebar").get_by_text(profile).first.click()
    costs = best("--profile", "base", "--profile", "summer")[0]["costs"]
    expect(notices(page)).to_contain_text('met with profile "base" and profile "summer"')
    expect(notices(page)).to_contain_text(f"and ${costs['summer']:,.2f}"[:-2])


def test_no_key_lifts_a_limit(visit, expect):
    asked = "max_starts=1&max_total_starts=5&max_pumps=16:00-20:00=1&max_peak_kw=2000&without_pump=333&demand_charge=1"
    page = visit(f"/?scenario=town&{asked}")
    settled(page, "At most 1 start per pump")
    before = link(page)
    person.unfold(page, "Power, margins and total starts")
    person.unfold(page, "Tariff")
    lists = ("Maximum starts per pump", "Maximum starts in all", "Maximum pumps", "Take a pump out of service")
    controls = [page.get_by_role("combobox", name=name) for name in lists]
    controls += [page.get_by_role("spinbutton", name=name) for name in ("Maximum power", "Demand charge")]
    for control in controls:
        for keys in (["Escape", "Escape"], ["ControlOrMeta+a", "Backspace", "Backspace", "Tab"]):
            control.click()
            for key in keys:
                page.keyboard.press(key)
    # The server takes changes in order, so once it has answered this one it has seen all that went before.
    person.fill(page, "Minimum tank margin", "0")
    assert link(page) == before | {"min_tank_margin": ["0"]}
    press(page, "At most 1 start per pump")
    assert "max_starts" not in link(page)
    press(page, "Undo")
    expect(button(page, "At most 1 start per pump")).to_be_visible()


def test_a_margin_of_next_to_nothing_is_not_shown_calmly(visit, expect):
    page = visit("/?scenario=town&so_far=20")
    assert best("--so-far", 20)[0]["tank_margin"] < 0.01
    expect(figure(page, "Tank margin")).to_contain_text("Touches a limit")
    expect(page.locator(".tl .tank").filter(has_text="a limit").first).to_be_visible()
    press(page, "Cheapest sturdy one")
    expect(figure(page, "Tank margin")).not_to_contain_text("Touches a limit")
