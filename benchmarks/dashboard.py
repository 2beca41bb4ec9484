"""How long the dashboard takes to repaint after a change of filter, in a real browser.

It is measured on the demo and on a Net6 pool, each alone and while a search runs for another visitor. The pool gets
less time than the scenario's own ten minutes, unless the workspace already has one in `net6`.
"""

import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from statistics import median
from typing import TYPE_CHECKING, NamedTuple

import pumpdb
from benchmarks.browser import NO_BROWSER, SCREEN, find_chromium, launched, option_of, served
from benchmarks.harness import Row
from pumpdb.core.bundled import SCENARIOS
from pumpdb.query import Filters, Ranked, Warehouse

if TYPE_CHECKING:
    from playwright.sync_api import Browser, Page

MARK_SECONDS = {"anytown": 1.0, "net6": 2.0}
POOL_MINUTES = 1.0


class Change(NamedTuple):
    """An option of a list, or text for a box, and the filters that it sets."""

    kind: str
    label: str
    text: str
    filters: dict[str, object]


DEMO_CHANGES = (
    Change("list", "Maximum starts per pump", "1", {"max_starts": 1}),
    Change("box", "Maximum kWh", "500", {"max_kwh": ["17:00-21:00=500"]}),  # no match
    Change("list", "Maximum starts per pump", "2", {"max_starts": 2}),
    Change("box", "Minimum pressure margin", "0.2", {"min_pressure_margin": 0.2}),
    Change("box", "Maximum power", "880", {"max_peak_kw": 880}),  # no match
    Change("box", "Maximum kWh", "1000", {"max_kwh": ["17:00-21:00=1000"]}),
    Change("box", "Minimum tank margin", "0.2", {"min_tank_margin": 0.2}),
    Change("list", "Maximum starts in all", "3", {"max_total_starts": 3}),
)

# The browser keeps the time, from the click or the Enter. The repaint is the frame after the new cost and the new bars
# are drawn, or with no match the heading that says so. The tank levels, or what to relax, follow.
_STOPWATCH = """cost => {
    let began, painted;
    const begin = () => { began ??= performance.now() };
    const html = key => document.querySelector(`.st-key-${key} .tl`)?.innerHTML;
    const [pumps, levels] = [html("pumps"), html("levels")];
    addEventListener("pointerdown", begin, {capture: true, once: true});
    addEventListener("keydown", begin, {capture: true, once: true});
    window.repainted = new Promise((resolve, reject) => {
        setTimeout(() => reject(new Error("the answer never appeared: " + cost)), 60000);
        const look = () => {
            const figure = document.querySelector("[data-testid=stMetricValue]")?.textContent;
            const drawn = figure === cost && html("pumps") && html("pumps") !== pumps;
            const none = !figure && document.querySelector("[data-testid=stMain] h2")?.textContent.startsWith("No ");
            const done = began && (cost ? drawn : none);
            const advised = document.querySelector(".st-key-relax_0 button");
            const followed = cost ? html("levels") && html("levels") !== levels : advised;
            requestAnimationFrame(() => {
                const seconds = (performance.now() - began) / 1000;
                if (done) painted ??= seconds;
                done && followed ? resolve([painted, seconds]) : look();
            });
        };
        look();
    });
}"""


def measure(workspace: Path) -> Iterator[Row]:
    if not (chromium := find_chromium()):
        yield Row("dashboard: a filter change repaints", "", f"not measured: {NO_BROWSER}", None)
        return
    warehouse = _stocked(workspace / "net6")
    if not warehouse.best("net6", relax=False):
        yield Row("dashboard: a filter change repaints", "", "not measured: the Net6 pool is empty", None)
        return
    changes = {"anytown": DEMO_CHANGES, "net6": tuple(_pool_changes(warehouse))}
    about = {"anytown": "the demo", "net6": f"a Net6 pool of {warehouse.describe('net6').schedules:,}"}
    for searching in (False, True):
        # A new server remembers no answer.
        with served(warehouse.path) as url, launched(chromium) as browser:
            searcher = _search(browser, url) if searching else None
            times = {name: list(_repaints(browser, url, warehouse, name, changes[name])) for name in changes}
            if searcher and not searcher.get_by_text("Searching:").count():
                raise RuntimeError("The other visitor's search ended before the changes did.")
        for name, pairs in times.items():
            repaints, followed = zip(*pairs, strict=True)
            where, mark = about[name] + ", during another visitor's search" * searching, MARK_SECONDS[name]
            yield Row(
                f"dashboard: a filter change repaints, {where}", f"{mark:g} s", _spread(repaints), max(repaints) <= mark
            )
            yield Row(f"dashboard: tank levels or what to relax have followed, {where}", "", _spread(followed), None)


def _stocked(root: Path) -> Warehouse:
    """The demo's first profile, which is the one asked about, and the pool."""
    pumpdb.build(SCENARIOS / "anytown.toml", profiles="base", warehouse=root)
    if "net6" not in {build.scenario for build in Warehouse(root).builds()}:
        city = pumpdb.load_scenario(SCENARIOS / "net6.toml")
        pumpdb.build(replace(city, search=replace(city.search, minutes=POOL_MINUTES)), warehouse=root)
    return Warehouse(root)


def _pool_changes(warehouse: Warehouse) -> Iterator[Change]:
    """Pools differ from build to build, so each limit is set just below the last answer's peak, until none matches."""
    answer, made = warehouse.best("net6"), 0
    while answer and made < 6:
        peak_kw, made = int(answer[0].peak_kw) - 1, made + 1
        yield Change("box", "Maximum power", str(peak_kw), {"max_peak_kw": peak_kw})
        answer = warehouse.best("net6", filters=Filters(max_peak_kw=peak_kw), relax=False)


def _spread(seconds: tuple[float, ...]) -> str:
    return f"median {median(seconds):.2f} s, worst {max(seconds):.2f} s of {len(seconds)}"


def _search(browser: "Browser", url: str) -> "Page":
    page = browser.new_page(viewport=SCREEN)
    page.set_default_timeout(120_000)
    page.goto(f"{url}/?scenario=net6&search=1")
    page.get_by_role("radio", name="5 min").click()
    page.get_by_role("button", name=re.compile("Search$")).click()
    page.get_by_text("Cheapest so far").wait_for()
    return page


def _repaints(
    browser: "Browser", url: str, warehouse: Warehouse, scenario: str, changes: tuple[Change, ...]
) -> Iterator[tuple[float, float]]:
    """Each change's time to repaint, and the time until the rest has followed. Each asks something new."""
    asked: dict[str, object] = {}
    before: Ranked | None = warehouse.best(scenario)[0]
    page = browser.new_page(viewport=SCREEN)
    page.set_default_timeout(120_000)
    page.goto(f"{url}/?scenario={scenario}")
    page.get_by_text("Power, margins and total starts").click()
    page.locator(".tl .tank").first.wait_for()
    for change in changes:
        asked |= change.filters
        first = next(iter(warehouse.best(scenario, filters=Filters(**asked), relax=False)), None)
        if (first and first.schedule) == (before and before.schedule):
            raise ValueError(f"{change.label} = {change.text} leaves the answer as it was, so there is no repaint.")
        before = first
        if change.kind == "list":
            target = option_of(page, change.label, change.text)
        else:
            (target := page.get_by_role("spinbutton", name=change.label)).fill(change.text)
        # An operator pauses between changes.
        page.wait_for_timeout(700)
        page.evaluate(_STOPWATCH, first and f"${first.cost:,.2f}")
        target.click() if change.kind == "list" else target.press("Enter")
        yield page.evaluate("window.repainted")
    page.close()
