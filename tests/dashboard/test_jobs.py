"""An operator's jobs, done in Chromium with clicks and keys."""

import json
import re

import pumpdb
from benchmarks.browser import option_of, served
from pumpdb import Filters, Warehouse
from tests.dashboard import person
from tests.dashboard.models import ZONES
from tests.dashboard.person import button, choose, cost, figure, go_to, link, main, money, notices, press, row, settled
from tests.dashboard.support import best, cli


def test_is_it_worth_running_and_is_it_safe(visit, expect, site):
    cheapest, sturdy = best()[0], best("--sturdy")[0]
    page = visit("/?scenario=town")
    settled(page, "Tank 265")
    expect(cost(page)).to_have_text(money(cheapest))
    expect(figure(page, "Saving")).to_contain_text(f"${cheapest['saving']:,.2f}")
    expect(figure(page, "Demand headroom")).to_contain_text(f"+{cheapest['demand_headroom_percent']}%")
    expect(notices(page)).to_have_count(1)
    expect(notices(page)).to_contain_text("Fragile.")
    for name in ("Pump 111", "Pump 333", "Tank 65", "Tank 265"):
        expect(row(page, name)).to_be_in_viewport(ratio=0.99)
    press(page, f"Cheapest sturdy one: +${sturdy['cost'] - cheapest['cost']:,.2f}")
    expect(cost(page)).to_have_text(money(sturdy))
    expect(notices(page)).to_contain_text("Sturdy.")
    choose(page, "Scenario", "city")
    [caution] = Warehouse(site.warehouse).describe("city").cautions
    expect(notices(page)).to_contain_text("of the model's water")
    assert "of the model's water" in caution
    expect(notices(page)).to_have_count(1)


def test_a_plan_is_put_in_force_and_the_next_shift_sees_it(visit, expect, site):
    stored, first, second = Warehouse(site.warehouse), best()[0], best("--max-starts", 1)[0]
    page = visit("/?scenario=town")
    settled(page, "Tank 265")
    person.put_in_force(page, "Night shift")
    page.reload()
    expect(cost(page)).to_have_text(money(first))
    page.context.close()
    next_shift, plan = visit("/?scenario=town"), stored.plan_in_force("town")
    next_shift.get_by_role("link", name="A plan is in force").click()
    settled(next_shift, "Night shift")
    expect(main(next_shift)).to_contain_text(f"chosen {plan.chosen_at.astimezone():%a %d %b %Y, %H:%M}")
    other = visit("/?scenario=town&max_starts=1")
    settled(other, "Tank 265")
    person.put_in_force(other, "Day shift")
    expect(cost(next_shift)).to_have_text(money(second))
    expect(main(next_shift)).to_contain_text("Earlier plans")
    rows = json.loads(cli("sql", "--format", "json", "SELECT schedule, comment FROM plans ORDER BY plan").stdout)
    assert [tuple(one.values()) for one in rows] == [
        (first["schedule"], "Night shift"),
        (second["schedule"], "Day shift"),
    ]
    assert [one.filters.max_starts for one in stored.plans("town")] == [1, None]


def test_a_dashboard_that_only_looks_up_shows_the_plan_and_changes_nothing(visit, expect, site):
    pumpdb.put_in_force(site.warehouse, "capped", best(scenario="capped")[0]["schedule"])
    with served(site.warehouse, "--lookup-only") as url:
        page = visit("/?scenario=capped", url)
        expect(button(page, "Put in force")).to_be_disabled()
        settled(page, "Tank 265")
        choose(page, "Maximum starts per pump", "1")
        settled(page, "pumpdb solve")
        expect(main(page)).to_contain_text("--allow-changes")
        expect(page.get_by_role("button", name="Search")).to_have_count(0)
        go_to(page, "Plan in force")
        expect(cost(page)).to_have_text(money(best(scenario="capped")[0]))
        page.context.close()


def test_at_noon_a_pump_has_tripped_and_the_tanks_are_off_plan(visit, expect, site):
    stored = Warehouse(site.warehouse)
    plan = pumpdb.put_in_force(stored, "town", best()[0]["schedule"])
    levels, asked = {"65": 68.2, "165": 68.1, "265": 68.0}, {"so_far": plan.schedule[:6], "without_pump": "111"}
    filters = Filters(**asked)
    [expected] = pumpdb.solve(stored.scenario("town"), filters=filters, levels=levels, workers=1)
    page = visit("/replan?scenario=town")
    settled(page, "Choose the time")
    choose(page, "Already run until", "12:00")
    choose(page, "Take a pump out of service", "Pump 111")
    with person.answered(page):
        readings = ("12:00:04,T65.LEVEL,68.2", "12:00:04,T165.LEVEL,68.1", "13:00:00,T65.LEVEL,70")
        person.upload(page, "scada.csv", "Time,Tag,Value\n" + "\n".join(f"2026-01-14 {x}" for x in readings))
    person.fill(page, "Tank 265", "68.0")
    expect(row(page, "Tank 65")).to_contain_text(f"{plan.bands[0].low[5] - 68.2:.2f} m below its band")
    expect(row(page, "Tank 165")).to_contain_text("inside its band")
    expect(notices(page)).to_contain_text("The plan no longer holds")
    button(page, "Re-plan the rest of the day").click()
    settled(page, "What changes")
    expect(cost(page)).to_have_text(f"${expected.cost:,.2f}")
    expect(figure(page, "Against the plan")).to_contain_text(f"+${expected.cost - plan.cost:,.2f}")
    changed = next(at for at in range(12) if expected.schedule[at] != plan.schedule[at])
    change = (
        rf"{2 * changed}:00-\d\d:00 · Station .*: {expected.schedule[changed]} on instead of {plan.schedule[changed]}"
    )
    expect(main(page)).to_contain_text(re.compile(change))
    expect(main(page)).to_contain_text("Run 222 in place of 111")
    go_to(page, "Levels and pressures")
    expect(notices(page)).to_contain_text("without pump 111, from the levels measured at 12:00")
    expect(notices(page)).to_contain_text(f"In EPANET it costs ${expected.cost:,.2f}")
    go_to(page, "Re-plan")
    settled(page, "What changes")
    person.put_in_force(page)
    new = stored.plan_in_force("town")
    assert (new.schedule, new.measured_levels, new.filters) == (expected.schedule, levels, filters)
    with page.expect_download() as download:
        button(page, "Switching list").click()
    exported = pumpdb.export_schedule(stored, "town", new.schedule, kind="csv", levels=levels, **asked)
    assert download.value.path().read_bytes() == exported.content


def test_tomorrows_prices_have_come(visit, expect, tmp_path):
    lines = ["Date,Hour Ending,Zone,Day-ahead price,Real-time price"]
    for day in (14, 15):
        for zone, factor in (("EAST", 1), ("WEST", 3)):
            lines += [f"2026-01-{day},{h},{zone},{factor * (day + (h * 7) % 24)},{5 * h}" for h in range(1, 25)]
    (path := tmp_path / "market.csv").write_text("\n".join(lines))
    options = ("--date", "2026-01-15", "--where", "Zone=WEST", "--column", "Day-ahead", "--per", "MWh")
    expected = best("--tariff", path, *options)[0]
    page = visit("/?scenario=town")
    settled(page, "Tank 265")
    go_to(page, "Prices")
    settled(page, "The market's file")
    person.upload(page, path.name, path.read_text())
    wanted = {"Day": "2026-01-15", "Zone": "WEST", "Column": "Day-ahead price", "Prices are per": "MWh"}
    for asked in range(len(wanted)):
        label = (box := main(page).get_by_role("combobox").nth(asked)).get_attribute("aria-label")
        expect(box).to_have_value("")
        expect(button(page, "Use these prices")).to_have_count(0)
        option_of(page, label, wanted[label]).click()
    settled(page, "least 0.045, mean 0.0795, greatest 0.114")
    expect(page.get_by_test_id("stVegaLiteChart")).to_contain_text("From the file")
    assert "tariff" not in link(page)
    button(page, "Use these prices").click()
    expect(cost(page)).to_have_text(money(expected))


def test_the_hand_over_sheet(visit, expect, site):
    filters = Filters(without_pump="111", max_starts=2)
    [chosen] = Warehouse(site.warehouse).best("town", filters=filters)
    plan = pumpdb.put_in_force(site.warehouse, "town", chosen.schedule, filters=filters)
    page = visit("/plan?scenario=town")
    with page.expect_popup() as opened:
        button(page, "Print the hand-over sheet").click()
    sheet = opened.value
    expect(sheet.locator("tbody tr")).to_have_count(13)
    running = dict.fromkeys(chosen.pumps, "0")
    for period, line in enumerate(sheet.locator("tbody tr").all()):
        clock, switching, *tanks = line.locator("th, td").all_inner_texts()
        assert clock == f"{2 * period:02}:00"
        for verb, _, pumps in (part.partition(" ") for part in switching.split(" · ") if part):
            running |= dict.fromkeys(pumps.split(", "), {"Run": "1", "Start": "1", "Off": "0", "Stop": "0"}[verb])
        assert period == 12 or running == {pump: states[period] for pump, states in chosen.pumps.items()}
        at = period - 1
        assert not period or tanks == [f"{x.expected[at]:.2f} ({x.low[at]:.2f}–{x.high[at]:.2f})" for x in plan.bands]
    made = f"Put in force {plan.chosen_at.astimezone():%a %d %b %Y, %H:%M}"
    for text in (made, "Pump 111 out of service", "At most 2 starts per pump", "42 at 55", "Fragile."):
        expect(sheet.locator("body")).to_contain_text(text)
    assert len(re.findall(rb"/Type /Page\b", sheet.pdf(format="A4"))) == 1


def test_nothing_stored_matches_so_it_is_searched_for(visit, expect):
    page = visit("/?scenario=capped&max_starts=1")
    settled(page, "No stored schedule matches")
    page.get_by_role("radio", name="5 min").click()
    press(page, "Search for this question")
    expect(cost(page)).to_have_text(money(best("--max-starts", 1)[0]))
    expect(main(page)).to_contain_text("proven the cheapest")
    page.reload()
    expect(cost(page)).to_have_text(money(best("--max-starts", 1)[0]))


def test_a_search_shows_progress_holds_nobody_up_and_can_be_stopped(visit, expect):
    page = visit("/?scenario=city&search=1")
    page.get_by_role("radio", name="5 min").click()
    expect(page.get_by_role("radio", name="5 min")).to_be_checked()
    page.get_by_role("button", name=re.compile("Search$")).click()
    expect(main(page)).to_contain_text(re.compile(r"Searching: \d+ s of 300 s\. Cheapest so far: \$"))
    other = visit("/?scenario=capped")
    settled(other, "Tank 265")
    choose(other, "Take a pump out of service", "Pump 222")
    settled(other, "No stored schedule matches")
    button(other, "Search for this question").click()
    expect(main(other)).to_contain_text("already running as many searches as it may (1)")
    button(page, "Stop and keep the best so far").click()
    settled(page, "Cheapest schedule found")
    expect(main(page)).to_contain_text("a cheaper one may exist")


def test_a_whole_city(visit, expect, site):
    [chosen] = Warehouse(site.warehouse).best("city", filters=Filters(without_pump="P17b"))
    page = visit("/?scenario=city")
    settled(page, "more tanks")
    page.get_by_role("combobox", name="Take a pump out of service").press_sequentially("P17b")
    with person.answered(page):
        page.get_by_role("option", name="Pump P17b").click()
    settled(page, "1 pump out")
    expect(main(page).get_by_role("heading").first).to_have_text("Cheapest schedule in the pool")
    expect(cost(page)).to_have_text(f"${chosen.cost:,.2f}")
    stations = page.locator('.tl [data-row^="Station"]:not([data-row$=speed]), .tl [data-row^="Pump"]:not(.pump)')
    tanks = page.locator(".tl .tank")
    expect(stations.filter(visible=True)).to_have_count(4)
    expect(stations.first).to_contain_text("Station S17")
    expect(tanks.filter(visible=True)).to_have_count(3)
    expect(tanks.first).to_contain_text("Tank T20")
    expect(row(page, "Pump P17b")).to_be_hidden()
    row(page, "Station S17").click()
    expect(row(page, "Pump P17b")).to_be_visible()
    person.unfold(page, "more stations")
    person.unfold(page, "more tanks")
    expect(stations.filter(visible=True)).to_have_count(ZONES)
    expect(tanks.filter(visible=True)).to_have_count(ZONES)
    expect(row(page, "Station S1: speed")).to_contain_text(f"{next(filter(None, chosen.speeds['S1'])):g}")
    expect(row(page, "Valve Link")).to_contain_text(chosen.valves["Link"][0])
