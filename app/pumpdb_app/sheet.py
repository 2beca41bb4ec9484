"""The hand-over sheet: one HTML file that needs nothing else, made from the plan alone."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import UTC, datetime
from html import escape

from pumpdb.query import DayPlan, LevelBand, Switch, switches
from pumpdb_app import timeline, words
from pumpdb_app.timeline.pumps import MOST_UNGROUPED, PumpTimeline
from pumpdb_app.timeline.tanks import band_at, first_period

_TANKS_BESIDE, _TANKS_ACROSS = 4, 6
_STYLE = """
@page { margin: 12mm }
body { font: 11.5px/1.3 system-ui, sans-serif; color: black; background: white; max-width: 190mm; margin: auto;
  print-color-adjust: exact; overflow-wrap: anywhere }
h1 { font-size: 19px; margin: 8px 0 2px } h2 { font-size: 13px; margin: 10px 0 3px; break-after: avoid }
p, ul { margin: 3px 0 } ul { padding-left: 16px } .limits { columns: 2 } li { break-inside: avoid }
.alert { border: 2px solid black; padding: 4px 6px; font-weight: 700 }
table { width: 100%; border-collapse: collapse; margin-bottom: 6px; font-variant-numeric: tabular-nums }
tr, .tanks { break-inside: avoid } thead th { border-bottom: 1.5px solid black }
th, td { text-align: left; vertical-align: top; padding: 2px 6px 2px 0; border-bottom: 1px solid #bbb }
tbody th, td.level { white-space: nowrap } td small { font-size: 10px } .tanks td { font-size: 9.5px; padding: 0 }
.tanks td small { font-size: 8.5px } .tanks th { font-size: 9.5px; padding: 0 4px 0 0 }
.id { display: inline-block }
.tl { font-size: 11.5px; --name: 120px } .tl .track { min-height: 25px } .tl .alert { border: 0; padding: 0 }
"""


def sheet(plan: DayPlan, *, in_force: bool) -> str:
    day, beside = plan.day, plan.bands if len(plan.bands) <= _TANKS_BESIDE else ()
    title = f"Pump plan: {plan.scenario}"
    unit = day.units["length"]
    bands = f"Levels are in {unit}, with the band in brackets. Re-plan if a tank leaves its band."
    parts = [
        f"<h1>{escape(title)}</h1>",
        _paragraph(f"Put in force {words.moment(plan.chosen_at)}. Sheet made {words.moment(datetime.now(UTC))}."),
        *(_paragraph(text, "alert") for text in _alerts(plan, in_force)),
        _paragraph(" ".join(_figures(plan))),
        _paragraph(f"Note: {plan.comment}") if plan.comment else "",
        pumps_of(plan).html() if len(plan.pumps) <= MOST_UNGROUPED else "",
        f"<h2>Switching times{' and expected levels' * bool(beside)}</h2>",
        _paragraph(bands) if beside else "",
        _table(plan, beside, _actions(plan)),
        "<h2>Limits in force</h2>",
        _list(limits_of(plan), "limits" if beside else ""),
        "<h2>Notes</h2>" + _list(plan.notes) if plan.notes else "",
    ]
    if plan.bands and not beside:
        parts += ["<h2>Expected levels</h2>", _paragraph(bands)]
        parts += [_table(plan, plan.bands[at : at + _TANKS_ACROSS]) for at in range(0, len(plan.bands), _TANKS_ACROSS)]
    head = f'<meta charset="utf-8"><title>{escape(title)}</title><style>{timeline.CSS}{_STYLE}</style>'
    return f'<!doctype html><html lang="en"><head>{head}</head><body>{"".join(parts)}</body></html>'


def pumps_of(plan: DayPlan) -> PumpTimeline:
    day = plan.day
    return PumpTimeline(day=day, prices=day.prices, filters=plan.filters, schedule=plan.schedule, pumps=plan.pumps)


def _alerts(plan: DayPlan, in_force: bool) -> Iterator[str]:
    if not in_force:
        yield "This plan is no longer in force."
    if not plan.feasible:
        yield "This plan breaks a limit. See the notes."
    if plan.headroom and plan.fragile:
        yield f"Fragile. {words.fragility(plan.headroom)}"


def _figures(plan: DayPlan) -> Iterator[str]:
    yield f"For profile {', '.join(plan.profiles)}{', with a forecast of demand' * bool(plan.forecast)}."
    if plan.cost is not None:
        yield f"Expected cost {words.money(plan.cost, plan.day.currency)}{' at new prices' * bool(plan.tariff)}."
    if plan.headroom:
        yield f"Headroom for more demand: {words.more_demand(plan.headroom)}."
    if plan.measured_levels:
        yield f"Planned from the levels measured at {words.clock_after(plan.day, first_period(plan))}."


def limits_of(plan: DayPlan) -> Iterator[str]:
    """The operator's own, then the scenario's."""
    limits, units = plan.day.limits, plan.day.units
    yield from (limit.text for limit in words.limits(plan.filters, plan.day))
    if plan.filters.max_starts is None:
        yield f"At most {words.counted(limits.max_starts, 'start')} per pump"
    for cap in limits.max_pumps:
        station = f" of station {cap.station}" if cap.station else ""
        yield f"At most {words.counted(cap.pumps, 'pump')}{station} in {cap.during}"
    for one in plan.day.stations:
        for what, seconds in (("runs", one.min_run_seconds), ("rests", one.min_rest_seconds)):
            if seconds:
                yield f"Each pump of station {one.name} {what} for at least {seconds / 60:g} minutes"
    for valve in plan.day.valves:
        if valve.max_changes is not None:
            yield f"At most {words.counted(valve.max_changes, 'change')} of valve {valve.link}"
    for name, places, unit in (
        ("Minimum pressure", limits.min_pressure, units["pressure"]),
        ("Maximum pressure", limits.max_pressure, units["pressure"]),
        ("Minimum level", limits.min_level, units["length"]),
        ("Maximum level", limits.max_level, units["length"]),
        (
            "Minimum level at the day's end",
            {} if isinstance(limits.end_level, str) else limits.end_level,
            units["length"],
        ),
    ):
        if places:
            rest = "elsewhere" if len(places) > 1 else "at every junction with a demand"
            each = (f"{value:g} {rest if at == '*' else f'at {at}'}" for at, value in places.items())
            yield f"{name} ({unit}): {', '.join(each)}"
    if limits.end_level == "initial":
        yield "No tank ends the day lower than it began"
    elif limits.end_level != "free" and len(limits.end_level) < len(plan.bands):
        yield "No other tank ends the day lower than it began"
    for flow in limits.flows:
        terms = (
            ("at least", flow.min, units["flow"]),
            ("at most", flow.max, units["flow"]),
            ("in all at most", flow.max_volume, units["volume"]),
            ("changing by at most", flow.max_change, units["flow"]),
        )
        yield f"Flow in {flow.link}: " + ", ".join(f"{how} {x:g} {unit}" for how, x, unit in terms if x is not None)
    if plan.robust and plan.robust.demand_percent:
        yield f"Levels and pressures also hold with {plan.robust.demand_percent:g}% more or less demand"


def actions_of(plan: DayPlan) -> dict[int, list[tuple[str, list[str]]]]:
    """By period, each verb and what it is done to. The first period has how everything is to stand."""
    first, running, found = first_period(plan), set[str](), dict[int, dict[str, list[str]]]()
    for switch in switches(plan.day, plan.schedule, plan.pumps, first):
        verb = _verb(switch, switch.period == first, switch.link in running)
        (running.add if switch.action == "on" else running.discard)(switch.link)
        at = f" {'at speed' if switch.station else 'to'} {switch.setting}" if switch.setting else ""
        found.setdefault(switch.period, {}).setdefault(verb, []).append(switch.link + at)
    return {period: list(verbs.items()) for period, verbs in found.items()}


def _verb(switch: Switch, first: bool, running: bool) -> str:
    if switch.action == "on":
        return "Run" if first or running else "Start"
    return {"off": "Off" if first else "Stop", "open": "Open", "closed": "Close", "set": "Set"}[switch.action]


def _actions(plan: DayPlan) -> dict[int, str]:
    def line(verb: str, links: list[str]) -> str:
        return f"<b>{verb}</b> " + ", ".join(f'<span class="id">{escape(link)}</span>' for link in links)

    between = " · " if len(plan.pumps) <= MOST_UNGROUPED else "<br>"
    return {period: between.join(line(*one) for one in verbs) for period, verbs in actions_of(plan).items()}


def _table(plan: DayPlan, bands: Sequence[LevelBand], actions: Mapping[int, str] | None = None) -> str:
    """A row for each time. `actions` is HTML."""
    head = ["Time", *["Switch"] * (actions is not None), *(words.named("Tank", band.tank) for band in bands)]
    rows = []
    for period in range(first_period(plan), plan.day.periods + 1):
        levels = [band_at(band, period) for band in bands]
        cells = [f"<td>{actions.get(period, '')}</td>"] if actions is not None else []
        cells += [f'<td class="level">{_level(*level) if level else ""}</td>' for level in levels]
        if any(levels) or period in (actions or ()):
            rows.append(f"<tr><th>{words.clock_after(plan.day, period)}</th>{''.join(cells)}</tr>")
    heads = "".join(f"<th>{escape(text)}</th>" for text in head)
    kind = "tanks" if actions is None else "switching"
    return f'<table class="{kind}"><thead><tr>{heads}</tr></thead><tbody>{"".join(rows)}</tbody></table>'


def _level(expected: float, low: float, high: float) -> str:
    return f"<b>{expected:.2f}</b> <small>({low:.2f}–{high:.2f})</small>"


def _paragraph(text: str, kind: str = "") -> str:
    return f'<p class="{kind}">{escape(text)}</p>'


def _list(texts: Iterable[str], kind: str = "") -> str:
    return f'<ul class="{kind}">{"".join(f"<li>{escape(text)}</li>" for text in texts)}</ul>'
