"""The app under AppTest, and the command line to hold it against."""

import json
import re
from html import unescape

from streamlit.testing.v1 import AppTest
from typer.testing import CliRunner

import pumpdb
from pumpdb.cli import app as command_line
from pumpdb.core.bundled import APP


def build(scenarios, root):
    pumpdb.build(scenarios, warehouse=root, workers=1)


def opened(page="find", **link):
    link = {name: value for name, value in {"scenario": "town", **link}.items() if value is not None}
    app = AppTest.from_file(str(APP / "main.py"), default_timeout=120)
    app.query_params.update(link)
    return go(ran(app), page) if page != "find" else ran(app)


def go(app, page):
    """A browser leaves the address's parameters behind when it follows the menu."""
    app.query_params.clear()
    return ran(app.switch_page(f"screens/{page}.py"))


def ran(app):
    app = app.run()
    assert not app.exception
    return app


def shown(markdown):
    """The text that escaped Markdown puts on screen."""
    return re.sub(r"\\(.)", r"\1", markdown).replace("\u2060", "")


def said(elements):
    return " ".join(shown(element.value) for element in elements)


def figures(app):
    return {metric.label: shown(metric.value) for metric in app.metric}


def charts(app):
    return [json.loads(chart.proto.spec) for chart in app.get("vega_lite_chart")]


def drawn(chart, layer=0):
    return chart["layer"][layer]["data"]["values"]


def cli(*arguments):
    return CliRunner().invoke(command_line, list(map(str, arguments)), catch_exceptions=False)


def best(*options, scenario="town"):
    return json.loads(cli("best", scenario, "--top", 10, "--format", "json", *options).stdout)


def notices(app):
    return [shown(one.value) for kind in ("success", "info", "warning", "error") for one in app.main.get(kind)]


def assert_answers(app, expected):
    """The cost, the timeline and every runner-up are the command line's."""
    first = expected[0]
    assert shown(app.metric[0].value) == f"${first['cost']:,.2f}"
    assert not round(first["over_best"], 2) or f"${first['over_best']:,.2f} over" in shown(app.metric[0].delta)
    assert app.main.code[0].value == first["schedule"]
    if len(expected) > 1:
        table = app.dataframe[0].value
        assert list(zip(table["schedule"], table["cost"], strict=True)) == [
            (r["schedule"], r["cost"]) for r in expected
        ]
    done = len(app.query_params.get("so_far", ""))
    assert pumps_drawn(app) == {pump: "0" * done + states[done:] for pump, states in first["pumps"].items()}


def timelines(app):
    """The HTML of each."""
    return [json.loads(one.proto.json) for one in app.get("bidi_component")]


def bars(html):
    """Each row's bars, as their times and any label."""
    rows = (row.partition('"') for row in html.split('data-row="')[1:])
    return {unescape(name): re.findall(r'class="bar[^>]* title="([^"]*)"', rest) for name, _, rest in rows}


def pumps_drawn(app):
    """The bars read back as each pump's 0 or 1 in each period of the town's day."""
    return {
        name.removeprefix("Pump "): "".join(
            str(sum(int(run[:2]) < hour < int(run[6:8]) for run in runs)) for hour in range(1, 24, 2)
        )
        for name, runs in bars(timelines(app)[0]).items()
        if name.startswith("Pump ")
    }
