"""Which pump runs when, over the tariff's bands."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby

from pumpdb.core.switching import Run, runs
from pumpdb.query import Build, Filters
from pumpdb_app import words
from pumpdb_app.charts import BLUE, GREY, INK, ORANGE, PURPLE, Spec, amount, category, clock, draw, hours, layer, tips

_PRICE_ROW = "Price per kWh"
_SPAN = "(scale('x', datum.end) - scale('x', datum.start))"
_MIDDLE = [{"calculate": "(datum.start + datum.end) / 2", "as": "middle"}]
# A label that would overflow its bar gives way to a shorter one, and that to none. The tooltip has it all.
_LABEL = f"{_SPAN} > 6.3 * length(datum.long) ? datum.long : {_SPAN} > 6.3 * length(datum.short) ? datum.short : ''"


def timeline(
    build: Build, prices: Sequence[float], schedules: Mapping[str, Mapping[str, str]], filters: Filters
) -> None:
    """`schedules` has the pumps of one schedule, or of two to compare, under their names."""
    rows, bars, idle = [_PRICE_ROW], [], []
    whole = {"start": hours(build, 0), "end": hours(build, build.periods)}
    for pump in build.pumps:
        for (name, pumps), colour in zip(schedules.items(), (BLUE, PURPLE), strict=False):
            rows.append(row := f"Pump {pump}" + (f" · {name}" if len(schedules) > 1 else ""))
            running = runs(pumps[pump], build.start_clock_seconds, build.period_seconds)
            bars += [_bar(run, row, colour) for run in running]
            if not running:
                why = "out of service" if pump in filters.without_pump else "off throughout"
                idle.append({**whole, "Pump": row, "long": why, "short": ""})
    bands = list(_bands(build, prices))
    span = {"x": clock("start", build), "x2": {"field": "end"}}
    y = category(
        "Pump", rows, axis={"labelLimit": 170, "labelFontSize": 13}, scale={"paddingInner": 0.25, "paddingOuter": 0.15}
    )
    shade = amount("shade", scale=None)

    def labels(values: list[Spec], colour: Spec) -> Spec:
        look = {"text": {"expr": _LABEL}, "fontSize": 12}
        tooltip = tips(*(field for field in ("Pump", "Runs", "Price", "Hours") if values and field in values[0]))
        text = layer(values, "text", look, x=clock("middle", build), y=y, color=colour, tooltip=tooltip)
        return text | {"transform": _MIDDLE}

    layers = [
        layer(bands, "rect", {"color": ORANGE}, **span, opacity=shade, tooltip=tips("Hours", "Price")),
        layer(bars, "bar", {"cornerRadius": 3}, **span, y=y, color=_own("fill"), tooltip=tips("Pump", "Runs")),
        labels(bars, _own("ink")),
        labels([*bands, *idle], {"value": INK}),
    ]
    if done := words.periods_run(filters.so_far):
        past = [{"start": hours(build, 0), "end": hours(build, done)}]
        now = clock("end", build)
        flag = {"text": f"already run to {words.clock_after(build, done)}", "y": -8, "color": INK, "fontWeight": "bold"}
        layers += [
            layer(past, "rect", {"color": GREY, "opacity": 0.3}, **span),
            layer(past, "rule", {"color": INK, "strokeWidth": 2, "strokeDash": [4, 3]}, x=now),
            layer(past, "text", flag, x=now),
        ]
    row_pixels = 56 if len(rows) <= 5 else 34
    draw(layers, height=40 + row_pixels * len(rows), alt="When each pump runs, over the price of electricity")


def _own(field: str) -> Spec:
    return {"field": field, "type": "nominal", "scale": None}


def _bar(run: Run, row: str, colour: str) -> Spec:
    start, end = run.start_seconds / 3600, run.end_seconds / 3600
    short = str(run).replace(":00", "") if start % 1 == end % 1 == 0 else ""
    ink = "white" if colour == BLUE else "black"
    names = {"Pump": row, "Runs": str(run), "long": str(run), "short": short}
    return {"start": start, "end": end, "fill": colour, "ink": ink, **names}


def _bands(build: Build, prices: Sequence[float]) -> Iterator[Spec]:
    least, spread, first = min(prices), max(prices) - min(prices), 0
    for price, periods in groupby(prices):
        last = first + len(list(periods))
        start, end = hours(build, first), hours(build, last)
        yield {
            "start": start,
            "end": end,
            "shade": 0.06 + (0.36 * (price - least) / spread if spread else 0),
            "Pump": _PRICE_ROW,
            "Hours": str(Run(round(start * 3600), round(end * 3600))),
            "Price": f"{words.price(price, build.currency)} per kWh",
            "long": words.price(price, build.currency),
            "short": f"{price:.2f}" if abs(price) < 10 else f"{price:.0f}",
        }
        first = last
