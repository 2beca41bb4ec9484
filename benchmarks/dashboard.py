"""How long the dashboard takes to repaint after a change of filter, in a real browser, on the demo warehouse."""

from pathlib import Path
from statistics import median

from benchmarks.browser import NO_BROWSER, SCREEN, find_chromium, launched, option_of, served
from benchmarks.harness import Row, built
from pumpdb.core.switching import runs
from pumpdb.query import Filters, Ranked, Warehouse

WORK, MARK_SECONDS = "dashboard: a filter change repaints, demo warehouse", 1.0

# Each asks something new, so no answer comes from the app's memory. A label of a list, or of a box to type in.
CHANGES = (
    ("list", "Most starts a pump", "1", {"max_starts": 1}),
    ("box", "Most kWh", "500", {"max_kwh": ["17:00-21:00=500"]}),  # no match
    ("list", "Most starts a pump", "2", {"max_starts": 2}),
    ("box", "Least pressure margin", "0.2", {"min_pressure_margin": 0.2}),
    ("box", "Highest power", "880", {"max_peak_kw": 880}),  # no match
    ("box", "Most kWh", "1000", {"max_kwh": ["17:00-21:00=1000"]}),
    ("box", "Least tank margin", "0.2", {"min_tank_margin": 0.2}),
    ("list", "Most starts in all", "3", {"max_total_starts": 3}),
)

# The browser keeps the time: from the click or the Enter to the frame after the new cost and the new bars are drawn,
# or with no match the heading that says so, and no figure of the last answer. What to relax follows later.
_STOPWATCH = """([cost, runs]) => {
    let began, painted;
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
            const drawn = figure === cost && runs.every((run, index) => labels[index] === run);
            const none = !figure && document.querySelector("[data-testid=stMain] h2")?.textContent.startsWith("No ");
            const done = began && (cost ? drawn : none);
            const advised = cost || document.querySelector(".st-key-relax_0 button");
            requestAnimationFrame(() => {
                const seconds = (performance.now() - began) / 1000;
                if (done) painted ??= seconds;
                done && advised ? resolve([painted, seconds]) : look();
            });
        };
        look();
    });
}"""


def measure(workspace: Path) -> list[Row]:
    mark = f"{MARK_SECONDS:g} s"
    if not (chromium := find_chromium()):
        return [Row(WORK, mark, f"not measured: {NO_BROWSER}", None)]
    repaints, advice = repaint_seconds(built(workspace, "anytown"), chromium)
    return [
        Row(WORK, mark, _spread(repaints), max(repaints) <= MARK_SECONDS),
        Row("dashboard: with no match, what to relax has followed", "", _spread(advice), None),
    ]


def _spread(seconds: list[float]) -> str:
    return f"median {median(seconds):.2f} s, worst {max(seconds):.2f} s of {len(seconds)}"


def repaint_seconds(warehouse: Path, chromium: str) -> tuple[list[float], list[float]]:
    """Each change's time to repaint, and for those with no match the time until the advice is there too."""
    stored, asked, repaints, advice = Warehouse(warehouse), {}, [], []
    before = stored.best("anytown")[0].schedule
    with served(warehouse) as url, launched(chromium) as browser:
        page = browser.new_page(viewport=SCREEN)
        page.goto(f"{url}/?scenario=anytown", timeout=120_000)
        page.get_by_text("Power, margins and total starts").click(timeout=120_000)
        page.locator("[data-testid=stVegaLiteChart] .mark-text").first.wait_for(state="attached")
        for kind, label, text, filters in CHANGES:
            asked |= filters
            first = next(iter(stored.best("anytown", filters=Filters(**asked), relax=False)), None)
            if before == (before := first and first.schedule):
                raise ValueError(f"{label} = {text} leaves the answer as it was, so there is no repaint to time.")
            if kind == "list":
                target = option_of(page, label, text)
            else:
                (target := page.get_by_role("spinbutton", name=label)).fill(text)
            # An operator pauses between changes.
            page.wait_for_timeout(1000)
            page.evaluate(_STOPWATCH, _signs(first) if first else [None, []])
            target.click() if kind == "list" else target.press("Enter")
            painted, advised = page.evaluate("window.repainted")
            repaints.append(painted)
            if not first:
                advice.append(advised)
    return repaints, advice


def _signs(ranked: Ranked) -> list[object]:
    """The cost and the bars' labels by which the browser knows this answer."""
    bars = [str(run).replace(":00", "") for states in ranked.pumps.values() for run in runs(states, 0, 3600)]
    return [f"${ranked.cost:,.2f}", bars]
