"""How long the dashboard takes to repaint after a change of filter, in a real browser, on the demo warehouse."""

from pathlib import Path
from statistics import median

from benchmarks.browser import NO_BROWSER, SCREEN, find_chromium, launched, option_of, served
from benchmarks.harness import Row, built
from pumpdb.query import Filters, Warehouse
from pumpdb.switching import runs

WORK, MARK_SECONDS = "dashboard: a filter change repaints, demo warehouse", 1.0

# Each asks something new, so no answer comes from the app's memory. A label of a list, or of a box to type in.
CHANGES = (
    ("list", "Most starts a pump", "1", {"max_starts": 1}),
    ("box", "Most kWh", "400", {"max_kwh": ["17:00-21:00=400"]}),
    ("list", "Most starts a pump", "2", {"max_starts": 2}),
    ("box", "Least pressure margin", "0.2", {"min_pressure_margin": 0.2}),
    ("box", "Highest power", "880", {"max_peak_kw": 880}),
    ("box", "Least tank margin", "0.25", {"min_tank_margin": 0.25}),
    ("list", "Most starts in all", "4", {"max_total_starts": 4}),
)

# The browser keeps the time: from the click or the Enter to the frame after the new cost and the new bars are drawn.
_STOPWATCH = """([cost, runs]) => {
    let began;
    const begin = () => { began ??= performance.now() };
    addEventListener("pointerdown", begin, {capture: true, once: true});
    addEventListener("keydown", begin, {capture: true, once: true});
    window.repainted = new Promise((resolve, reject) => {
        setTimeout(() => reject(new Error("the answer never appeared: " + cost)), 60000);
        const look = () => {
            const figure = document.querySelector("[data-testid=stMetricValue]")?.textContent;
            const timeline = document.querySelector("[data-testid=stVegaLiteChart]");
            const bars = timeline?.querySelectorAll(".role-mark.mark-text text");
            const labels = [...(bars ?? [])].map(label => label.textContent.replaceAll(":00", ""));
            if (began && figure === cost && runs.every((run, index) => labels[index] === run))
                requestAnimationFrame(() => resolve((performance.now() - began) / 1000));
            else requestAnimationFrame(look);
        };
        look();
    });
}"""


def measure(workspace: Path) -> list[Row]:
    if not (chromium := find_chromium()):
        return [Row(WORK, f"{MARK_SECONDS:g} s", f"not measured: {NO_BROWSER}", None)]
    seconds = repaint_seconds(built(workspace, "anytown"), chromium)
    measured = f"median {median(seconds):.2f} s, worst {max(seconds):.2f} s of {len(seconds)}"
    return [Row(WORK, f"{MARK_SECONDS:g} s", measured, max(seconds) <= MARK_SECONDS)]


def repaint_seconds(warehouse: Path, chromium: str) -> list[float]:
    stored, asked, seconds, before = Warehouse(warehouse), {}, [], None
    with served(warehouse) as url, launched(chromium) as browser:
        page = browser.new_page(viewport=SCREEN)
        page.goto(f"{url}/?scenario=anytown", timeout=120_000)
        page.get_by_text("Power, margins and total starts").click(timeout=120_000)
        page.locator("[data-testid=stVegaLiteChart] .mark-text").first.wait_for(state="attached")
        for kind, label, text, filters in CHANGES:
            asked |= filters
            first = stored.best("anytown", filters=Filters(**asked))[0]
            if first.schedule == before:
                raise ValueError(f"{label} = {text} leaves the answer as it was, so there is no repaint to time.")
            before = first.schedule
            bars = [str(run).replace(":00", "") for states in first.pumps.values() for run in runs(states, 0, 3600)]
            if kind == "list":
                target = option_of(page, label, text)
            else:
                (target := page.get_by_role("spinbutton", name=label)).fill(text)
            # An operator pauses between changes.
            page.wait_for_timeout(1000)
            page.evaluate(_STOPWATCH, [f"${first.cost:,.2f}", bars])
            target.click() if kind == "list" else target.press("Enter")
            seconds.append(page.evaluate("window.repainted"))
    return seconds
